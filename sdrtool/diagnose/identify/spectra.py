"""Spectra of a few bursts together, and the lines in them."""

import math
from collections.abc import Sequence

import numpy as np

from sdrtool.arrays import Array, Mask, Samples, power
from sdrtool.diagnose.identify.baseband import fast_size
from sdrtool.dsp.peaks import vertex

FALSE_ALARM = 1e-5  # A signal without some feature passes the whole search for it so often.
_MOST_ROWS = 8
_FLOOR_BINS = 256  # The floor under a line is the median of so many bins.


def threshold_nats(cells: float, false_alarm: float = FALSE_ALARM) -> float:
    """The evidence, -ln(probability), that the best of so many cells needs to be believed."""
    return math.log(max(cells, 1) / false_alarm)


def longest(rows: Sequence[Array]) -> list[Array]:
    """The few longest rows. They share one size of FFT, so more would cost much and add little."""
    ranked = sorted(rows, key=len, reverse=True)[:_MOST_ROWS]
    return [row for row in ranked if _MOST_ROWS * row.size >= ranked[0].size]


def summed_periodogram(rows: Sequence[Array], padding: int = 2) -> tuple[Array, int]:
    """The sum of |FFT|^2 over the rows, from 0 Hz up, and the size of that FFT."""
    size = 2 * fast_size(padding * max(row.size for row in rows) // 2 + 1)
    transform = np.fft.fft if np.iscomplexobj(rows[0]) else np.fft.rfft
    return np.sum([power(transform(row, size)) for row in rows], axis=0), size


def peak_position(values: Array, index: int) -> float:
    """Where the peak of a periodogram at `index` lies, between the bins."""
    around = np.sqrt(values.take([index - 1, index, index + 1], mode="wrap"))
    return index + vertex(*around.tolist())


def is_peak(values: Array) -> Mask:
    inner = (values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])
    return np.concatenate([[False], inner, [False]])


def line_evidence(periodogram: Array, rows: Sequence[Array]) -> Array:
    """How unlikely each bin's height is without a line, in nats: an ordered-statistic CFAR test.

    A sum of K periodograms is gamma distributed, and by Chernoff's bound passes t times its mean
    with a probability under exp(-K (t - 1 - ln t)).
    """
    sizes = np.array([row.size for row in rows], float)
    terms = sizes.sum() ** 2 / np.sum(sizes**2)
    blocks = np.array_split(periodogram, max(periodogram.size // _FLOOR_BINS, 1))
    counts = np.array([block.size for block in blocks])
    medians = [np.partition(block, block.size // 2)[block.size // 2] for block in blocks]
    floor = np.interp(np.arange(periodogram.size), np.cumsum(counts) - counts / 2, medians)
    median_over_mean = (1 - 1 / (9 * terms)) ** 3  # This is Wilson and Hilferty's approximation.
    heights = np.maximum(periodogram * median_over_mean / (floor + 1e-30), 1)
    return terms * (heights - 1 - np.log(heights))


def strongest_line(bursts: Sequence[Samples]) -> tuple[float, float]:
    """The frequency of the highest peak, in cycles a sample, and its power."""
    rows = longest(bursts)
    periodogram, size = summed_periodogram(rows)
    peak = int(periodogram.argmax())
    frequency_cycles = (peak_position(periodogram, peak) / size + 0.5) % 1 - 0.5
    return frequency_cycles, float(periodogram[peak]) / sum(row.size**2 for row in rows)


def mean_power(bursts: Sequence[Samples]) -> float:
    return sum(float(np.vdot(it, it).real) for it in bursts) / sum(it.size for it in bursts)


def mean_frequency(bursts: Sequence[Samples]) -> float:
    """The spectrum's centre in cycles a sample, from the autocorrelation at one sample (Kay)."""
    return float(np.angle(sum(np.vdot(it[:-1], it[1:]) for it in bursts))) / (2 * np.pi)


def geary_ratio(values: Array) -> float:
    """(E|v|)^2 / E(v^2): 0.64 for Gaussian noise, 0.8 for four even levels, and 1 for two."""
    return float(np.mean(np.abs(values)) ** 2 / (np.mean(values**2) + 1e-30))
