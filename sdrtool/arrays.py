"""Names for the kinds of array that pass between modules, and what numpy lacks for them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
Samples = NDArray[np.complex64]
Floats = NDArray[np.float32]
Bytes = NDArray[np.uint8]
Bits = NDArray[np.uint8]  # Each is a byte, 0 or 1.
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

Selection = slice | Indices | Mask  # It picks some of the frames or bursts of a batch.

EVERYTHING = slice(None)
NEVER = np.iinfo(np.int64).max  # No stream reaches this position.


def constant(value: float, dtype: DTypeLike = np.float64) -> Array:
    """A number for arrays of this type. With a few items, converting one doubles a ufunc's cost."""
    array = np.array(value, dtype)
    array.flags.writeable = False
    return array


_TEN = constant(10)


def decibels(powers: Array) -> Array:
    return _TEN * np.log10(powers)


def is_everything(which: Selection) -> bool:
    return which is EVERYTHING


def selection(mask: Mask) -> Selection:
    """Where `mask` holds. Tables need not be copied for EVERYTHING, which is the usual answer."""
    which = mask.nonzero()[0]
    return EVERYTHING if which.size == mask.size else which


def selection_if_any(mask: Mask) -> Selection | None:
    """The same, or None if it holds nowhere."""
    which = mask.nonzero()[0]
    if not which.size:
        return None
    return EVERYTHING if which.size == mask.size else which


def groups(keys: Indices) -> Iterator[tuple[int, Selection]]:
    """Each value of `keys`, which are small and not negative, and where it stands."""
    present = np.bincount(keys).nonzero()[0].tolist()
    for key in present:
        yield key, EVERYTHING if len(present) == 1 else (keys == key).nonzero()[0]


def pieces(sizes: Indices, most: int) -> Iterator[Selection]:
    """Runs of items whose sizes add up to about `most`. A larger item makes a run by itself."""
    ends = np.add.accumulate(sizes)
    if sizes.size and ends[-1] <= most:
        yield EVERYTHING
        return
    first = 0
    while first < sizes.size:
        limit = ends[first] - sizes[first] + most
        end = max(int(ends.searchsorted(limit, "right")), first + 1)
        yield slice(first, end)
        first = end


def leading_true(mask: Mask) -> int:
    """How many items come before the first false one."""
    return mask.size if np.count_nonzero(mask) == mask.size else int(mask.argmin())


def power(values: Array) -> Array:
    """Squared sizes, in float64, where no float32 overflows."""
    return np.square(values.real, dtype=np.float64) + np.square(values.imag, dtype=np.float64)


def records(**columns: Any) -> Array:
    """The columns, broadcast against each other, as one flat array of records."""
    values = np.broadcast_arrays(*columns.values())
    fields = [(name, column.dtype) for name, column in zip(columns, values, strict=True)]
    result = np.empty(values[0].size, fields)
    for name, column in zip(columns, values, strict=True):
        result[name] = column.ravel()
    return result


def runs_of(mask: Mask) -> Iterator[slice]:
    """Each stretch over which `mask` stays the same."""
    changes = (np.flatnonzero(mask[1:] != mask[:-1]) + 1).tolist()
    return map(slice, [0, *changes], [*changes, mask.size])
