"""Batched Fourier transforms: csrc/fft.h."""

from functools import lru_cache
from typing import Any

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.kernels.native import MAX_LANES, lib, pointer


@lru_cache(maxsize=16)
def _twiddles(size: int) -> Samples:
    return np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64)


def transform_tables(size: int, buffers: int = 2) -> tuple[Any, Any]:
    """The twiddle and work pointers of a kernel that transforms `size` points."""
    work = np.empty(2 * MAX_LANES * buffers * size + MAX_LANES, np.float32)
    return pointer(_twiddles(size), np.complex64), pointer(work, np.float32)


def fft(rows: Samples, inverse: bool = False) -> Samples:
    """The transform along the last axis, unscaled in both directions."""
    size = rows.shape[-1]
    result = np.empty(rows.shape, np.complex64)
    if rows.size:
        source, target = pointer(rows, np.complex64), pointer(result, np.complex64)
        lib.sdr_fft(source, rows.size // size, size, inverse, *transform_tables(size), target)
    return result
