"""Symbols whose carrier is off in frequency: csrc/offset.h."""

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.kernels.correlate import GOLAY_LENGTH
from sdrtool.kernels.native import lib, pointer
from sdrtool.kernels.ragged import Ragged

PARTS = 8  # The Golay sequence is correlated in so many parts.
PART_LENGTH = GOLAY_LENGTH // PARTS


def find_offset_golay(
    samples: Samples, weights: Samples, threshold: float
) -> tuple[Indices, Floats]:
    """Where the Golay sequence explains more than `threshold` of a window's energy, and how much.

    Its parts are added up with the best row of `weights`. A row is for the first half of them, and
    is mirrored for the second.
    """
    found = np.empty(max(samples.size - GOLAY_LENGTH + 1, 0), np.int64)
    shares = np.empty(found.size, np.float32)
    count = lib.sdr_find_offset_golay(
        pointer(samples, np.complex64),
        found.size,
        pointer(weights, np.complex64, PARTS // 2 * len(weights)),
        len(weights),
        threshold,
        pointer(found, np.int64),
        pointer(shares, np.float32),
    )
    return found[:count], shares[:count]


def rotate_rows(
    rows: Ragged,
    cycles: Array,
    gains: Array | None = None,
    dc: Array | None = None,
    limit: float = 1e18,
) -> Ragged:
    """(row[k] - dc) * gain * exp(2 pi j k cycles) for each row, with I and Q within `limit`."""
    count = len(rows)
    gains = np.ones(count, np.complex64) if gains is None else gains.astype(np.complex64)
    dc = np.zeros(count, np.complex64) if dc is None else dc.astype(np.complex64)
    # The kernel counts in 2^-64 cycles. Half a cycle of those would overflow the conversion.
    steps = ((cycles + 0.5) % 1 * 2.0**62 - 2.0**61).astype(np.int64) << 2
    rotated = rows.empty_like(np.complex64)
    lib.sdr_rotate_rows(
        rows.pointer(np.complex64),
        pointer(dc, np.complex64, count),
        pointer(gains, np.complex64, count),
        pointer(steps, np.int64, count),
        limit,
        rotated.pointer(np.complex64),
    )
    return rotated
