"""Measurements on a profile: power along time, or along frequency."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Indices, Mask

OCCUPIED_SHARE = 0.99  # A signal's bandwidth holds this share of its power, as in `info`.
# Its core holds this share. Unlike the bandwidth, that hardly depends on how many side lobes show.
CORE_SHARE = 0.9


def smoothed(values: Array, count: float) -> Array:
    """The mean over about `count` neighbours, or over those that there are near an end."""
    half = min(int(count), values.size) // 2
    if not half:
        return values
    sums = np.zeros(values.size + 2 * half + 1)
    np.add.accumulate(values, dtype=float, out=sums[half + 1 : half + 1 + values.size])
    sums[-half:] = sums[-half - 1]
    means = (sums[2 * half + 1 :] - sums[: values.size]) / (2 * half + 1)
    ends = (2 * half + 1) / np.arange(half + 1, 2 * half + 1)
    means[:half] *= ends
    means[-half:] *= ends[::-1]
    return means


def running_extreme(values: Array, count: int, extreme: np.ufunc) -> Array:
    """The np.minimum or np.maximum of each `count` neighbours along the last axis that fit."""
    covered = 1
    while covered < count:
        step = min(covered, count - covered)
        values = extreme(values[..., :-step], values[..., step:])
        covered += step
    return values


def runs(is_on: Mask, bridged: float = 0) -> tuple[Indices, Indices]:
    """Where each run starts and stops. A gap of up to `bridged` does not end one."""
    padded = np.zeros(is_on.size + 2, bool)
    padded[1:-1] = is_on
    edges = (padded[1:] != padded[:-1]).nonzero()[0]
    starts, stops = edges[::2], edges[1::2]
    if bridged and starts.size > 1:
        is_apart = np.ones(starts.size + 1, bool)
        is_apart[1:-1] = starts[1:] - stops[:-1] > bridged
        return starts[is_apart[:-1]], stops[is_apart[1:]]
    return starts, stops


def band_holding(powers: Array, share: float) -> tuple[float, float]:
    """The edges that leave out equal power on each side. Bin k reaches from k to k + 1."""
    sums = np.zeros(powers.size + 1)
    np.add.accumulate(np.maximum(powers, 0), dtype=float, out=sums[1:])
    if not sums[-1]:
        return 0, powers.size
    tail = (1 - share) / 2 * sums[-1]
    low, high = np.interp([tail, sums[-1] - tail], sums, np.arange(sums.size)).tolist()
    return low, high


def median(values: Array) -> float:
    """The middle value, at a fraction of the cost of np.median."""
    return float(np.partition(values, values.size // 2)[values.size // 2])


def mean_row(rows: Array) -> Array:
    return np.full(len(rows), 1 / len(rows), np.float32) @ rows


def length(span: slice) -> int:
    return int(span.stop - span.start)


def middle(span: slice) -> float:
    return float(span.start + span.stop) / 2


def widened(span: slice, margin: int) -> slice:
    return slice(max(span.start - margin, 0), span.stop + margin)


def overlap(first: slice, second: slice) -> int:
    """How much two spans share. If they are apart, it is minus the gap between them."""
    return int(min(first.stop, second.stop) - max(first.start, second.start))


def union(first: slice, second: slice) -> slice:
    return slice(min(first.start, second.start), max(first.stop, second.stop))
