"""What the streaming code needs of a radio: the protocols that each driver implements.

Times are Unix seconds, as exact fractions, since a float holds them only to 240 ns. A driver turns
its library's errors into `SdrtoolError`.

The samples of one channel are a 1-D array, and those of several are [instant, channel]. So `len`
counts either, as every count and position here does.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from enum import Enum
from fractions import Fraction
from typing import Protocol

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.frozen import frozen
from sdrtool.radio.air_config import AirConfig

SILENT_LIMIT_S = 3.0  # A radio that moves no sample for this long has failed.
POLL_S = 0.1  # No call waits longer, so a request to stop is seen soon.
_PIECES_PER_SECOND = 50
_PROMPT_PIECES_PER_SECOND = 500  # Shorter pieces would save less delay than they cost in work.
PROMPT_START_S = 1e-3  # A burst that is sent at once takes about this long to reach the antenna.
_MAX_PIECE_SAMPLES = 1 << 16  # More would not fit the processor's cache.
# At the edge of a stream, an amplifier needs time to switch, and filters need samples to fill.
_GUARD_S = 100e-6
_LEAST_GUARD_SAMPLES = 64
# A radio's full power is 10 to 20 dBm. This far below it, a signal crosses a room, and a receiver
# survives even a cable with no attenuator.
_FIRST_TRY_BACK_OFF_DB = 30


def host_time() -> Fraction:
    """The Unix time by this computer's clock."""
    return Fraction(time.time_ns(), 10**9)


@frozen
class DeviceConfig:
    """Which radio to open, and what its two directions share. None leaves a source to the radio."""

    library: str  # It is "usrp" for UHD, or "soapy" for SoapySDR.
    args: str
    clock_source: str | None
    time_source: str | None
    lock_timeout_s: float
    wire_format: str
    air: AirConfig | None  # It is set if `args` names the simulated air.
    rate_hz: float  # A driver may have to size its buffers before the ports are set up.
    most_channels: int  # Neither direction streams more.
    timed_option: str | None  # This option, if any, needs the radio to have a clock.


@frozen
class GainRange:
    """The gains that one direction of a radio can take."""

    lowest_db: float
    highest_db: float

    @property
    def middle_db(self) -> float:
        return (self.lowest_db + self.highest_db) / 2

    @property
    def first_try_db(self) -> int:
        """A transmit gain that is likely to be heard, and unlikely to do harm."""
        return round(max(self.highest_db - _FIRST_TRY_BACK_OFF_DB, self.middle_db))

    def choose(self, direction: str, asked_db: float | None) -> float:
        """The nearest gain to the one asked for. By default a transmitter gets the safest."""
        if asked_db is None:
            return self.lowest_db if direction == "tx" else self.middle_db
        return min(max(asked_db, self.lowest_db), self.highest_db)


@frozen
class PortConfig:
    """One direction's settings, as asked for or as read back. None leaves one to the driver."""

    rate_hz: float
    frequency_hz: float | None
    gain_db: float | None
    antenna: str | None
    bandwidth_hz: float | None
    subdevice: str | None
    channels: tuple[int, ...]  # They share every setting.
    lo_offset_hz: float
    gain_range: GainRange | None = None  # The driver fills it in, unless any gain is taken.
    is_prompt: bool = False  # The radio is in a ring, where delay matters more than work.
    needs_timed_start: bool = False  # The driver sets it if only that lines its channels up.

    def shape(self, count: int) -> tuple[int, ...]:
        """That of an array of so many samples of each channel."""
        return (count,) if len(self.channels) == 1 else (count, len(self.channels))

    def zeros(self, count: int) -> Samples:
        return np.zeros(self.shape(count), np.complex64)

    @property
    def guard_samples(self) -> int:
        """How many samples the radio may spoil or miss where a stream begins or ends."""
        return max(round(_GUARD_S * self.rate_hz), _LEAST_GUARD_SAMPLES)

    @property
    def piece_samples(self) -> int:
        """How many samples to move in one call: 20 ms of them, or what fits the cache."""
        return max(1, min(round(self.rate_hz / _PIECES_PER_SECOND), _MAX_PIECE_SAMPLES))

    @property
    def least_block_samples(self) -> int:
        """How many samples a receiver waits for: a piece, or in a ring 2 ms of them."""
        if not self.is_prompt:
            return self.piece_samples
        return max(1, min(round(self.rate_hz / _PROMPT_PIECES_PER_SECOND), _MAX_PIECE_SAMPLES))

    def silence(self, count: int) -> Iterator[Samples]:
        """So many zero samples, in pieces."""
        zeros = self.zeros(self.piece_samples)
        for done in range(0, count, len(zeros)):
            yield zeros[: count - done]


class Event(Enum):
    """What a radio tells of its stream. The values are the words of messages and of --report."""

    BURST_LEFT = "burst left"  # The last sample of a burst is on the air.
    UNDERFLOW = "underflow"
    OVERFLOW = "overflow"
    PACKET_LOSS = "packet loss"  # It happened on the cable between the computer and the radio.
    LATE = "late start"
    MISALIGNED = "misalignment"  # The received channels have no samples of the same time.
    BROKEN = "broken stream"


@frozen
class Received:
    """The result of one call to `RxPort.receive`."""

    count: int
    time: Fraction | None = None  # It is the first sample's, if the radio stamps its samples.
    event: Event | None = None


class RxPort(Protocol):
    """A radio's receiving side. `actual` holds the settings that the radio really took."""

    actual: PortConfig

    def start(self, at: Fraction | None) -> None:
        """Begin to stream at that time, or at once."""

    def receive(self, target: Samples) -> Received:
        """Fill the start of `target`. After a timeout, or with an event, the count is 0."""

    def stop(self) -> None:
        """End the stream, and discard what is still on its way."""


class TxPort(Protocol):
    """A radio's transmitting side. `actual` holds the settings that the radio really took."""

    actual: PortConfig
    confirms_every_burst: bool  # It tells that a burst has left even if a fault has damaged it.

    def send(self, samples: Samples, first: bool, at: Fraction | None, last: bool) -> int:
        """Queue the start of `samples`, which is never empty, and return how many were taken.

        If any are taken, `first` opens a burst, at the time `at` or else at once. If all are taken,
        `last` ends the burst.
        """

    def next_event(self, timeout_s: float) -> Event | None:
        """The oldest event that has not been told yet, if one comes in time."""


class Radio(Protocol):
    """An open device. `name` is its model, for a recording's metadata."""

    name: str
    has_clock: bool  # It stamps what it receives, and can send at a given time.

    def set_up(
        self, tx: PortConfig | None, rx: PortConfig | None
    ) -> tuple[TxPort | None, RxPort | None]:
        """Tune, wait for lock and set the clock. Returns a port for each direction asked for."""

    def set_gain(self, direction: str, channel: int, gain_db: float) -> float:
        """Change the gain of "tx" or "rx" while it streams. Returns the gain that it took."""

    def now(self) -> Fraction:
        """The time by the radio's own clock, or by the computer's if it has none."""

    def describe(self) -> list[tuple[str, str]]:
        """The rows of --probe, each a heading and a text: ranges, antennas and lock state."""

    def close(self) -> None:
        """Release the device. No thread may still use its ports. A second call does nothing."""
