"""Sliding windows over a stream of items."""

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import DTypeLike

from sdrtool.arrays import Array


class Windows:
    """A row for each `hop` items, with `before` and `after` more. Zeros come before the stream."""

    def __init__(self, dtype: DTypeLike, before: int, after: int, hop: int = 1) -> None:
        self._held = np.zeros(before, dtype)
        self._width = before + hop + after
        self._hop = hop

    def push(self, items: Array) -> Array:
        """The rows that these items complete, as a view that must not be changed."""
        held = np.concatenate([self._held, items], dtype=self._held.dtype)
        count = max((held.size - self._width) // self._hop + 1, 0)
        self._held = held[count * self._hop :]
        return as_strided(held, (count, self._width), (self._hop * held.itemsize, held.itemsize))


def row_sums(rows: Array) -> Array:
    """Each row's sum, in one order of addition, however many rows there are."""
    return np.ascontiguousarray(rows).sum(axis=1)
