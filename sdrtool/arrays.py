"""Names for the kinds of array that pass between modules, and what numpy lacks for them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Samples = NDArray[np.complex64]
Floats = NDArray[np.float32]
Bytes = NDArray[np.uint8]
Bits = NDArray[np.uint8]  # a byte each, 0 or 1
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

NEVER = np.iinfo(np.int64).max  # a position that no stream reaches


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


def join_records(first: Array, second: Array) -> Array:
    """numpy.concatenate would compare the records' layouts, which takes far longer."""
    return np.frombuffer(bytearray(first.tobytes() + second.tobytes()), first.dtype)


def runs_of(mask: Mask) -> Iterator[slice]:
    """Each stretch over which `mask` stays the same."""
    changes = (np.flatnonzero(mask[1:] != mask[:-1]) + 1).tolist()
    return map(slice, [0, *changes], [*changes, mask.size])
