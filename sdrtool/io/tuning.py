"""The stages that pick a signal out of a capture: `shift`, `filter` and `resample`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.dsp.fir import FirFilter
from sdrtool.errors import counted
from sdrtool.io.capture import Labels
from sdrtool.io.output import CaptureStage
from sdrtool.kernels.samples import copy_finite, rotate, to_phase


class Operation(Protocol):
    @property
    def wild_samples(self) -> int: ...

    def process(self, block: Samples) -> Samples: ...

    def flush(self) -> Samples: ...


class Rotator:
    """y[n] = x[n] exp(2 pi j n cycles_per_sample)."""

    def __init__(self, cycles_per_sample: float) -> None:
        self._step, self._position = to_phase(cycles_per_sample), 0
        self.wild_samples = 0

    def process(self, block: Samples) -> Samples:
        finite = np.empty_like(block)
        self.wild_samples += copy_finite(block, finite)
        phase = self._position * self._step
        self._position += block.size
        return rotate(finite, phase, self._step)

    def flush(self) -> Samples:
        return np.empty(0, np.complex64)


class ComplexFirFilter:
    """A filter for each part of the taps."""

    def __init__(self, taps: Array, advance: int) -> None:
        self._real, self._imaginary = (FirFilter(it, 1, advance) for it in (taps.real, taps.imag))

    @property
    def wild_samples(self) -> int:
        return self._real.wild_samples

    def process(self, block: Samples) -> Samples:
        return self._real.process(block) + np.complex64(1j) * self._imaginary.process(block)

    def flush(self) -> Samples:
        return self._real.flush() + np.complex64(1j) * self._imaginary.flush()


class Tuning(CaptureStage):
    """Runs one operation. It is fed `piece` samples at a time, which bounds its output."""

    def __init__(self, operation: Operation, shift_hz: float = 0, piece: int = 1 << 15) -> None:
        self._operation, self._shift_hz, self._piece = operation, shift_hz, piece

    def feed(self, block: Array) -> Iterator[Array]:
        for first in range(0, block.size, self._piece):
            yield self._operation.process(block[first : first + self._piece])

    def drain(self) -> Iterator[Array]:
        yield self._operation.flush()
        if wild := self._operation.wild_samples:
            self.warn(f"took {counted(wild, 'sample')} of NaN, infinity or over 1e15 as 0")

    def relabel(self, labels: Labels) -> Labels:
        centre_hz = labels.frequency_hz
        return Labels(frequency_hz=None if centre_hz is None else centre_hz - self._shift_hz)


class Filtering(Tuning):
    """`advance` samples of the taps' delay are taken out, by looking that far ahead."""

    def __init__(self, taps: Array, advance: int) -> None:
        is_complex = np.iscomplexobj(taps)
        super().__init__(
            ComplexFirFilter(taps, advance) if is_complex else FirFilter(taps, 1, advance)
        )


class OneSidedFiltering(Filtering):
    """A band-pass that someone may have meant for audio."""

    _heard_i = _heard_q = False

    def feed(self, block: Array) -> Iterator[Array]:
        if not self._heard_q:
            self._heard_i |= bool((block.real != 0).any())
            self._heard_q = bool((block.imag != 0).any())
        return super().feed(block)

    def drain(self) -> Iterator[Array]:
        yield from super().drain()
        if self._heard_i and not self._heard_q:
            self.warn("the input was real, and the output is complex: for audio, add --real")
