"""Finding a preamble, a symbol clock and spectral lines: csrc/acquire.h."""

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.kernels.native import MAX_LANES, lib, pointer

REPEATS, _MAX_PERIOD = 13, 16
_TWIDDLES = np.exp(-2j * np.pi / 64 * np.arange(64)).astype(np.complex64)


def remove_means(blocks: Samples) -> None:
    """Take from each row its own mean, in place."""
    count, width = blocks.shape
    if not width or width % MAX_LANES:
        raise ValueError(f"rows must be a multiple of {MAX_LANES} long, got {width}")
    lib.sdr_remove_means(pointer(blocks, np.complex64), count, width)


def repetition_metric(halves: Samples, period: int) -> Floats:
    """A value for each symbol from which a whole window fits."""
    if not 4 <= period <= _MAX_PERIOD:
        raise ValueError(f"repeats of {period} symbols do not suit the kernel")
    metric = np.empty(max(halves.size // 2 - REPEATS * period + 1, 0), np.float32)
    source, target = pointer(halves, np.complex64), pointer(metric, np.float32)
    lib.sdr_repetition_metric(source, metric.size, period, target)
    return metric


def match_repeats(halves: Samples, sequence: Samples, max_offset: float) -> tuple[Floats, Array]:
    """For each row: the correlation's power at each delay that fits, and the carrier offset."""
    (count, width), period = halves.shape, sequence.size
    reach = width // 2 - REPEATS * period
    if width % 2 or not (0 <= _MAX_PERIOD - period <= reach < _MAX_PERIOD and 0 <= max_offset < 1):
        raise ValueError(f"rows of {width} halves, for repeats of {period}, do not suit the kernel")
    powers, offsets = np.empty((count, 2 * reach + 1), np.float32), np.empty(count)
    lib.sdr_match_repeats(
        *(pointer(halves, np.complex64), count, pointer(sequence, np.complex64), period),
        *(reach, max_offset, pointer(_TWIDDLES, np.complex64), pointer(powers, np.float32)),
        pointer(offsets, np.float64),
    )
    return powers, offsets


def local_peaks(values: Floats, before: int, after: int, threshold: float) -> Indices:
    found = np.empty(values.size, np.int64)
    source, target = pointer(values, np.float32), pointer(found, np.int64)
    return found[: lib.sdr_local_peaks(source, values.size, before, after, threshold, target)]


def symbol_tone(halves: Samples, block_symbols: int) -> tuple[Floats, Samples]:
    """The mean power and symbol-rate tone of each block that has a symbol after it, by row."""
    if not block_symbols or block_symbols % MAX_LANES:
        raise ValueError(f"blocks must be a multiple of {MAX_LANES} long, got {block_symbols}")
    count, width = halves.shape
    shape = count, max(width - 2, 0) // (2 * block_symbols)
    powers, tones = np.empty(shape, np.float32), np.empty(shape, np.complex64)
    targets = pointer(powers, np.float32), pointer(tones, np.complex64)
    source = pointer(halves, np.complex64)
    lib.sdr_symbol_tone(source, count, width, shape[1], block_symbols, *targets)
    return powers, tones


def strongest_bins(spectra: Samples, reach: int) -> tuple[Array, Samples]:
    """Each row's peak within `reach` bins of 0: its signed, fractional bin and the bin's value."""
    count, size = spectra.shape
    bins, values = np.empty(count), np.empty(count, np.complex64)
    targets = pointer(bins, np.float64), pointer(values, np.complex64)
    reach = min(max(reach, 0), (size - 1) // 2)
    lib.sdr_strongest_bins(pointer(spectra, np.complex64, count), count, size, reach, *targets)
    return bins, values
