"""Picking a signal out of a capture: `shift`, `resample`, and the stage that `filter` shares."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Protocol

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.dsp.non_finite import non_finite_warning, zero_non_finite
from sdrtool.dsp.resampler import Interpolator, Resampler
from sdrtool.io.capture import Labels
from sdrtool.io.output import CaptureStage
from sdrtool.kernels.samples import rotate, to_phase
from sdrtool.stage import BLOCK_ITEMS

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


class Tuning(CaptureStage):
    """Runs one operation. It is fed `piece_samples` at a time, which bounds its output."""

    def __init__(self, operation: Operation, piece_samples: int = _PIECE_SAMPLES) -> None:
        self._operation = operation
        self._piece_samples = piece_samples

    def feed(self, block: Array) -> Iterator[Array]:
        for first in range(0, block.size, self._piece_samples):
            yield self._operation.process(block[first : first + self._piece_samples])

    def drain(self) -> Iterator[Array]:
        yield self._operation.flush()
        if self._operation.non_finite_samples:
            self.warn(non_finite_warning(self._operation.non_finite_samples))


class Shifting(Tuning):
    """Adds `shift_hz` to every frequency."""

    def __init__(self, shift_hz: float, rate_hz: float) -> None:
        super().__init__(Rotator(shift_hz / rate_hz))
        self._shift_hz = shift_hz

    def relabel(self, labels: Labels) -> Labels:
        """A signal that moves up now lies over a centre frequency that is lower by as much."""
        if labels.frequency_hz is None:
            return Labels()
        return Labels(frequency_hz=labels.frequency_hz - self._shift_hz)


class Resampling(Tuning):
    """Multiplies the sample rate by `ratio`, and is flat up to `passband_cycles`.

    That frequency is in cycles for each sample of the lower rate.
    """

    def __init__(self, ratio: Fraction, passband_cycles: float, attenuation_db: float) -> None:
        operation = _rate_change(ratio, passband_cycles, attenuation_db + _RESAMPLING_MARGIN_DB)
        super().__init__(operation, piece_samples=int(BLOCK_ITEMS / max(float(ratio), 1)))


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
