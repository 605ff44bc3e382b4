"""Rows of different lengths in one flat array, as kernels take them: csrc/ragged.h.

Real traffic mixes lengths from one frame to the next. With a row for each frame, a step is still
one kernel call, whatever the batch holds.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from sdrtool.arrays import Array, Indices, Selection, is_everything
from sdrtool.kernels.native import ffi, from_buffer, lib

_ROWS = ffi.typeof("sdr_rows *")
_BYTES = ffi.typeof("uint8_t[]")
_INDICES = ffi.typeof("int64_t[]")
_INT64 = np.dtype(np.int64)
_contiguous = np.ascontiguousarray


class Ragged:
    """Row r is values[starts[r]:][:lengths[r]]. Rows may lie in any order, or overlap.

    Choosing rows, or parts of them, makes a view and copies no values. A kernel takes a Ragged
    with a single row as that row for every frame.
    """

    __slots__ = ("_is_packed", "_members", "_pointer", "lengths", "starts", "values")

    def __init__(
        self, values: Array, starts: Indices, lengths: Indices, is_packed: bool = False
    ) -> None:
        self.values = values
        self.starts = starts
        self.lengths = lengths
        self._is_packed = is_packed  # The rows lie in order, and are all of `values`.
        self._pointer: Any = None

    @classmethod
    def of_flat(cls, values: Array, lengths: Indices) -> Ragged:
        """All of `values`, cut into rows of these lengths."""
        return cls(values, np.add.accumulate(lengths) - lengths, lengths, True)

    @classmethod
    def of_rows(cls, rows: Array) -> Ragged:
        """The rows of a 2-D array."""
        starts, lengths = _even_rows(*rows.shape)
        return cls(rows.ravel(), starts, lengths, True)

    @classmethod
    def single(cls, values: Array) -> Ragged:
        """One row."""
        return cls(values, _ONE_START, np.array([values.size]), True)

    @classmethod
    def empty(cls, lengths: Indices, dtype: DTypeLike) -> Ragged:
        """New rows, not cleared."""
        if lengths.size == 1:
            return cls(np.empty(lengths.item(), dtype), _ONE_START, lengths, True)
        ends = np.add.accumulate(lengths)
        return cls(np.empty(ends[-1] if ends.size else 0, dtype), ends - lengths, lengths, True)

    @classmethod
    def zeros(cls, lengths: Indices, dtype: DTypeLike) -> Ragged:
        rows = cls.empty(lengths, dtype)
        rows.values.fill(0)
        return rows

    @classmethod
    def concatenate(cls, parts: Sequence[Ragged]) -> Ragged:
        """The rows of the first, then those of the second, and so on."""
        values = np.concatenate([part.flat() for part in parts])
        return cls.of_flat(values, np.concatenate([part.lengths for part in parts]))

    @classmethod
    def join(cls, *parts: Ragged) -> Ragged:
        """Each row is that row of the first, followed by that of the second, and so on."""
        lengths = parts[0].lengths
        for part in parts[1:]:
            lengths = lengths + part.lengths
        return cls.of_flat(join_rows(parts, lengths.size, parts[0].values.dtype), lengths)

    def __len__(self) -> int:
        return self.starts.size

    def __getitem__(self, which: Selection) -> Ragged:
        if is_everything(which):
            return self
        return Ragged(self.values, self.starts[which], self.lengths[which])

    def row(self, index: int) -> Array:
        start = self.starts[index]
        return self.values[start : start + self.lengths[index]]

    def part(self, first: Indices | int, lengths: Indices) -> Ragged:
        """Of each row, so many items from `first` on."""
        return Ragged(self.values, self.starts + first, lengths)

    def flat(self) -> Array:
        """All the rows, one after another. It is a copy unless they lie so already."""
        if self._is_packed:
            return self.values
        return join_rows([self], len(self), self.values.dtype)

    def packed(self) -> Ragged:
        """The same rows, with `values` as `flat` gives it, for numpy to work on as a whole."""
        return self if self._is_packed else Ragged.of_flat(self.flat(), self.lengths)

    def like(self, values: Array) -> Ragged:
        """Rows of the same lengths, cut from `values` as these would be from `flat`."""
        if self._is_packed:
            return Ragged(values, self.starts, self.lengths, True)
        return Ragged.of_flat(values, self.lengths)

    def empty_like(self, dtype: DTypeLike) -> Ragged:
        if self._is_packed:
            return self.like(np.empty(self.values.size, dtype))
        return Ragged.empty(self.lengths, dtype)

    def copy(self) -> Ragged:
        return self.like(join_rows([self], len(self), self.values.dtype))

    def fill(self, source: Ragged) -> None:
        """Copy each row of `source` into this one's, repeating it if it is shorter."""
        dtype = self.values.dtype
        lib.sdr_fill_rows(source.pointer(dtype, len(self)), self.pointer(dtype))

    def tiled(self, lengths: Indices) -> Ragged:
        """A copy with each row repeated, or cut, to a new length."""
        rows = Ragged.empty(lengths, self.values.dtype)
        rows.fill(self)
        return rows

    def sums(self) -> Array:
        """Each row's sum."""
        packed = self.packed()
        sums = np.zeros(len(self), self.values.dtype)
        is_filled = self.lengths > 0
        sums[is_filled] = np.add.reduceat(packed.values, packed.starts[is_filled])
        return sums

    def places(self) -> Indices:
        """Each item's place in its row, in the order of `flat`."""
        ends = np.add.accumulate(self.lengths)
        return np.arange(self.lengths.sum()) - (ends - self.lengths).repeat(self.lengths)

    def pointer(self, dtype: DTypeLike | None, count: int | None = None) -> Any:
        """The checked sdr_rows for a kernel. With a `count`, it has so many rows or just one."""
        values = self.values
        if dtype is not None and values.dtype.type is not dtype and values.dtype != dtype:
            raise TypeError(f"expected rows of {np.dtype(dtype)}, got {values.dtype}")
        size = self.starts.size
        if count is not None and size != count and size != 1:
            raise ValueError(f"expected {count} rows, got {size}")
        if self._pointer is None:
            if self.lengths.size != size:
                raise ValueError(f"{size} starts for {self.lengths.size} lengths")
            # These must live as long as the struct does.
            self._members = (
                from_buffer(_BYTES, values),
                from_buffer(_INDICES, _contiguous(self.starts, _INT64)),
                from_buffer(_INDICES, _contiguous(self.lengths, _INT64)),
                size,
                values.itemsize,
            )
            rows = ffi.new(_ROWS, self._members)
            if not lib.sdr_rows_fit(rows, values.size):
                raise IndexError(f"a row lies outside the {values.size} items given")
            self._pointer = rows
        return self._pointer


def join_rows(parts: Sequence[Ragged], count: int, dtype: DTypeLike) -> Array:
    """Row 0 of each part, then row 1 of each, and so on for `count` rows, as a flat `dtype`.

    If the parts' items are smaller than that, zeros complete the last one of each joined row.
    """
    pointers = [part.pointer(None, count) for part in parts]
    item_bytes = np.dtype(dtype).itemsize
    size = lib.sdr_join_rows(pointers, len(parts), count, item_bytes, ffi.NULL) // item_bytes
    joined = np.empty(size, dtype)
    lib.sdr_join_rows(pointers, len(parts), count, item_bytes, from_buffer(_BYTES, joined))
    return joined


@lru_cache(maxsize=64)
def _even_rows(count: int, width: int) -> tuple[Indices, Indices]:
    starts = np.arange(count) * width
    lengths = np.full(count, width)
    # They are shared by all rows of this shape.
    starts.flags.writeable = lengths.flags.writeable = False
    return starts, lengths


_ONE_START = _even_rows(1, 0)[0]
