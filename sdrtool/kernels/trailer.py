"""The fixed fields of frames' trailers: csrc/trailer.h."""

import numpy as np

from sdrtool.arrays import Array, Floats, Indices
from sdrtool.kernels.native import lib, pointer

FIXED_FLOATS = 13


def trailer_fields(
    magic: float, version: int, measured: tuple[Array, ...], periods: Indices
) -> Floats:
    """A row for each frame. `measured` holds the starts, and five further measurements."""
    count = periods.size
    fields = np.empty((count, FIXED_FLOATS), np.float32)
    lib.sdr_trailer_fields(
        magic,
        version,
        pointer(np.array(measured, np.float64), np.float64, 6 * count),
        pointer(np.ascontiguousarray(periods), np.int64),
        count,
        pointer(fields, np.float32),
    )
    return fields
