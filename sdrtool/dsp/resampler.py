"""Band-limited interpolation: fractional delays, and a change of rate by any ratio."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from sdrtool.arrays import Array, Floats
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.design import kaiser_beta, kaiser_length
from sdrtool.frozen import frozen
from sdrtool.kernels.resample import ONE_SAMPLE, TAP_MULTIPLE, make_bank, resample
from sdrtool.stage import BLOCK_ITEMS, Stage


@frozen
class Interpolator:
    """The design of an interpolating filter: a Kaiser-windowed sinc.

    It is flat up to `passband` cycles a sample, and stops from 1 - `passband` on. A `bandwidth`
    below 1 scales both edges down, which prevents aliasing where the rate falls. The defaults give
    24 taps, a length that the kernel unrolls.
    """

    passband: float = 0.42
    attenuation_db: float = 58
    bandwidth: float = 1

    @property
    def n_taps(self) -> int:
        """Kaiser's estimate of the length, rounded up to one that the kernel takes."""
        transition = (1 - 2 * self.passband) * self.bandwidth
        length = kaiser_length(transition, self.attenuation_db)
        return math.ceil(length / TAP_MULTIPLE) * TAP_MULTIPLE

    def pulse(self, times_samples: Array) -> Array:
        """Return the impulse response, which is 0 from n_taps / 2 samples off its centre."""
        inside = 1 - (2 * times_samples / self.n_taps) ** 2
        beta = kaiser_beta(self.attenuation_db)
        kaiser = np.i0(beta * np.sqrt(np.maximum(inside, 0))) / np.i0(beta)
        window = np.where(inside > 0, kaiser, 0)
        scaled = self.bandwidth * times_samples
        # numpy's sinc is not exactly 0 at whole numbers, and a whole delay must be a single tap.
        exact_sinc = np.where(scaled == 0, 1, 0)
        sinc = np.where(scaled == np.round(scaled), exact_sinc, np.sinc(scaled))
        return self.bandwidth * sinc * window

    def rows(self, phases: int) -> Array:
        """Return the polyphase branches, each with a gain of 1 at DC, for p = 0 to `phases`.

        Row p, on a window of n_taps, gives the signal at n_taps / 2 - 1 + p / phases.
        """
        centres = self.n_taps // 2 - 1 + np.arange(phases + 1) / phases
        rows = self.pulse(np.arange(self.n_taps) - centres[:, None])
        return rows / rows.sum(axis=1, keepdims=True)

    def bank(self) -> Floats:
        """Return the polyphase filter bank, as the kernel takes it."""
        # With so many rows, a straight line between two errs by less than the stop band leaks.
        phases_needed = 2 * self.bandwidth * 10 ** (self.attenuation_db / 40)
        phase_bits = max(1, math.ceil(math.log2(phases_needed)))
        return make_bank(self.rows(1 << phase_bits))


def steps_before(limit_sample: int, position: int, step: int) -> int:
    """Count the positions, `step` apart from `position` on, that lie before a whole sample.

    The count is 0 or less if there are none.
    """
    distance = limit_sample * ONE_SAMPLE - position
    return (distance + step - 1) // step


class Resampler(Stage):
    """y[m] = x((m - delay) / ratio), where `ratio` is the output rate over the input rate.

    It adds no delay of its own, and so looks `look_ahead` input samples ahead. The output ends
    where the input does or, with `keep_tail`, where the interpolator's ringing does. Positions are
    whole multiples of 2^-64 samples, so they never drift.
    """

    def __init__(
        self,
        ratio: float | Fraction,
        delay: float = 0,
        keep_tail: bool = False,
        interpolator: Interpolator | None = None,
    ) -> None:
        interpolator = interpolator or Interpolator(bandwidth=min(float(ratio), 1))
        self._n_taps = interpolator.n_taps
        self.look_ahead = self._n_taps // 2
        self._bank = interpolator.bank()
        self._keep_tail = keep_tail
        # The step is rounded up, so that n inputs give no more than n * ratio outputs.
        self._step = math.ceil(ONE_SAMPLE / Fraction(ratio))
        first_output = round(-Fraction(delay) * self._step)
        self._window_start = first_output - (self.look_ahead - 1) * ONE_SAMPLE
        self._buffer = SampleBuffer(history=max(-(self._window_start // ONE_SAMPLE), 0))

    @property
    def non_finite_samples(self) -> int:
        """How many input samples were non-finite, and so were taken as 0."""
        return self._buffer.non_finite_samples

    def feed(self, block: Array) -> Iterator[Array]:
        self._buffer.append(block)
        yield from self._windows_before(self._buffer.end - self._n_taps + 1)

    def drain(self) -> Iterator[Array]:
        input_end = self._buffer.end
        if not input_end:
            return
        self._buffer.append(np.zeros(self._n_taps, np.complex64))
        limit = input_end if self._keep_tail else input_end - self.look_ahead + 1
        yield from self._windows_before(limit)

    def _windows_before(self, limit_sample: int) -> Iterator[Array]:
        """Yield, in blocks, the outputs whose windows start before an input sample."""
        buffer = self._buffer
        outputs = steps_before(limit_sample, self._window_start, self._step)
        for done in range(0, outputs, BLOCK_ITEMS):
            count = min(outputs - done, BLOCK_ITEMS)
            position = self._window_start - buffer.start * ONE_SAMPLE
            self._window_start += count * self._step
            yield resample(buffer.samples, self._bank, position, self._step, count)
        buffer.discard_before(self._window_start // ONE_SAMPLE)
