"""Band-limited interpolation: fractional delays, and a change of rate by any ratio."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from sdrtool.arrays import Array, Floats
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.design import kaiser_beta, kaiser_length
from sdrtool.kernels.resample import ONE, TAP_MULTIPLE, make_bank, resample
from sdrtool.stage import BLOCK_ITEMS, Stage


@dataclass(frozen=True)
class Interpolator:
    """A Kaiser-windowed sinc: flat up to `passband` cycles a sample, and stopping from its mirror
    image about 0.5 on. `bandwidth` below 1 scales both down, ahead of a fall in rate."""

    passband: float = 0.42
    attenuation_db: float = 58
    bandwidth: float = 1

    @property
    def n_taps(self) -> int:
        length = kaiser_length((1 - 2 * self.passband) * self.bandwidth, self.attenuation_db)
        return -(-length // TAP_MULTIPLE) * TAP_MULTIPLE

    def pulse(self, times_samples: Array) -> Array:
        """The impulse response, which is 0 from n_taps / 2 samples off its centre."""
        inside = 1 - (2 * times_samples / self.n_taps) ** 2
        beta = kaiser_beta(self.attenuation_db)
        window = np.i0(beta * np.sqrt(np.maximum(inside, 0))) / np.i0(beta) * (inside > 0)
        scaled = self.bandwidth * times_samples
        sinc = np.where(scaled == np.round(scaled), scaled == 0, np.sinc(scaled))
        return self.bandwidth * sinc * window

    def rows(self, phases: int) -> Array:
        """Row p, on a window of n_taps, gives the signal at n_taps / 2 - 1 + p / phases."""
        centres = self.n_taps // 2 - 1 + np.arange(phases + 1) / phases
        rows = self.pulse(np.arange(self.n_taps) - centres[:, None])
        return rows / rows.sum(axis=1, keepdims=True)

    def bank(self) -> Floats:
        # Enough rows that a straight line between two errs less than the stop band leaks.
        needed = 2 * self.bandwidth * 10 ** (self.attenuation_db / 40)
        return make_bank(self.rows(1 << max(1, math.ceil(math.log2(needed)))))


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
        self.look_ahead = interpolator.n_taps // 2
        self._bank = interpolator.bank()
        self._keep_tail = keep_tail
        self._step = math.ceil(ONE / Fraction(ratio))  # up, so that n inputs give n * ratio outputs
        self._window = round(-Fraction(delay) * self._step) - (self.look_ahead - 1) * ONE
        self._buffer = SampleBuffer(history=max(-(self._window // ONE), 0))

    @property
    def wild_samples(self) -> int:
        return self._buffer.wild_samples

    def feed(self, block: Array) -> Iterator[Array]:
        self._buffer.append(block)
        yield from self._windows_before(self._buffer.end - 2 * self.look_ahead + 1)

    def drain(self) -> Iterator[Array]:
        if end := self._buffer.end:
            self._buffer.append(np.zeros(2 * self.look_ahead, np.complex64))
            yield from self._windows_before(end if self._keep_tail else end - self.look_ahead + 1)

    def _windows_before(self, limit: int) -> Iterator[Array]:
        buffer = self._buffer
        while (left := -((self._window - limit * ONE) // self._step)) > 0:
            count, position = min(left, BLOCK_ITEMS), self._window - buffer.start * ONE
            self._window += count * self._step
            yield resample(buffer.samples, self._bank, position, self._step, count)
        buffer.discard_before(self._window // ONE)
