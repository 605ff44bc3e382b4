"""Summaries of a stream of any length, in bounded memory."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Samples

LOWEST_DB = -400
_LOWEST_POWER = 10.0 ** (LOWEST_DB // 10)
_GOLDEN_STEP = np.uint64(0x9E3779B97F4A7C15)  # It is 2^64 over the golden ratio.


def decibels(powers: Array | float) -> Array:
    """Silence gives `LOWEST_DB`, since no axis can hold minus infinity."""
    return 10 * np.log10(np.maximum(powers, _LOWEST_POWER))


class Buckets:
    """Each column's least, greatest and mean value in buckets of `width` consecutive rows.

    The width doubles whenever there would be more than `most` buckets, so no peak is ever lost.
    """

    def __init__(self, columns: int, most: int = 4096) -> None:
        self.rows = 0
        self.width = 1
        self.lows = np.empty((0, columns))
        self.highs = np.empty((0, columns))
        self._sums = np.empty((0, columns))
        self._most = most

    def add(self, rows: Array) -> None:
        if not len(rows):
            return
        while self.rows + len(rows) > self._most * self.width:
            self._merge(np.arange(0, len(self.lows), 2))
            self.width *= 2
        # The first rows top up the last bucket. They start as one of their own, and then join it.
        room_in_last = -self.rows % self.width
        starts = np.union1d([0], np.arange(room_in_last, len(rows), self.width))
        first_new = len(self.lows)
        self.lows = np.concatenate([self.lows, np.fmin.reduceat(rows, starts)])
        self.highs = np.concatenate([self.highs, np.fmax.reduceat(rows, starts)])
        self._sums = np.concatenate([self._sums, np.add.reduceat(rows, starts, dtype=float)])
        if room_in_last:
            self._merge(np.delete(np.arange(len(self.lows)), first_new))
        self.rows += len(rows)

    @property
    def starts(self) -> Array:
        """The number of each bucket's first row."""
        return np.arange(0, self.rows, self.width)

    @property
    def means(self) -> Array:
        return self._sums / np.minimum(self.rows - self.starts, self.width)[:, None]

    def outline(self, column: int) -> Array:
        """Each bucket's least and then its greatest value: a line that looks like the whole."""
        return np.column_stack([self.lows[:, column], self.highs[:, column]]).ravel()

    def _merge(self, kept: Array) -> None:
        """Join each bucket that is not among `kept` to the one before it."""
        self.lows = np.fmin.reduceat(self.lows, kept)
        self.highs = np.fmax.reduceat(self.highs, kept)
        self._sums = np.add.reduceat(self._sums, kept)


class Thinned:
    """At most `most` samples from all over a stream, with their places in it.

    Any fixed step could fall in with the symbol clock. So sample n is kept if the fractional part
    of n over the golden ratio is under a limit, which halves whenever there are too many.
    """

    def __init__(self, most: int) -> None:
        self.seen = 0
        self.places = np.empty(0, np.uint64)
        self.values: Samples = np.empty(0, np.complex64)
        self._most = most
        self._limit = np.iinfo(np.uint64).max

    def add(self, block: Samples) -> None:
        places = np.arange(self.seen, self.seen + block.size, dtype=np.uint64)
        self.seen += block.size
        kept = self._is_kept(places)
        self.places = np.concatenate([self.places, places[kept]])
        self.values = np.concatenate([self.values, block[kept]])
        while self.places.size > self._most:
            self._limit //= 2
            kept = self._is_kept(self.places)
            self.places = self.places[kept]
            self.values = self.values[kept]

    def _is_kept(self, places: Array) -> Array:
        # The product wraps around at 2^64, which leaves its fractional part.
        return places * _GOLDEN_STEP <= np.uint64(self._limit)
