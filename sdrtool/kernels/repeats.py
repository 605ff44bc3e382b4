"""Finding a repeating preamble, its offset and its delay: csrc/repeats.h and mimo_repeats.h."""

from collections.abc import Sequence

import numpy as np

from sdrtool.arrays import Floats, Indices, Samples
from sdrtool.kernels.native import MAX_LANES, ffi, lib, pointer, require_within, scratch
from sdrtool.kernels.ofdm_grid import Columns
from sdrtool.kernels.ofdm_records import SyncEstimates

_CHUNK_POSITIONS = 8192  # The sums for so many stay in the cache.
_CHUNK_SAMPLES = 8192  # So do several antennas' samples, with their sums.
_SYNC = SyncEstimates.dtype()


class RepeatPattern:
    """Segments of `length` samples from `starts` on, each repeated `lag` later, times its sign."""

    def __init__(
        self, lag: int, starts: Sequence[int], length: int, signs: Sequence[float], step: int
    ) -> None:
        if step & (step - 1) or not 1 <= step <= length or min(starts) < 0:
            raise ValueError(f"bad step {step} or starts {starts}")
        self.step = step
        firsts = np.array([round(start / step) for start in sorted(starts)], np.int32)
        self._arrays = (
            pointer(firsts, np.int32),
            pointer(np.array(signs, np.float32), np.float32, len(starts)),
        )
        self._struct = ffi.new(
            "sdr_repeat_pattern *", (step, lag, len(starts), length // step, *self._arrays)
        )
        steps = int(firsts[-1]) + length // step
        self.span = (steps + 1) * step + lag  # It reads so many samples for one position.

    def coherence(self, samples: Samples) -> Samples:
        """How well the pattern fits, from 0 to 1 in size, at every `step` where it has room.

        Its angle is the phase that the carrier offset adds in one lag.
        """
        result = np.empty(max((samples.size - self.span) // self.step + 1, 0), np.complex64)
        source = pointer(samples, np.complex64)
        target = pointer(result, np.complex64)
        work = scratch(8 * (min(result.size, _CHUNK_POSITIONS) + self.span // self.step + 64))
        for first in range(0, result.size, _CHUNK_POSITIONS):
            count = min(_CHUNK_POSITIONS, result.size - first)
            at = source + 2 * first * self.step
            lib.sdr_repeat_coherence(at, count, self._struct, work, target + 2 * first)
        return result

    def joint_coherence(self, samples: Samples, threshold: float) -> Samples:
        """The same for [antenna, sample]. Below `threshold` it is only a rough figure."""
        antennas, size = samples.shape
        step = self.step
        result = np.empty(max((size - self.span) // step + 1, 0), np.complex64)
        sources = [pointer(row, np.complex64) for row in samples]
        target = pointer(result, np.complex64)
        chunk = max(_CHUNK_SAMPLES, 2 * self.span) // step
        steps = min(result.size, chunk) + self.span // step + 80
        work = scratch(steps * 2 * antennas * (step + 2 * antennas + 2) + 16)
        for first in range(0, result.size, chunk):
            rows = [source + 2 * first * step for source in sources]
            count = min(chunk, result.size - first)
            at = target + 2 * first
            lib.sdr_mimo_coherence(rows, antennas, count, self._struct, threshold, work, at)
        return result


def find_peaks(values: Samples, radius: int, least_power: float) -> Indices:
    """Where the size of `values` is greatest within `radius` on both sides."""
    found = np.empty(values.size // (radius + 1) + 1, np.int64)
    source = pointer(values, np.complex64)
    target = pointer(found, np.int64)
    return found[: lib.sdr_find_peaks(source, values.size, radius, least_power, target)]


def estimate_at_peaks(
    coherence: Samples, peaks: Indices, first: int, step: int, lag: int, to_window: int
) -> tuple[Indices, SyncEstimates]:
    """Each peak's position, first + step * peak, and the sync estimate that its coherence gives."""
    positions = np.empty(peaks.size, np.int64)
    sync = SyncEstimates.empty(peaks.size, _SYNC)
    fits = lib.sdr_estimate_at_peaks(
        pointer(coherence, np.complex64),
        coherence.size,
        pointer(peaks, np.int64),
        peaks.size,
        first,
        step,
        lag,
        to_window,
        pointer(positions, np.int64),
        sync.pointer,
    )
    if not fits:
        raise IndexError(f"a peak lies outside the {coherence.size} values given")
    return positions, sync


def average_repeats(
    samples: Samples,
    origin: int,
    sync: SyncEstimates,
    signs: Floats,
    stride: int,
    length: int,
    power: float,
) -> tuple[Samples, SyncEstimates]:
    """Each burst's mean repeat, without DC, signs and offset, and at a gain that gives `power`.

    It sets `gain`, `fitted_dc` and `dc_significance`. samples[0] is sample `origin` of the stream.
    """
    count = sync.count
    symbols = np.empty((count, length), np.complex64)
    result = sync.empty_like()
    fits = lib.sdr_average_repeats(
        pointer(samples, np.complex64),
        origin,
        samples.size,
        sync.pointer,
        count,
        pointer(signs, np.float32, 1),
        signs.size,
        stride,
        length,
        power,
        scratch(2 * (signs.size + MAX_LANES)),
        pointer(symbols, np.complex64),
        result.pointer,
    )
    if not fits:
        raise IndexError(f"a repeat lies outside the {samples.size} samples given")
    return symbols, result


def whiten_averages(
    samples: Samples,
    origin: int,
    syncs: Sequence[SyncEstimates],
    symbols: Samples,
    n_repeats: int,
    stride: int,
) -> Samples:
    """Several antennas' mean repeats, mixed so that their noise is uncorrelated and equal.

    `syncs` and `symbols`, [antenna, burst, sample], are what `average_repeats` made of `samples`.
    """
    antennas, count, length = symbols.shape
    if [len(it) for it in syncs] != [count] * antennas or len(samples) != antennas:
        raise ValueError(f"expected {antennas} antennas of {count} bursts")
    require_within(syncs[0].window - origin, (n_repeats - 1) * stride + length, samples.shape[1])
    result = np.empty_like(symbols)
    lib.sdr_mimo_whiten(
        [pointer(row, np.complex64) for row in samples],
        antennas,
        origin,
        [it.pointer for it in syncs],
        count,
        n_repeats,
        stride,
        length,
        pointer(symbols, np.complex64),
        pointer(result, np.complex64),
    )
    return result


def search_offsets(
    columns: Columns,
    symbols: Samples,
    sync: SyncEstimates,
    spectrum: Samples,
    spacing_cycles: float,
    reach: int,
) -> tuple[Floats, SyncEstimates]:
    """Each symbol's sharpest power delay profile, among up to `reach` offsets each way.

    It adds that offset to `cfo_cycles`, and sets `sharpness`.
    """
    count = sync.count
    size = columns.fft_size
    profiles = np.empty((count, size), np.float32)
    result = sync.empty_like()
    lib.sdr_search_offsets(
        pointer(symbols, np.complex64, count * size),
        sync.pointer,
        count,
        size,
        pointer(spectrum, np.complex64, size),
        spacing_cycles,
        max(reach, 0),
        columns.twiddles,
        columns.work,
        pointer(profiles, np.float32),
        result.pointer,
    )
    return profiles, result


def place_windows(
    profiles: Floats, sync: SyncEstimates, expected: int, prefix: int, reach: int
) -> SyncEstimates:
    """It moves `window` to where symbols mix least, and sets `delay`."""
    count = sync.count
    size = profiles.shape[1]
    result = sync.empty_like()
    source = pointer(profiles, np.float32, count * size)
    lib.sdr_place_windows(
        source, sync.pointer, count, size, expected, prefix, reach, result.pointer
    )
    return result
