"""Where SoapySDR's drivers differ in ways that its interface does not tell.

The rows come from each driver's source. A driver with no row is trusted only to move samples.
"""

from __future__ import annotations

import math

from sdrtool.frozen import frozen

_BUFFERED_S = {"tx": 0.25, "rx": 0.5}  # More would only delay the end of a sender that is stopped.
_MOST_BUFFERED_SAMPLES = 1 << 22


@frozen
class Habits:
    """The defaults are what a driver is taken to do unless its row says otherwise."""

    # Its timestamps are true, so it can start on time and count what it loses.
    has_clock: bool = False
    clock_needs_receiver: bool = False  # Its time stands still unless it is receiving.

    filter_ignores_rate: bool = False  # Its analogue filter stays as it was when the rate is set.

    # It holds so many transfers and, when they are full, loses samples without a word.
    silent_overflow_mtus: int | None = None

    sends_only_whole_mtus: bool = False  # It ignores the end of a burst.
    latency_mtus: int = 0  # So many transfers lie between its queue and the antenna.
    failed_write_result: int | None = None  # It returns this, though it looks like a count.

    # This argument of its streams counts buffers of this size, and must be at least so many.
    buffers_key: str | None = None
    buffer_samples: int = 1
    least_buffers: int = 0

    def stream_arguments(self, direction: str, rate_hz: float) -> dict[str, int]:
        """Buffers that last long enough for Python, whatever the rate."""
        if not self.buffers_key:
            return {}
        samples = min(_BUFFERED_S[direction] * rate_hz, _MOST_BUFFERED_SAMPLES)
        return {self.buffers_key: max(math.ceil(samples / self.buffer_samples), self.least_buffers)}


HABITS = {
    # Its timestamps are counted on the host, and run twice too fast in release 0.3.3.
    "rtlsdr": Habits(),
    "hackrf": Habits(
        sends_only_whole_mtus=True,
        latency_mtus=6,
        buffers_key="buffers",
        buffer_samples=131072,
        least_buffers=6,
    ),
    "plutosdr": Habits(silent_overflow_mtus=5, failed_write_result=3),
    "lime": Habits(
        has_clock=True, clock_needs_receiver=True, buffers_key="bufferLength", least_buffers=65536
    ),
    "bladerf": Habits(
        has_clock=True,
        filter_ignores_rate=True,
        buffers_key="buffers",
        buffer_samples=4096,
        least_buffers=32,
    ),
}


def habits_of(*names: str) -> Habits:
    """Those of the driver that one of these names: `driver=`, or the radio's own keys."""
    for driver, habits in HABITS.items():
        if any(name.lower().startswith(driver) for name in names):
            return habits
    return Habits()
