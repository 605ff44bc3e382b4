"""Summaries of a stream of any length, in bounded memory."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdrtool.arrays import Array, Samples, power
from sdrtool.kernels.fft import fft

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def decibels(powers: Array | float) -> Array:
    return 10 * np.log10(np.maximum(powers, 1e-40))


def densities(segments: Samples, rate_hz: float) -> Array:
    """Each row's power in a hertz, under a Hann window, from -rate / 2 upwards."""
    window = np.hanning(segments.shape[1] + 1)[:-1]
    spectra = fft(segments * (window / window.sum()).astype(np.float32))
    bandwidth_hz = rate_hz * np.sum(window**2) / window.sum() ** 2
    return np.fft.fftshift(power(spectra), axes=1) / bandwidth_hz


class Periodograms:
    """Cuts a stream into segments that overlap by half, and gives the `densities` of each."""

    def __init__(self, size: int, rate_hz: float) -> None:
        self.size, self.hop, self._rate_hz = size, size // 2, rate_hz
        self.pending: Samples = np.empty(0, np.complex64)

    def add(self, block: Samples) -> Array:
        samples = np.concatenate([self.pending, block])
        count = max((samples.size - self.size) // self.hop + 1, 0)
        self.pending = samples[count * self.hop :]
        if not count:
            return np.empty((0, self.size))
        return densities(sliding_window_view(samples, self.size)[:: self.hop], self._rate_hz)


class Buckets:
    """Each column's least, greatest and mean value over runs of `width` rows. The width doubles
    whenever there would be more than `most` runs, so no peak is ever lost."""

    def __init__(self, columns: int, most: int = 4096) -> None:
        self.rows, self.width, self._most = 0, 1, most
        self.lows = self.highs = self._sums = np.empty((0, columns))

    def add(self, rows: Array) -> None:
        if not len(rows):
            return
        while self.rows + len(rows) > self._most * self.width:
            self._merge(np.arange(0, len(self.lows), 2))
            self.width *= 2
        unfinished = -self.rows % self.width
        starts = np.union1d([0], np.arange(unfinished, len(rows), self.width))
        before = len(self.lows)
        self.lows = np.concatenate([self.lows, np.fmin.reduceat(rows, starts)])
        self.highs = np.concatenate([self.highs, np.fmax.reduceat(rows, starts)])
        self._sums = np.concatenate([self._sums, np.add.reduceat(rows, starts, dtype=float)])
        if unfinished:
            self._merge(np.delete(np.arange(len(self.lows)), before))
        self.rows += len(rows)

    @property
    def starts(self) -> Array:
        return np.arange(0, self.rows, self.width)

    @property
    def means(self) -> Array:
        return self._sums / np.minimum(self.rows - self.starts, self.width)[:, None]

    def outline(self, column: int) -> Array:
        """Each run's least and then its greatest value: a line that looks like the whole."""
        return np.column_stack([self.lows[:, column], self.highs[:, column]]).ravel()

    def _merge(self, starts: Array) -> None:
        self.lows = np.fmin.reduceat(self.lows, starts)
        self.highs = np.fmax.reduceat(self.highs, starts)
        self._sums = np.add.reduceat(self._sums, starts)


class Thinned:
    """At most `most` samples, from all over a stream. They are picked by the golden ratio, as any
    fixed step could fall in with the symbol clock."""

    def __init__(self, most: int) -> None:
        self.seen, self._most, self._limit = 0, most, np.iinfo(np.uint64).max
        self.places = np.empty(0, np.uint64)
        self.values: Samples = np.empty(0, np.complex64)

    def add(self, block: Samples) -> None:
        places = np.arange(self.seen, self.seen + block.size, dtype=np.uint64)
        self.seen += block.size
        kept = places * _GOLDEN <= np.uint64(self._limit)
        self.places = np.concatenate([self.places, places[kept]])
        self.values = np.concatenate([self.values, block[kept]])
        while self.places.size > self._most:
            self._limit //= 2
            kept = self.places * _GOLDEN <= np.uint64(self._limit)
            self.places, self.values = self.places[kept], self.values[kept]
