"""The faults of a channel that plain frames cannot survive, since they have no pilots or pulses."""

from __future__ import annotations

import math

from sdrtool.arrays import Samples
from sdrtool.burst.plain_frames import PlainFrames
from sdrtool.burst.recogniser import Recogniser
from sdrtool.channel.config import ChannelConfig

_SEARCH_SAMPLES = 1 << 16  # The first frame is looked for within so many.
_HARMLESS_CHANGE = 1e-4  # A gain may change by this mean square in the course of a frame.


class PlainFrameWatch:
    """Looks at a channel's input as it passes, and holds none of it back."""

    def __init__(self, config: ChannelConfig, is_known: bool = False) -> None:
        """If the receiver will know the channel, it undoes all but the faults of the clock."""
        if is_known:
            config = ChannelConfig(config.rate_hz, ppm=config.ppm, delay=config.delay)
        self._config = config
        self._recogniser = Recogniser([PlainFrames()])
        self._rotates = bool(config.cfo_hz or config.drift_hz_per_s or config.has_phase_noise)
        could_matter = self._rotates or _fault(config, frame_samples=math.inf)
        self._search_left = _SEARCH_SAMPLES if could_matter else 0
        self.needs_sync = False  # They are frames whose only trouble is the carrier's error.

    def warning(self, block: Samples) -> str | None:
        """It is given once, if the stream turns out to be frames that the channel will ruin."""
        if self._search_left <= 0:
            return None
        found = self._recogniser.look(block[: self._search_left])
        self._search_left = 0 if found else self._search_left - block.size
        if not found:
            return None
        fault = _fault(self._config, int(found.waveform.burst_samples(found.header)[0]))
        if not fault:
            self.needs_sync = self._rotates
            return None
        return (
            f"the input is plain frames, and no reader of those undoes {fault}: "
            "send them through `sdrtool ofdm-tx` or `sdrtool mod --sps 4`, and its receiver"
        )


def _fault(config: ChannelConfig, frame_samples: float) -> str | None:
    paths = config.paths
    delays = {0.0}
    if paths:
        delays = {delay for delay, gain in zip(paths.delays, paths.gains, strict=True) if gain}
    if paths and paths.doppler_hz:
        # E|h(t) - h(0)|^2 = 2 (1 - J0(2 pi doppler t)), which starts as 2 (pi doppler t)^2.
        change = 2 * (math.pi * paths.doppler_hz * frame_samples / config.rate_hz) ** 2
        if change > _HARMLESS_CHANGE:
            return "the fading within a frame that --doppler gives"
    if len(delays) > 1:
        return "echoes"
    if config.ppm:
        return "the clock error of --ppm"
    return "a fractional delay" if (config.delay + min(delays)) % 1 else None
