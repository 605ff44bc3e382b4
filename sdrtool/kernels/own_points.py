"""The user's own constellation, for every kernel that decides symbols: csrc/common/decide.h."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.kernels.native import ffi, lib, pointer


@contextmanager
def deciding_on(points: Samples, spacing: float) -> Iterator[None]:
    """Within this, a kernel of this thread that is given OWN_POINTS as its `bits` uses these.

    `spacing` is the least distance between two of them.
    """
    table = ffi.new("sdr_points *", (pointer(points, np.complex64), points.size, spacing / 2))
    earlier = lib.sdr_use_points(table)
    try:
        yield
    finally:
        lib.sdr_use_points(earlier)


def points_in_use() -> Samples:
    """A copy of those points, for a step that is written in numpy. With none, it is empty."""
    table = lib.sdr_points_in_use()
    if table == ffi.NULL:
        return np.empty(0, np.complex64)
    return np.frombuffer(ffi.buffer(table.values, 8 * table.count)[:], np.complex64)
