"""An excerpt made ready for measuring: filtered to its band, at a known oversampling."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdrtool.arrays import Array, Mask, Samples, power
from sdrtool.diagnose.identify.excerpt import USEFUL_LENGTH, Excerpt
from sdrtool.dsp.non_finite import zero_non_finite
from sdrtool.frozen import frozen
from sdrtool.kernels.samples import rotate, to_phase

# Lengths are in units of 1 / bandwidth, which is about the time between independent samples.
_LEAST_LENGTH = 8
_PULSE_LENGTH = 4
_MOST_BURSTS = 16
_LEAST_OVERSAMPLING = 2.8  # The square of the filtered signal then has no aliases.
_FLAT_WIDTHS = 0.58  # The channel filter is flat to so many bandwidths each way,
_STOP_WIDTHS = 0.68  # and stops from here on.
_LEAST_POWER = 1e-12
_GAP_SHARE = 0.25  # In a gap, the signal has under this share of its usual power.


@frozen
class Baseband:
    """Bursts of one sender, at 2.8 to 5.6 samples for each 1 / bandwidth."""

    bursts: Sequence[Samples]
    rate_hz: float
    width_cycles: float  # This is the bandwidth, in cycles a sample.
    noise_power: float

    @classmethod
    def of(cls, excerpt: Excerpt) -> Baseband:
        """The start of the excerpt, on a scale where the strongest sample is about 1."""
        width_cycles = min(excerpt.bandwidth_hz / excerpt.rate_hz, 1)
        ratio = 2.0 ** math.ceil(math.log2(_LEAST_OVERSAMPLING * width_cycles))
        long_enough = [it for it in excerpt.bursts if it.size * width_cycles >= _LEAST_LENGTH]
        kept = first_samples(long_enough[:_MOST_BURSTS], round(USEFUL_LENGTH / width_cycles))
        finite = [zero_non_finite(np.ascontiguousarray(it, np.complex64))[0] for it in kept]
        scale = max((float(np.abs(it).max()) for it in finite), default=0) or 1
        bursts = [_channel_filter(it / np.float32(scale), width_cycles, ratio) for it in finite]
        passed_hz = min((_FLAT_WIDTHS + _STOP_WIDTHS) * excerpt.bandwidth_hz, excerpt.rate_hz)
        noise_power = excerpt.noise_density * passed_hz / scale**2
        return cls(bursts, excerpt.rate_hz * ratio, width_cycles / ratio, noise_power)

    @property
    def signal_power(self) -> float:
        mean = sum(float(np.vdot(it, it).real) for it in self.bursts) / self.size
        return max(mean - self.noise_power, _LEAST_POWER)

    @property
    def noise_density(self) -> float:
        """The noise's power in one cycle a sample."""
        return self.noise_power / ((_FLAT_WIDTHS + _STOP_WIDTHS) * self.width_cycles)

    @property
    def size(self) -> int:
        return sum(burst.size for burst in self.bursts)

    def samples_in(self, length: float) -> int:
        """How many samples last for `length` / bandwidth."""
        return max(round(length / self.width_cycles), 1)

    def shortened(self, length: float) -> Baseband:
        return replace(self, bursts=first_samples(self.bursts, self.samples_in(length)))

    def centred_on(self, frequency_cycles: float) -> Baseband:
        step = to_phase(-frequency_cycles)
        return replace(self, bursts=[rotate(it, 0, step) for it in self.bursts])

    def without_gaps(self, gap_length: float) -> Baseband:
        """Each burst less its margins, and split wherever it pauses for about `gap_length`."""
        window = self.samples_in(gap_length)
        parts = [burst[span] for burst in self.bursts for span in self._spans(burst, window)]
        return replace(self, bursts=parts)

    def without_margins(self) -> Baseband:
        """Each burst from just before its first pulse to just after its last."""
        window = self.samples_in(_PULSE_LENGTH)
        parts = []
        for burst in self.bursts:
            on = np.flatnonzero(self._is_on(burst, window))
            if on.size:
                parts.append(burst[max(on[0] - 2 * window, 0) : on[-1] + 2 * window])
        return replace(self, bursts=parts)

    def _is_on(self, burst: Samples, window: int) -> Mask:
        """An energy detector that averages over `window` samples."""
        level = moving_mean(power(burst), window) - self.noise_power
        usual = np.sum(level**2) / max(np.sum(np.abs(level)), 1e-30)  # Gaps hardly count in it.
        return level > _GAP_SHARE * usual

    def _spans(self, burst: Samples, window: int) -> list[slice]:
        is_on = np.concatenate([[False], self._is_on(burst, window), [False]])
        edges = np.flatnonzero(is_on[1:] != is_on[:-1]).reshape(-1, 2)
        # The average passes so low a threshold before the signal starts, and after it ends.
        early = round((0.5 - _GAP_SHARE) * window)
        long_enough = edges[edges[:, 1] - edges[:, 0] > 2 * window][:_MOST_BURSTS]
        return [slice(start + early, stop - early) for start, stop in long_enough.tolist()]


def first_samples(bursts: Sequence[Samples], count: int) -> list[Samples]:
    """The first bursts, with `count` samples in all. The last may be cut, but not to a stub."""
    kept = []
    left = count
    for burst in bursts:
        if burst.size <= left or left > count // 8:
            kept.append(burst[:left])
        left -= burst.size
        if left <= 0:
            break
    return kept


def moving_mean(values: Array, window: int) -> Array:
    """The mean of the `window` values around each one, with zeros beyond the ends."""
    before = window // 2
    totals = np.zeros(values.size + window, np.result_type(values, np.float64))
    np.cumsum(values, out=totals[before + 1 : before + 1 + values.size])
    totals[before + 1 + values.size :] = totals[before + values.size]
    return (totals[window:] - totals[:-window]) / window


def block_sums(values: Array, size: int) -> Array:
    """The sum of each whole block of `size` values."""
    whole = values[: values.size - values.size % size]
    return np.add.reduceat(whole, np.arange(0, whole.size, size)) if whole.size else whole


def fast_size(least: int) -> int:
    """A length from `least` up whose FFT is quick: 4, 5, 6 or 8 times a power of two."""
    unit = 1 << max(least.bit_length() - 3, 0)
    return next(unit * factor for factor in (4, 5, 6, 8) if unit * factor >= least)


def _channel_filter(burst: Samples, width_cycles: float, ratio: float) -> Samples:
    """Filter by FFT, and multiply the rate by `ratio`, which is a power of two."""
    count = math.ceil(burst.size * ratio)
    size_out = 8 * fast_size(count // 8 + 8)
    size_in = round(size_out / ratio)
    spectrum = np.fft.fft(burst, size_in)
    reach = min(int(_STOP_WIDTHS * width_cycles * size_in), (size_in - 1) // 2)
    bins = np.arange(-reach, reach + 1)
    widths = np.abs(bins) / (width_cycles * size_in)
    gains = np.interp(widths, [_FLAT_WIDTHS, _STOP_WIDTHS], [ratio, 0])
    passed = np.zeros(size_out, np.complex64)
    passed[bins] = spectrum[bins] * gains
    return np.fft.ifft(passed)[:count].astype(np.complex64)
