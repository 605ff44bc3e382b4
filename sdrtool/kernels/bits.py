"""Checksums, scrambling, reordering and quantisation of rows of bits: csrc/bits.h."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from sdrtool.arrays import Array, Indices
from sdrtool.kernels.native import ffi, lib, pointer, require_within
from sdrtool.kernels.ragged import Ragged

Crcs = NDArray[np.uint32]
Permutation = NDArray[np.int32]


@cache
def crc_tables() -> Crcs:
    remainders = np.arange(256, dtype=np.uint32)
    tables = np.empty((8, 256), np.uint32)
    for table in tables:
        for _ in range(8):
            remainders = (remainders >> 1) ^ (remainders & 1) * np.uint32(0xEDB88320)
        table[:] = remainders
    return tables


def crc32(rows: Ragged, start: Crcs | None = None) -> Crcs:
    """zlib's CRC-32 of each row of bytes, continued from the CRCs `start` if they are given."""
    crcs = np.zeros(len(rows), np.uint32) if start is None else start.copy()
    tables = pointer(crc_tables(), np.uint32)
    lib.sdr_crc32(rows.pointer(np.uint8), tables, pointer(crcs, np.uint32, len(rows)))
    return crcs


def xor_rows(rows: Ragged, key: Ragged) -> None:
    """In place, XOR each row of bytes with the start of its row of the key."""
    lib.sdr_xor_rows(rows.pointer(np.uint8), key.pointer(np.uint8, len(rows)))


def count_differences(first: Ragged, second: Ragged) -> Indices:
    """For each pair of rows of bytes or of bits, how many bits differ, as far as both reach."""
    counts = np.empty(len(first), np.int64)
    lib.sdr_count_differences(
        first.pointer(np.uint8), second.pointer(np.uint8, len(first)), pointer(counts, np.int64)
    )
    return counts


def random_rows(seeds: NDArray[np.uint64], lengths: Indices) -> Ragged:
    """For each seed, so many bytes of SplitMix64's output."""
    rows = Ragged.empty(lengths, np.uint8)
    lib.sdr_random_rows(pointer(seeds, np.uint64, len(rows)), rows.pointer(np.uint8))
    return rows


def pick(rows: Array, order: Permutation) -> Array:
    """rows[:, order], for a 2-D array of bits or soft bits."""
    count, width = rows.shape
    _require_small_items(rows)
    require_within(order, 1, width)
    picked = np.empty((count, order.size), rows.dtype)
    lib.sdr_pick(
        ffi.from_buffer(rows),
        rows.itemsize,
        count,
        width,
        pointer(order, np.int32),
        order.size,
        ffi.from_buffer(picked),
    )
    return picked


def permute(rows: Ragged, order: Permutation, lengths: Indices, inverse: bool = False) -> Ragged:
    """Permute the first n = lengths[r] items of each row by `order`, less its entries from n up.

    That is y[k] = x[p[k]], or y[p[k]] = x[k] if `inverse`. `order` must be a permutation.
    """
    dtype = rows.values.dtype
    _require_small_items(rows.values)
    if np.count_nonzero(lengths > np.minimum(rows.lengths, order.size)):
        raise IndexError("a permutation would reach past the end of its row, or of the order")
    permuted = Ragged.empty(lengths, dtype)
    longest_first = np.argsort(-lengths)
    sources = rows[longest_first]
    targets = permuted[longest_first]
    lib.sdr_permute_rows(
        sources.pointer(dtype),
        pointer(order, np.int32),
        order.size,
        inverse,
        pointer(np.empty(3 * order.size + 4, np.uint32), np.uint32),
        targets.pointer(dtype),
    )
    return permuted


def punctured_length(length: Indices, mask: tuple[int, ...]) -> Indices:
    """How many of so many bits a repeating mask keeps."""
    periods, rest = np.divmod(length, len(mask))
    return periods * sum(mask) + _kept_before(mask)[rest]


@cache
def _kept_before(mask: tuple[int, ...]) -> Indices:
    return np.cumsum([0, *mask])


def puncture(bits: Ragged, mask: tuple[int, ...]) -> Ragged:
    """The bits of each row at which the repeating mask is 1."""
    if all(mask):
        return bits
    kept = Ragged.empty(punctured_length(bits.lengths, mask), np.uint8)
    lib.sdr_puncture(bits.pointer(np.uint8), mask, len(mask), False, kept.pointer(np.uint8))
    return kept


def depuncture(soft: Ragged, mask: tuple[int, ...], lengths: Indices) -> Ragged:
    """Rows of int8 soft bits of these lengths, with 0 for those that the mask did not keep."""
    if all(mask):
        return soft
    whole = Ragged.empty(lengths, np.int8)
    kept = soft.pointer(np.int8, len(whole))
    lib.sdr_puncture(whole.pointer(np.int8), mask, len(mask), True, kept)
    return whole


def quantise(soft: Ragged, mean_size: float) -> Ragged:
    """Soft bits as int8, each row scaled to a mean magnitude of `mean_size`."""
    rounded = soft.empty_like(np.int8)
    lib.sdr_quantise(soft.pointer(np.float32), mean_size, rounded.pointer(np.int8))
    return rounded


def _require_small_items(values: Array) -> None:
    if values.itemsize not in (1, 4):
        raise TypeError(f"expected items of 1 or 4 bytes, got {values.dtype}")
