"""Impulse blanking: samples that stand far above those on both sides are set to zero."""

from __future__ import annotations

from sdrtool.arrays import NEVER, power
from sdrtool.burst.protection.log import Log
from sdrtool.burst.protection.traffic import Burst, Traffic
from sdrtool.burst.waveform import Footprint
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.frames.findings import Finding
from sdrtool.frames.header import BARE_SYMBOLS
from sdrtool.kernels.blanker import LEAD_SAMPLES, BlankerState

IMPULSES = Finding(("impulses",), "impulse", is_count=True)

# A Gaussian signal reaches so many times its measured power less than once in 10^9 samples.
_THRESHOLD = 24
# A measured level may be low by this factor: at a header, half of the memory may be silence.
_LEVEL_ERROR = 2.25
_PILOT_RATIO = 8  # A pilot differs from any point by less than so many times the mean power.
_CORNER_POWER = 3  # No constellation has a point with more than so many times its mean power.
_TIMING_SAMPLES = 4  # A burst's start is known to within so many.
_LEAST_MEMORY_SAMPLES = 128
_MOST_MEMORY_SAMPLES = 16384
_TRUSTED_SAMPLES = 1 << 16  # After one impulse, the next so many samples need no further check.


class Blanker:
    """It stops in front of a first impulse, until `decide` has asked whether that is a payload."""

    def __init__(self, footprint: Footprint) -> None:
        memory = min(max(4 * footprint.symbol_samples, _LEAST_MEMORY_SAMPLES), _MOST_MEMORY_SAMPLES)
        own_peak_ratio = _LEVEL_ERROR * footprint.flat_peak_ratio if footprint.is_often_flat else 0
        self.kernel = BlankerState(max(_THRESHOLD, own_peak_ratio), memory)
        self.state = self.kernel.fields
        self.log: Log[int] = Log()
        self._footprint = footprint
        self._trusted_samples = _TRUSTED_SAMPLES

    @property
    def is_active(self) -> bool:
        return bool(self.state.position < self.state.allowed_end)

    def set_dc(self, dc: complex) -> None:
        self.state.dc = dc.real, dc.imag

    def expect_ringing(self, position: int | None) -> None:
        """From this position on, a filter makes each impulse ring before its peak."""
        self.state.lead_from = NEVER if position is None else position

    def advance(self, buffer: SampleBuffer, end: int, is_final: bool) -> int:
        """Blank as far as `end`. Returns the position before which no sample will change."""
        if starts := self.kernel.blank(buffer.samples, buffer.start, end, is_final):
            self.log.extend(starts, starts)
        position = min(self.state.position, end)
        if is_final and position == end:
            return end
        return min(position, max(position - LEAD_SAMPLES, self.state.lead_from))

    def decide(self, buffer: SampleBuffer, traffic: Traffic) -> None:
        """Go on from a stop. A payload that may have peaks of its own is passed over."""
        position = self.state.position
        echo_samples = self._footprint.symbol_samples
        burst = next(traffic.bursts(position - echo_samples), None)
        if burst and (burst.bit_format == BARE_SYMBOLS or self._is_flat(buffer, burst)):
            self.state.position = burst.end + echo_samples
            self._trusted_samples = 1  # More of its kind may follow, so each impulse is checked.
        else:
            self.state.allowed_end = position + self._trusted_samples

    def _is_flat(self, buffer: SampleBuffer, burst: Burst) -> bool:
        """Whether the peak at which it has stopped may belong to a flat payload."""
        footprint = self._footprint
        position = self.state.position
        if position < burst.payload_start - _TIMING_SAMPLES:
            return False
        dc = complex(*self.state.dc)
        oldest = position - _MOST_MEMORY_SAMPLES
        powers = power(buffer.view(max(burst.start, oldest, 0), position + 1) - dc)
        # A flat payload may be weak, or pass for DC. Its pilots then stand out, but only from it.
        level = float(powers[: burst.payload_start - max(burst.start, 0)].mean())
        if powers[-1] < _PILOT_RATIO * (level if burst.start >= oldest else abs(dc) ** 2):
            return True
        # On OFDM it has the same peak in every symbol, of a size that its cells bound.
        period = footprint.flat_period_samples
        if not footprint.flat_peak_ratio:
            return False
        if position - period < burst.payload_start + _TIMING_SAMPLES:
            return bool(powers[-1] < _CORNER_POWER * footprint.flat_peak_ratio * level)
        earlier = powers[-period - _TIMING_SAMPLES :][: 2 * _TIMING_SAMPLES]
        return bool(earlier.max() > powers[-1] / 4)

    def found(self, start: float, end: int) -> tuple[int]:
        return (len(self.log.between(start, end)),)
