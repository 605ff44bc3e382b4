"""Picking a signal out of a capture: `shift`, `resample`, and the stage that `filter` shares."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Protocol

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.dsp.non_finite import non_finite_warning, zero_non_finite
from sdrtool.dsp.resampler import Interpolator, Resampler
from sdrtool.kernels.samples import rotate, to_phase
from sdrtool.stage import BLOCK_ITEMS, SignalMap, Stage

_PIECE_SAMPLES = 1 << 15
# Kaiser's estimates fall a little short, and interpolating between filters adds its own error.
_RESAMPLING_MARGIN_DB = 8
# A sharp filter's length grows with the fall in rate, so a steeper fall than this takes two steps.
_STEEPEST_SINGLE_FALL = 256
_LAST_STEP_RATIO = Fraction(1, 8)


class Operation(Protocol):
    """A linear operation on a stream. It takes non-finite samples as 0, and counts them."""

    @property
    def non_finite_samples(self) -> int: ...

    def process(self, block: Samples) -> Samples: ...

    def flush(self) -> Samples: ...


class Tuning(Stage):
    """Runs one operation. It is fed `piece_samples` at a time, which bounds its output."""

    caveat: str | None = None  # It is given as a warning with the first samples.

    def __init__(
        self, operation: Operation, where: SignalMap, piece_samples: int = _PIECE_SAMPLES
    ) -> None:
        self._operation = operation
        self._where = where
        self._piece_samples = piece_samples

    @property
    def signal_map(self) -> SignalMap:
        return self._where

    def feed(self, block: Array) -> Iterator[Array]:
        if self.caveat:
            self.warn(self.caveat)
            self.caveat = None
        for first in range(0, block.size, self._piece_samples):
            yield self._operation.process(block[first : first + self._piece_samples])

    def drain(self) -> Iterator[Array]:
        yield self._operation.flush()
        if self._operation.non_finite_samples:
            self.warn(non_finite_warning(self._operation.non_finite_samples))


class Shifting(Tuning):
    """Adds `shift_hz` to every frequency."""

    def __init__(self, shift_hz: float, rate_hz: float) -> None:
        super().__init__(Rotator(shift_hz / rate_hz), SignalMap(shift_hz=shift_hz))


class Resampling(Tuning):
    """Multiplies the sample rate by `ratio`, to `rate_hz`, and is flat up to `passband_cycles`.

    That frequency is in cycles for each sample of the lower rate.
    """

    def __init__(
        self, ratio: Fraction, rate_hz: float, passband_cycles: float, attenuation_db: float
    ) -> None:
        operation = _rate_change(ratio, passband_cycles, attenuation_db + _RESAMPLING_MARGIN_DB)
        pass_bands_hz = ((-rate_hz / 2, rate_hz / 2),) if ratio < 1 else ()
        where = SignalMap(scale=float(ratio), pass_bands_hz=pass_bands_hz)
        super().__init__(operation, where, piece_samples=int(BLOCK_ITEMS / max(float(ratio), 1)))
        self.output_rate_hz = rate_hz


def _rate_change(ratio: Fraction, passband_cycles: float, attenuation_db: float) -> Operation:
    def resampler(step_ratio: Fraction, flat_to_cycles: float) -> Resampler:
        interpolator = Interpolator(
            passband=flat_to_cycles,
            attenuation_db=attenuation_db,
            bandwidth=min(float(step_ratio), 1),
        )
        return Resampler(step_ratio, interpolator=interpolator)

    if ratio == 1:
        return Rotator(0)  # Nothing is left to do but to zero the non-finite samples.
    if ratio * _STEEPEST_SINGLE_FALL >= 1:
        return resampler(ratio, passband_cycles)
    # A gentle filter goes down to a few times the new rate, and the sharp one goes on from there.
    gentle = resampler(ratio / _LAST_STEP_RATIO, flat_to_cycles=float(_LAST_STEP_RATIO))
    sharp = resampler(_LAST_STEP_RATIO, passband_cycles)
    return Cascade(gentle, sharp)


class Rotator:
    """Computes y[n] = x[n] exp(2 pi j n cycles_per_sample)."""

    def __init__(self, cycles_per_sample: float) -> None:
        self._phase_step = to_phase(cycles_per_sample)
        self._position = 0
        self.non_finite_samples = 0

    def process(self, block: Samples) -> Samples:
        finite, non_finite_samples = zero_non_finite(block)
        self.non_finite_samples += non_finite_samples
        phase = self._position * self._phase_step
        self._position += block.size
        return rotate(finite, phase, self._phase_step)

    def flush(self) -> Samples:
        return np.empty(0, np.complex64)


class Cascade:
    """Runs one operation, and then another."""

    def __init__(self, first: Operation, second: Operation) -> None:
        self._first = first
        self._second = second

    @property
    def non_finite_samples(self) -> int:
        return self._first.non_finite_samples

    def process(self, block: Samples) -> Samples:
        return self._second.process(self._first.process(block))

    def flush(self) -> Samples:
        return np.concatenate([self._second.process(self._first.flush()), self._second.flush()])
