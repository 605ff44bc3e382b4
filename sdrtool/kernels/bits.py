"""Checksums, reordering and quantisation of rows of bits: csrc/bits.h."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from sdrtool.arrays import Array, Bytes, Floats
from sdrtool.kernels.native import lib, pointer, require_within


@cache
def _crc_tables() -> NDArray[np.uint32]:
    remainders = np.arange(256, dtype=np.uint32)
    tables = np.empty((8, 256), np.uint32)
    for table in tables:
        for _ in range(8):
            remainders = (remainders >> 1) ^ (remainders & 1) * np.uint32(0xEDB88320)
        table[:] = remainders
    return tables


def crc32_rows(rows: Bytes, length: int) -> NDArray[np.uint32]:
    """zlib's CRC-32 of the first `length` bytes of each row."""
    count, stride = rows.shape
    crcs = np.empty(count, np.uint32)
    source, tables = pointer(rows, np.uint8, count * length), pointer(_crc_tables(), np.uint32)
    lib.sdr_crc32_rows(source, count, stride, length, tables, pointer(crcs, np.uint32))
    return crcs


def pick(rows: Array, order: NDArray[np.int32]) -> Array:
    """rows[:, order], for bits or soft bits."""
    count, width = rows.shape
    require_within(order, 1, width)
    result = np.empty((count, order.size), rows.dtype)
    shape = count, width, pointer(order, np.int32), order.size
    if rows.dtype == np.float32:
        lib.sdr_pick_floats(pointer(rows, np.float32), *shape, pointer(result, np.float32))
    else:
        source, target = (it.view(np.uint8) if it.dtype == np.int8 else it for it in (rows, result))
        work = pointer(np.empty(width, np.uint32), np.uint32)
        lib.sdr_pick_bytes(pointer(source, np.uint8), *shape, work, pointer(target, np.uint8))
    return result


def quantise(soft: Floats, mean_size: float) -> NDArray[np.int8]:
    """Soft bits as int8, each row scaled to a mean magnitude of `mean_size`."""
    result = np.empty(soft.shape, np.int8)
    lib.sdr_quantise(pointer(soft, np.float32), *soft.shape, mean_size, pointer(result, np.int8))
    return result
