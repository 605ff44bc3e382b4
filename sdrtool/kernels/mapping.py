"""Bits to constellation points and back: csrc/mapping.h."""

import numpy as np

from sdrtool.arrays import Bits, Floats, Samples
from sdrtool.kernels.native import lib, pointer, rows_pointer

_BITS_PER_SYMBOL = {2: 1, 4: 2, 8: 3, 16: 4, 64: 6, 256: 8}


def map_bits(bits: Bits, points: Samples) -> Samples:
    """A row of symbols for each row of bits; `points` is indexed by label."""
    count, length = bits.shape
    width = _BITS_PER_SYMBOL[points.size]
    symbols = np.empty((count, -(-length // width)), np.complex64)
    table, target = pointer(points, np.complex64), pointer(symbols, np.complex64)
    lib.sdr_map(pointer(bits, np.uint8), count, length, width, table, target)
    return symbols


def demap(symbols: Samples, reliability: Floats, points: Samples) -> Floats:
    """Max-log soft bits, positive for 0. A row of `reliability` repeats along its symbols."""
    count, length = symbols.shape
    width, period = _BITS_PER_SYMBOL[points.size], max(reliability.shape[1], 1)
    soft = np.empty((count, length * width), np.float32)
    lib.sdr_demap(
        *rows_pointer(symbols),
        count,
        length,
        pointer(reliability, np.float32, count * period),
        period,
        pointer(points, np.complex64),
        width,
        pointer(soft, np.float32),
    )
    return soft


def slice_bits(symbols: Samples, points: Samples) -> Bits:
    """The label of each symbol's nearest point."""
    (count, length), width = symbols.shape, _BITS_PER_SYMBOL[points.size]
    bits = np.empty((count, length * width), np.uint8)
    table, target = pointer(points, np.complex64), pointer(bits, np.uint8)
    lib.sdr_slice(*rows_pointer(symbols), count, length, table, width, target)
    return bits
