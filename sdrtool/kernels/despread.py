"""Correlating with a pulse-shaped code, and combining the fingers: csrc/despread.h, csrc/rake.h."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.kernels.native import MAX_LANES, ffi, lib, pointer, require_within
from sdrtool.kernels.samples import to_phase

MAX_FINGERS = 8


@dataclass(frozen=True)
class EarlyLate:
    """The fixed part of a timing loop. Times are in samples."""

    slopes: Floats  # late minus early waveforms, laid out like the bank
    weights: Array  # of the fingers
    variance: float
    bandwidth: float
    limit: float


def _bank(bank: Floats) -> tuple[int, int]:
    phases, width = bank.shape
    if not phases or width % MAX_LANES:
        raise ValueError(f"a bank needs rows of a multiple of {MAX_LANES} floats")
    return phases, width


def despread(
    samples: Samples,
    first: int,
    bank: Floats,
    frequency: float,
    delays: Array,
    loop: Array,
    fingers: Samples,
    positions: Array,
    steering: EarlyLate | None = None,
) -> int:
    """Fill rows of `fingers`, and `positions`, as far as the samples go. Returns how many."""
    phases, width = _bank(bank)
    reach = math.ceil(delays.max() - delays.min()) + 1
    work = np.empty(4 * (width + reach + 2 * MAX_LANES), np.float32)
    return lib.sdr_despread(
        *(pointer(samples, np.complex64), first, samples.size, pointer(bank, np.float32)),
        pointer(steering.slopes, np.float32, bank.size) if steering else ffi.NULL,
        *(phases, width, to_phase(frequency), pointer(delays, np.float64)),
        pointer(steering.weights, np.float64, delays.size) if steering else ffi.NULL,
        *(delays.size, reach, pointer(loop, np.float64, 6)),
        *((steering.variance, steering.bandwidth, steering.limit) if steering else (1, 0, 0)),
        pointer(work, np.float32),
        pointer(fingers, np.complex64, positions.size * delays.size),
        *(pointer(positions, np.float64), positions.size),
    )


def respread(
    samples: Samples,
    first: int,
    bank: Floats,
    frequency: float,
    position: float,
    period: float,
    symbols: Samples,
) -> None:
    """Add the symbols' waveforms to the samples."""
    lib.sdr_respread(
        *(pointer(samples, np.complex64), first, samples.size, pointer(bank, np.float32)),
        *(*_bank(bank), to_phase(frequency), position, period),
        *(pointer(symbols, np.complex64), symbols.size),
    )


def add_rows(samples: Samples, starts: Indices, weights: Samples, width: int) -> Samples:
    """The weighted sum of `width` samples from each start."""
    require_within(starts, width, samples.size)
    total = np.empty(width, np.complex64)
    lib.sdr_add_rows(
        *(pointer(samples, np.complex64), pointer(starts, np.int64)),
        *(pointer(weights, np.complex64, starts.size), starts.size, width),
        pointer(total, np.complex64),
    )
    return total


def best_line(energy: Floats, lags: Indices) -> tuple[int, int]:
    """Which row of `lags`, one for each dwell, gathers the most energy; and from which cell."""
    dwells, cells = energy.shape
    source, work = pointer(energy, np.float32), pointer(np.empty(cells, np.float32), np.float32)
    lines = pointer(lags, np.int64, dwells * len(lags)), len(lags)
    return divmod(lib.sdr_best_line(source, dwells, cells, *lines, work), cells)


class Combined(NamedTuple):
    symbols: Samples
    reliability: Floats
    unexplained: float


def rake(
    fingers: Samples,
    known: Samples,
    bits: int,
    scales: Array,
    gains: Array,
    carrier: Array,
    jitter: float,
    narrowest: float,
    agility: float,
) -> Combined:
    """What follows the known symbols."""
    count, n_fingers = fingers.shape
    if n_fingers > MAX_FINGERS:
        raise ValueError(f"takes up to {MAX_FINGERS} fingers, got {n_fingers}")
    symbols, reliability = np.empty(count, np.complex64), np.empty(count, np.float32)
    unexplained = lib.sdr_rake(
        *(pointer(fingers, np.complex64), count, n_fingers),
        *(pointer(known, np.complex64), known.size, bits, pointer(scales, np.float64, n_fingers)),
        pointer(gains.astype(np.complex128).view(np.float64), np.float64, 2 * n_fingers),
        *(pointer(carrier, np.float64, 5), jitter, narrowest, agility),
        *(pointer(symbols, np.complex64), pointer(reliability, np.float32)),
    )
    return Combined(symbols[known.size :], reliability[known.size :], unexplained)
