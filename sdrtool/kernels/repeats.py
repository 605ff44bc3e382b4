"""Finding a repeating preamble, its offset and its delay: csrc/repeats.h."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.kernels.fft import transform_tables
from sdrtool.kernels.native import ffi, lib, pointer, require_within, scratch

_CHUNK_POSITIONS = 8192  # keeps the sums in cache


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
        self.span = (steps + 1) * step + lag  # samples read for one position

    def coherence(self, samples: Samples) -> Samples:
        """How well the pattern fits, from 0 to 1 in size, at every `step` where it has room.
        The angle is what the carrier offset turns through in one lag."""
        result = np.empty(max((samples.size - self.span) // self.step + 1, 0), np.complex64)
        source, target = pointer(samples, np.complex64), pointer(result, np.complex64)
        work = scratch(8 * (_CHUNK_POSITIONS + self.span // self.step + 64))
        for first in range(0, result.size, _CHUNK_POSITIONS):
            count = min(_CHUNK_POSITIONS, result.size - first)
            at = source + 2 * first * self.step
            lib.sdr_repeat_coherence(at, count, self._struct, work, target + 2 * first)
        return result


def find_peaks(values: Samples, radius: int, least_power: float) -> Indices:
    """Where the size of `values` is greatest within `radius` on both sides."""
    found = np.empty(values.size // (radius + 1) + 1, np.int64)
    source, target = pointer(values, np.complex64), pointer(found, np.int64)
    return found[: lib.sdr_find_peaks(source, values.size, radius, least_power, target)]


class Fold(NamedTuple):
    """An item or a row for each burst."""

    samples: Samples  # the mean repeat, without DC, signs and offset
    dc: Samples
    mean: Samples  # of `samples`
    power: Floats  # of the repeats, without DC
    folded_power: Floats  # of `samples`


def fold_repeats(
    samples: Samples, starts: Indices, cfos: Array, signs: Floats, stride: int, length: int
) -> Fold:
    require_within(starts, (signs.size - 1) * stride + length, samples.size)
    folded = np.empty((starts.size, length), np.complex64)
    facts = np.empty((starts.size, 6), np.float32)
    lib.sdr_fold_repeats(
        pointer(samples, np.complex64),
        pointer(starts, np.int64),
        pointer(cfos, np.float64, starts.size),
        starts.size,
        pointer(signs, np.float32, 1),
        signs.size,
        stride,
        length,
        scratch(2 * signs.size + 32),
        pointer(folded, np.complex64),
        pointer(facts, np.float32),
    )
    dc, mean, _ = facts.view(np.complex64).T
    return Fold(folded, dc, mean, facts[:, 4], facts[:, 5])


def match_offsets(
    rows: Samples, spectrum: Samples, spacing: float, reach: int
) -> tuple[NDArray[np.int32], Floats, Floats]:
    """The multiple of `spacing` that gives each row its sharpest delay profile, the profile, and
    the sum of its squares."""
    count, length = rows.shape
    best, profiles = np.zeros(count, np.int32), np.empty((count, length), np.float32)
    squares = np.empty(count, np.float32)
    lib.sdr_match_offsets(
        pointer(rows, np.complex64),
        count,
        length,
        pointer(spectrum, np.complex64, length),
        spacing,
        max(reach, 0),
        *transform_tables(length, 3),
        pointer(best, np.int32),
        pointer(squares, np.float32),
        pointer(profiles, np.float32),
    )
    return best, profiles, squares


def place_windows(
    profiles: Floats, expected: int, prefix: int, reach: int
) -> tuple[Array, Indices]:
    """Each profile's strongest delay, and the move of the window that least mixes symbols."""
    count, length = profiles.shape
    delays, shifts = np.empty(count), np.empty(count, np.int64)
    results = pointer(delays, np.float64), pointer(shifts, np.int64)
    source = pointer(profiles, np.float32)
    lib.sdr_place_windows(source, count, length, expected, prefix, reach, *results)
    return delays, shifts
