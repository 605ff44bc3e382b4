"""Batched Fourier transforms: csrc/fft.h."""

from functools import lru_cache
from typing import Any

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.kernels.native import MAX_LANES, aligned_empty, ffi, lib, pointer, scratch

_MOST_DIRECT_RADIX = 64  # as in csrc/common/lane_fft.h


def _roots(size: int) -> Array:
    return np.exp(-2j * np.pi * np.arange(size) / size)


def _largest_prime_factor(size: int) -> int:
    factor = 2
    while factor * factor <= size:
        size, factor = (size, factor + 1) if size % factor else (size // factor, factor)
    return size


@lru_cache(maxsize=16)
def _twiddles(size: int) -> tuple[Any, int]:
    """With a large prime factor's chirp tables, and how many floats of work space those need."""
    tables, prime, work_floats = [_roots(size)], _largest_prime_factor(size), 0
    if prime > _MOST_DIRECT_RADIX:
        padded, times = 1 << (2 * prime).bit_length(), np.arange(1 - prime, prime)
        chirp = np.zeros(padded, complex)
        chirp[times] = np.exp(-1j * np.pi * (times**2 % (2 * prime)) / prime)
        tables += [chirp[:prime], np.fft.fft(chirp.conj()) / padded, _roots(padded)]
        work_floats = 4 * MAX_LANES * padded + MAX_LANES
    return pointer(np.concatenate(tables).astype(np.complex64), np.complex64), work_floats


def transform_tables(size: int, buffers: int = 2) -> tuple[Any, Any]:
    """The twiddle and work pointers of a kernel that transforms `size` points."""
    twiddles, work_floats = _twiddles(size)
    if work_floats:  # threads must not share it
        shared, twiddles = twiddles, scratch(len(twiddles) + work_floats)
        ffi.memmove(twiddles, shared, ffi.sizeof(shared))
    return twiddles, scratch(2 * MAX_LANES * buffers * size + MAX_LANES)


def fft(rows: Samples, inverse: bool = False) -> Samples:
    """The transform along the last axis, unscaled in both directions."""
    size = rows.shape[-1]
    result = aligned_empty(rows.shape)
    if rows.size:
        source, target = pointer(rows, np.complex64), pointer(result, np.complex64)
        lib.sdr_fft(source, rows.size // size, size, inverse, *transform_tables(size), target)
    return result
