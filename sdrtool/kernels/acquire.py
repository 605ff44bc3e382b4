"""Finding a preamble, a symbol clock and spectral lines: csrc/acquire.h.

`t2` are a matched filter's T/2-spaced outputs.
"""

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.kernels.native import MAX_LANES, lib, pointer
from sdrtool.kernels.ragged import Ragged

REPEATS = 13  # A preamble is one sequence so many times.
_MAX_PERIOD = 16
_TWIDDLES = np.exp(-2j * np.pi / 64 * np.arange(64)).astype(np.complex64)


def remove_means(blocks: Samples) -> None:
    """Take from each row its own mean, in place."""
    count, width = blocks.shape
    if not width or width % MAX_LANES:
        raise ValueError(f"rows must be a multiple of {MAX_LANES} long, got {width}")
    lib.sdr_remove_means(pointer(blocks, np.complex64), count, width)


def repetition_metric(t2: Samples, period: int) -> Floats:
    """A value for each symbol from which a whole window fits."""
    if not 4 <= period <= _MAX_PERIOD:
        raise ValueError(f"repeats of {period} symbols do not suit the kernel")
    metric = np.empty(max(t2.size // 2 - REPEATS * period + 1, 0), np.float32)
    lib.sdr_repetition_metric(
        pointer(t2, np.complex64), metric.size, period, pointer(metric, np.float32)
    )
    return metric


def match_repeats(t2: Samples, sequence: Samples, max_offset: float) -> tuple[Floats, Array]:
    """For each row: the correlation's power at each delay that fits, and the carrier offset."""
    count, width = t2.shape
    period = sequence.size
    reach = width // 2 - REPEATS * period
    if width % 2 or not (0 <= _MAX_PERIOD - period <= reach < _MAX_PERIOD and 0 <= max_offset < 1):
        raise ValueError(f"rows of {width}, for repeats of {period}, do not suit the kernel")
    powers = np.empty((count, 2 * reach + 1), np.float32)
    offsets = np.empty(count)
    lib.sdr_match_repeats(
        pointer(t2, np.complex64),
        count,
        pointer(sequence, np.complex64),
        period,
        reach,
        max_offset,
        pointer(_TWIDDLES, np.complex64),
        pointer(powers, np.float32),
        pointer(offsets, np.float64),
    )
    return powers, offsets


def local_peaks(values: Floats, before: int, after: int, threshold: float) -> Indices:
    """Where a value is over the threshold, and the largest from `before` it to `after` it."""
    found = np.empty(values.size, np.int64)
    count = lib.sdr_local_peaks(
        pointer(values, np.float32), values.size, before, after, threshold, pointer(found, np.int64)
    )
    return found[:count]


def symbol_rate_line(t2: Samples, block_symbols: int) -> tuple[Floats, Samples]:
    """The mean power and the symbol-rate line of each block that has a symbol after it."""
    if not block_symbols or block_symbols % MAX_LANES:
        raise ValueError(f"blocks must be a multiple of {MAX_LANES} long, got {block_symbols}")
    count = max(t2.size - 2, 0) // (2 * block_symbols)
    powers = np.empty(count, np.float32)
    lines = np.empty(count, np.complex64)
    lib.sdr_symbol_rate_line(
        pointer(t2, np.complex64),
        1,
        t2.size,
        count,
        block_symbols,
        pointer(powers, np.float32),
        pointer(lines, np.complex64),
    )
    return powers, lines


def strongest_bins(spectra: Samples, reach: int) -> tuple[Array, Samples]:
    """Each row's peak within `reach` bins of 0: its signed, fractional bin and the bin's value."""
    count, size = spectra.shape
    bins = np.empty(count)
    values = np.empty(count, np.complex64)
    lib.sdr_strongest_bins(
        pointer(spectra, np.complex64, count),
        count,
        size,
        min(max(reach, 0), (size - 1) // 2),
        pointer(bins, np.float64),
        pointer(values, np.complex64),
    )
    return bins, values


def periodogram_peaks(rows: Ragged, reach: float) -> tuple[Array, Floats]:
    """Each row's strongest frequency within `reach` cycles an item, and the sum's size there."""
    if not (0 <= reach < 0.25 and rows.lengths.all()):
        raise ValueError("the reach or an empty row does not suit the kernel")
    frequencies = np.empty(len(rows))
    magnitudes = np.empty(len(rows), np.float32)
    lib.sdr_periodogram_peaks(
        rows.pointer(np.complex64),
        reach,
        pointer(frequencies, np.float64),
        pointer(magnitudes, np.float32),
    )
    return frequencies, magnitudes
