"""The user's own constellation, for every kernel that decides symbols: csrc/common/decide.h."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.kernels.native import ffi, lib, pointer


@contextmanager
def deciding_on(points: Samples) -> Iterator[None]:
    """Within this, a kernel of this thread that is given OWN_POINTS as its `bits` uses these."""
    table = ffi.new("sdr_points *", (pointer(points, np.complex64), points.size))
    earlier = lib.sdr_use_points(table)
    try:
        yield
    finally:
        lib.sdr_use_points(earlier)
