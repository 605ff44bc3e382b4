"""Delay and clock error: y[m] = x((m - delay)(1 + ppm / 1e6))."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from sdrtool.arrays import Array
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.resampler import Interpolator, Resampler
from sdrtool.kernels.resample import GROUP, ONE, resample
from sdrtool.stage import Stage, silence

_SLOW_PPM = 50  # up to here, a delay that is held for a group errs by under -60 dB


class Delay(Stage):
    """Puts zeros in front of a stream."""

    def __init__(self, samples: int) -> None:
        self._left = samples

    def feed(self, block: Array) -> Iterator[Array]:
        count, self._left = self._left, 0
        yield from silence(count)
        yield block


class SlowDrift(Stage):
    """A crystal's error moves the delay so slowly that each group of outputs can share the value
    at its middle. That halves the work of a resampler."""

    def __init__(self, ratio: Fraction, delay: float) -> None:
        interpolator, middle = Interpolator(), Fraction(GROUP - 1, 2)
        self._bank, self._span = interpolator.bank(), interpolator.n_taps + GROUP - 1
        self._step = round(GROUP / ratio * ONE)
        first = (middle - Fraction(delay)) / ratio - middle
        self._window = round((first - interpolator.n_taps // 2 + 1) * ONE)
        self._buffer = SampleBuffer(history=-(self._window // ONE))

    def feed(self, block: Array) -> Iterator[Array]:
        buffer = self._buffer
        buffer.append(block)
        groups = -((self._window - (buffer.end - self._span + 1) * ONE) // self._step)
        if groups > 0:
            position = self._window - buffer.start * ONE
            self._window += groups * self._step
            yield resample(buffer.samples, self._bank, position, self._step, groups, grouped=True)
        buffer.discard_before(self._window // ONE)

    def drain(self) -> Iterator[Array]:
        if self._buffer.end:
            yield from self.feed(np.zeros(self._span - 1, np.complex64))


def clock_parts(ppm: float, delay: float) -> list[Stage]:
    """A fast transmitter's signal is over sooner."""
    if not ppm and not delay % 1:
        return [Delay(int(delay))]
    interpolator = Interpolator()
    whole = max(int(delay) - interpolator.n_taps, 0)  # the rest leaves room for ringing
    ratio = 1 / (1 + Fraction(ppm) / 10**6)
    if abs(ppm) <= _SLOW_PPM:
        return [SlowDrift(ratio, delay - whole), Delay(whole)]
    return [Resampler(ratio, delay - whole, True, interpolator), Delay(whole)]
