"""Batched Fourier transforms: csrc/fft.h."""

from functools import lru_cache
from typing import Any

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.kernels.native import MAX_LANES, aligned_empty, ffi, lib, pointer, scratch

# A larger prime factor takes Bluestein's algorithm. csrc/common/lane_fft.h has the same limit.
_MAX_DIRECT_RADIX = 64


def fft(rows: Samples, inverse: bool = False) -> Samples:
    """Return the transform along the last axis, unscaled in both directions."""
    size = rows.shape[-1]
    result = aligned_empty(rows.shape)
    if not rows.size:
        return result
    twiddles, work = transform_tables(size)
    lib.sdr_fft(
        pointer(rows, np.complex64),
        rows.size // size,
        size,
        inverse,
        twiddles,
        work,
        pointer(result, np.complex64),
    )
    return result


def transform_tables(size: int, buffers: int = 2) -> tuple[Any, Any]:
    """Return the twiddle and work pointers of a kernel that transforms `size` points.

    The work space has room for `buffers` arrays of `size` complex vectors, and for aligning them.
    """
    twiddles, chirp_work_floats = _twiddles(size)
    if chirp_work_floats:
        # Bluestein's work space follows the tables, so threads must not share the cached ones.
        cached = twiddles
        twiddles = scratch(len(cached) + chirp_work_floats)
        ffi.memmove(twiddles, cached, ffi.sizeof(cached))
    work = scratch(2 * MAX_LANES * buffers * size + MAX_LANES)
    return twiddles, work


@lru_cache(maxsize=16)
def _twiddles(size: int) -> tuple[Any, int]:
    """Return the tables that lane_fft takes, and how many floats of work space must follow them."""
    tables = [_roots_of_unity(size)]
    chirp_work_floats = 0
    prime = _largest_prime_factor(size)
    if prime > _MAX_DIRECT_RADIX:
        # Bluestein's algorithm is a convolution with a chirp, done by FFTs of a power of two.
        padded_size = 1 << (2 * prime).bit_length()
        times = np.arange(1 - prime, prime)
        chirp = np.zeros(padded_size, complex)
        chirp[times] = np.exp(-1j * np.pi * (times**2 % (2 * prime)) / prime)
        chirp_spectrum = np.fft.fft(chirp.conj()) / padded_size
        tables += [chirp[:prime], chirp_spectrum, _roots_of_unity(padded_size)]
        chirp_work_floats = 4 * MAX_LANES * padded_size + MAX_LANES
    joined = np.concatenate(tables).astype(np.complex64)
    return pointer(joined, np.complex64), chirp_work_floats


def _roots_of_unity(size: int) -> Array:
    return np.exp(-2j * np.pi * np.arange(size) / size)


def _largest_prime_factor(number: int) -> int:
    factor = 2
    while factor * factor <= number:
        if number % factor:
            factor += 1
        else:
            number //= factor
    return number
