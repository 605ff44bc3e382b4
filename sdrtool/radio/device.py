"""What the streaming code needs of a radio. Times are Unix seconds, as exact fractions."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from typing import Protocol

from sdrtool.arrays import Samples

SILENT_LIMIT_S = 3.0  # a radio that moves no sample for this long has failed
POLL_S = 0.1  # no call waits longer, so a request to stop is seen soon


@dataclass(frozen=True)
class DeviceConfig:
    args: str = ""
    clock_source: str | None = None
    time_source: str | None = None
    lock_timeout_s: float = 30.0
    wire_format: str = "sc16"


@dataclass(frozen=True)
class PortConfig:
    """One direction's settings, as asked for or as read back. None leaves one to the radio."""

    rate_hz: float
    frequency_hz: float | None = None
    gain_db: float | None = None
    antenna: str | None = None
    bandwidth_hz: float | None = None
    subdevice: str | None = None
    channel: int = 0
    lo_offset_hz: float = 0.0

    @property
    def piece_samples(self) -> int:
        """How many to move in one call: 20 ms, or what fits the cache."""
        return max(1, min(round(self.rate_hz / 50), 1 << 16))


class Event(Enum):
    BURST_LEFT = "burst left"
    UNDERFLOW = "underflow"
    OVERFLOW = "overflow"
    LINK_LOSS = "packet loss"
    LATE = "late start"
    BROKEN = "broken stream"


@dataclass(frozen=True)
class Received:
    count: int
    time: Fraction | None = None  # of the first sample
    event: Event | None = None


class RxPort(Protocol):
    actual: PortConfig

    def start(self, at: Fraction | None) -> None: ...

    def receive(self, target: Samples) -> Received:
        """Fill some of `target`: none of it after a timeout, or with an event."""

    def stop(self) -> None: ...


class TxPort(Protocol):
    actual: PortConfig

    def send(self, samples: Samples, first: bool, at: Fraction | None, last: bool) -> int:
        """Queue some of one or more samples, and return how many. `first` opens a burst, at a time
        or at once, if any are taken; `last` ends it if all are."""

    def next_event(self, timeout_s: float) -> Event | None: ...


class Radio(Protocol):
    name: str

    def set_up(
        self, tx: PortConfig | None, rx: PortConfig | None
    ) -> tuple[TxPort | None, RxPort | None]:
        """Tune, wait for lock, and set the clock."""

    def now(self) -> Fraction: ...

    def describe(self) -> list[tuple[str, str]]:
        """Its ranges, antennas and lock state, under headings."""

    def close(self) -> None:
        """Release the device. No thread may still be using its ports."""
