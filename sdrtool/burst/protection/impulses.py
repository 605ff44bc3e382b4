"""Impulse blanking: samples that stand far above those on both sides are set to zero."""

from __future__ import annotations

from sdrtool.arrays import NEVER, Samples
from sdrtool.burst.protection.log import Log
from sdrtool.burst.protection.traffic import Traffic
from sdrtool.burst.waveform import Footprint
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.frames.findings import Finding
from sdrtool.frames.header import BARE_SYMBOLS
from sdrtool.kernels.blanker import LEAD_SAMPLES, BlankerState

IMPULSES = Finding(("impulses",), "impulse", is_count=True)

# A Gaussian signal reaches so many times its measured power less than once in 10^9 samples.
_THRESHOLD = 24
_LEAST_MEMORY_SAMPLES = 128
_MOST_MEMORY_SAMPLES = 16384
_TRUSTED_SAMPLES = 1 << 16  # After one impulse, the next so many samples need no further check.


class Blanker:
    """It stops in front of a first impulse, until `decide` has asked whether that is a payload."""

    def __init__(self, footprint: Footprint) -> None:
        memory = min(max(4 * footprint.symbol_samples, _LEAST_MEMORY_SAMPLES), _MOST_MEMORY_SAMPLES)
        self._kernel = BlankerState(max(_THRESHOLD, footprint.peak_ratio), memory)
        self.state = self._kernel.fields
        self.log: Log[int] = Log()
        self._echo_samples = footprint.symbol_samples
        self._trusted_samples = _TRUSTED_SAMPLES

    @property
    def is_active(self) -> bool:
        return bool(self.state.position < self.state.allowed_end)

    def set_dc(self, dc: complex) -> None:
        self.state.dc = dc.real, dc.imag

    def expect_ringing(self, position: int | None) -> None:
        """From this position on, a filter makes each impulse ring before its peak."""
        self.state.lead_from = NEVER if position is None else position

    def watch(self, buffer: SampleBuffer, block: Samples) -> int:
        """While it is not active: append the block, and `advance` in the same pass."""
        buffer.append_by(self._kernel.append_and_watch, block)
        return min(self.state.position, buffer.end)

    def advance(self, buffer: SampleBuffer, end: int, is_final: bool) -> int:
        """Blank as far as `end`. Returns the position before which no sample will change."""
        if starts := self._kernel.blank(buffer.samples, buffer.start, end, is_final):
            self.log.extend(starts, starts)
        position = min(self.state.position, end)
        if is_final and position == end:
            return end
        return min(position, max(position - LEAD_SAMPLES, self.state.lead_from))

    def decide(self, traffic: Traffic) -> None:
        """Bare symbols are the user's own, and may well be impulses. They are passed over."""
        position = self.state.position
        burst = next(traffic.bursts(position - self._echo_samples), None)
        if burst and burst.bit_format == BARE_SYMBOLS:
            self.state.position = burst.end + self._echo_samples
            self._trusted_samples = 1
        else:
            self.state.allowed_end = position + self._trusted_samples

    def found(self, start: float, end: int) -> tuple[int]:
        return (len(self.log.between(start, end)),)
