"""Batched Fourier transforms: csrc/fft.h."""

from functools import lru_cache
from typing import Any

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.kernels.native import MAX_LANES, aligned_empty, lib, pointer, scratch


@lru_cache(maxsize=16)
def _twiddles(size: int) -> Any:
    return pointer(np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64), np.complex64)


def transform_tables(size: int, buffers: int = 2) -> tuple[Any, Any]:
    """The twiddle and work pointers of a kernel that transforms `size` points."""
    return _twiddles(size), scratch(2 * MAX_LANES * buffers * size + MAX_LANES)


def fft(rows: Samples, inverse: bool = False) -> Samples:
    """The transform along the last axis, unscaled in both directions."""
    size = rows.shape[-1]
    result = aligned_empty(rows.shape)
    if rows.size:
        source, target = pointer(rows, np.complex64), pointer(result, np.complex64)
        lib.sdr_fft(source, rows.size // size, size, inverse, *transform_tables(size), target)
    return result
