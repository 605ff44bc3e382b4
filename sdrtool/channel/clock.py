"""Delay and sample clock error: y[m] = x((m - delay)(1 + ppm / 1e6))."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from sdrtool.arrays import Array
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.resampler import Interpolator, Resampler, steps_before
from sdrtool.kernels.resample import GROUP_SAMPLES, ONE_SAMPLE, resample
from sdrtool.stage import Stage, silence

# Up to this clock error, a delay that is held for a group of outputs errs by under -60 dB.
_MAX_SLOW_DRIFT_PPM = 50


def clock_stages(ppm: float, delay_samples: float) -> list[Stage]:
    """Return the cheapest stages that apply the clock error and the delay.

    A positive `ppm` is a fast transmitter, whose signal is over sooner.
    """
    if not ppm and not delay_samples % 1:
        return [Delay(int(delay_samples))]
    interpolator = Interpolator()
    # The interpolator keeps some of the delay, as room for its ringing ahead of the first sample.
    whole_delay = max(int(delay_samples) - interpolator.n_taps, 0)
    interpolated_delay = delay_samples - whole_delay
    ratio = 1 / (1 + Fraction(ppm) / 10**6)
    resampler: Stage
    if abs(ppm) <= _MAX_SLOW_DRIFT_PPM:
        resampler = SlowDrift(ratio, interpolated_delay, interpolator)
    else:
        resampler = Resampler(ratio, interpolated_delay, keep_tail=True, interpolator=interpolator)
    return [resampler, Delay(whole_delay)]


class Delay(Stage):
    """Puts zeros in front of a stream."""

    def __init__(self, samples: int) -> None:
        self._zeros_left = samples

    def feed(self, block: Array) -> Iterator[Array]:
        zeros = self._zeros_left
        self._zeros_left = 0
        yield from silence(zeros)
        yield block


class SlowDrift(Stage):
    """A `Resampler` for a ratio very near 1, at half the work.

    A crystal's error moves the delay so slowly that each group of outputs can share the delay at
    its middle. Positions are in units of 1 / ONE_SAMPLE input samples.
    """

    def __init__(self, ratio: Fraction, delay_samples: float, interpolator: Interpolator) -> None:
        self._bank = interpolator.bank()
        self._group_reads = interpolator.n_taps + GROUP_SAMPLES - 1  # A group reads so many inputs.
        self._group_step = round(GROUP_SAMPLES / ratio * ONE_SAMPLE)
        middle = Fraction(GROUP_SAMPLES - 1, 2)
        first_output_time = (middle - Fraction(delay_samples)) / ratio - middle
        self._window_start = round((first_output_time - interpolator.n_taps // 2 + 1) * ONE_SAMPLE)
        self._buffer = SampleBuffer(history=-(self._window_start // ONE_SAMPLE))

    def feed(self, block: Array) -> Iterator[Array]:
        buffer = self._buffer
        buffer.append(block)
        limit = buffer.end - self._group_reads + 1
        groups = steps_before(limit, self._window_start, self._group_step)
        if groups > 0:
            position = self._window_start - buffer.start * ONE_SAMPLE
            self._window_start += groups * self._group_step
            yield resample(
                buffer.samples, self._bank, position, self._group_step, groups, grouped=True
            )
        buffer.discard_before(self._window_start // ONE_SAMPLE)

    def drain(self) -> Iterator[Array]:
        if self._buffer.end:
            yield from self.feed(np.zeros(self._group_reads - 1, np.complex64))
