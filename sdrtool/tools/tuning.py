"""The stages that pick a signal out of a capture: `shift`, `filter` and `resample`."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Protocol

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.dsp.fir import FirFilter
from sdrtool.dsp.non_finite import non_finite_warning, zero_non_finite
from sdrtool.dsp.resampler import Interpolator, Resampler
from sdrtool.io.capture import Labels
from sdrtool.io.output import CaptureStage
from sdrtool.kernels.samples import rotate, to_phase

_STEEPEST_SINGLE_FALL = 256  # in rate; a sharp filter's length grows with it
_LAST_STEP = Fraction(1, 8)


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
        finite, wild = zero_non_finite(block)
        self.wild_samples += wild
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


class Series:
    """One operation, and then another."""

    def __init__(self, first: Operation, second: Operation) -> None:
        self._first, self._second = first, second

    @property
    def wild_samples(self) -> int:
        return self._first.wild_samples

    def process(self, block: Samples) -> Samples:
        return self._second.process(self._first.process(block))

    def flush(self) -> Samples:
        return np.concatenate([self._second.process(self._first.flush()), self._second.flush()])


def rate_change(ratio: Fraction, passband: float, attenuation_db: float) -> Operation:
    """Flat up to `passband` cycles a sample of the lower rate. A steep fall takes two steps: a
    gentle filter down to a few times the new rate, and the sharp one from there."""

    def step(by: Fraction, flat_to: float) -> Resampler:
        return Resampler(by, interpolator=Interpolator(flat_to, attenuation_db, min(float(by), 1)))

    if ratio * _STEEPEST_SINGLE_FALL < 1:
        return Series(step(ratio / _LAST_STEP, float(_LAST_STEP)), step(_LAST_STEP, passband))
    return Rotator(0) if ratio == 1 else step(ratio, passband)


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
            self.warn(non_finite_warning(wild))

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
