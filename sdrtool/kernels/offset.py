"""Symbols whose carrier is off in frequency: csrc/offset.h."""

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.kernels.correlate import GOLAY_LENGTH
from sdrtool.kernels.native import lib, pointer, require_within

PART_LENGTH, PARTS = 16, 8


def find_turning_golay(
    samples: Samples, weights: Samples, threshold: float
) -> tuple[Indices, Floats]:
    """Where the Golay sequence, with its PARTS weighted, explains more than `threshold` of a
    window's energy; and how much. A row of `weights` is for the first half, and is mirrored."""
    found = np.empty(max(samples.size - GOLAY_LENGTH + 1, 0), np.int64)
    shares = np.empty(found.size, np.float32)
    source = pointer(samples, np.complex64)
    targets = pointer(found, np.int64), pointer(shares, np.float32)
    rows = pointer(weights, np.complex64, PARTS // 2 * len(weights)), len(weights)
    count = lib.sdr_find_turning_golay(source, found.size, *rows, threshold, *targets)
    return found[:count], shares[:count]


def turn_rows(
    samples: Samples,
    starts: Indices,
    width: int,
    cycles: Array,
    dc: Array,
    gains: Array,
    limit: float = 1e18,
) -> Samples:
    """From each start, a row of (samples[k] - dc) * gain * exp(2 pi j k cycles), within `limit`."""
    require_within(starts, width, samples.size)
    rows = np.empty((starts.size, width), np.complex64)
    steps = ((cycles + 0.5) % 1 * 2.0**62 - 2.0**61).astype(np.int64) << 2
    lib.sdr_turn_rows(
        *(pointer(samples, np.complex64), pointer(starts, np.int64), starts.size, width),
        *(pointer(it.astype(np.complex64), np.complex64, starts.size) for it in (dc, gains)),
        *(pointer(steps, np.int64, starts.size), limit, pointer(rows, np.complex64)),
    )
    return rows
