"""Sums of squared error vectors: csrc/evm.h."""

import numpy as np

from sdrtool.arrays import Array, Floats, Indices
from sdrtool.kernels.native import lib, pointer
from sdrtool.kernels.ragged import Ragged


def distances_from_nearest(symbols: Ragged, bits_per_symbol: Indices) -> tuple[Array, Floats]:
    """Each row's sum of squared distances from the nearest points, and the largest of them."""
    sums = np.empty(len(symbols))
    largest = np.empty(sums.size, np.float32)
    lib.sdr_distances_from_nearest(
        symbols.pointer(np.complex64),
        pointer(bits_per_symbol, np.int64, sums.size),
        pointer(sums, np.float64),
        pointer(largest, np.float32),
    )
    return sums, largest


def distances_from_sent(symbols: Ragged, sent: Ragged) -> Array:
    """Each row's sum of squared distances from that row of `sent`."""
    sums = np.empty(len(symbols))
    lib.sdr_distances_from_sent(
        symbols.pointer(np.complex64),
        sent.pointer(np.complex64, sums.size),
        pointer(sums, np.float64),
    )
    return sums
