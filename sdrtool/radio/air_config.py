"""What --args says of a simulated radio, and of the paths that lead to it."""

from __future__ import annotations

from sdrtool.channel.config import ChannelConfig
from sdrtool.frozen import frozen


@frozen
class AirConfig:
    """With a `loss_db` the radio has a B200's gains and noise. With none it is an ideal one."""

    folder: str
    loss_db: float | None
    noise_db: float | None  # It is relative to full scale, at a gain of 0 dB.
    crystal_ppm: float  # The carrier and the sample clock both run this fast.
    is_half_duplex: bool
    channel: ChannelConfig  # It acts on what this radio receives.
    has_channel: bool  # Some option of `channel` was given.
    signal_db: float  # Faults that are relative to the signal take it to be this strong.
