"""Two-level FSK and OOK: csrc/keying.h, csrc/keying_fit.h and csrc/keying_track.h."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Mask, Samples
from sdrtool.kernels.fft import transform_tables
from sdrtool.kernels.native import (
    MAX_LANES,
    ffi,
    lib,
    pointer,
    require_within,
    scratch,
    struct_pointer,
)
from sdrtool.kernels.ragged import Ragged

PATTERNS = 8
BRANCHES = 16

# These mirror the C structs of the same names.
PATTERN_MATCH = np.dtype(
    [("strength", "f4"), ("word_correlation", "f4"), ("whole_correlation", "f4"), ("bin", "i4")]
)
KEYING_GUESS = np.dtype([("first", "i8"), ("frequency", "f8"), ("deviation", "f8")])
_KEYING_FIT = np.dtype([("dc", "c16"), ("dc_symbols", "f8"), ("power", "f8"), ("residual", "f8")])
KEYING_STATE = np.dtype(
    [
        ("time", "f8"),
        ("period", "f8"),
        ("time_variance", "f8"),
        ("covariance", "f8"),
        ("period_variance", "f8"),
        ("frequency", "f8"),
        ("deviation", "f8"),
        ("level", "f8"),
        ("noise", "f8"),
        ("frequency_sum", "f8"),
        ("level_sum", "f8"),
        ("noise_sum", "f8"),
        ("symbols_seen", "f8"),
    ]
)
_OUTPUTS = np.dtype(f"V{8 * PATTERNS}")


class Pattern(NamedTuple):
    """As sdr_pattern."""

    values: Floats
    threshold: float


class KeyingModel(NamedTuple):
    """As sdr_keying_model."""

    paths: Floats
    steps: Floats
    is_on_off: bool
    memory: float
    clock_wander: float
    frequency_gain: float
    tail: int

    @property
    def per_symbol(self) -> int:
        return self.paths.shape[1] - 1

    def pointer(self) -> Any:
        paths = pointer(self.paths, np.float32, PATTERNS * (self.per_symbol + 1))
        steps = pointer(self.steps, np.float32, BRANCHES)
        return ffi.new("sdr_keying_model *", (self.per_symbol, paths, steps, *self[2:]))


def key(
    symbols: Ragged,
    starts: Indices,
    lengths: Indices,
    sps: float,
    deviation: float,
    table: Floats,
    span: range,
) -> Samples:
    """The samples `span` of a stream of bursts."""
    samples = np.empty(len(span), np.complex64)
    lib.sdr_key(
        symbols.pointer(np.uint8),
        pointer(starts, np.int64, len(symbols)),
        pointer(lengths, np.int64, len(symbols)),
        sps,
        deviation,
        pointer(table, np.float32, 32 * table.shape[1]),
        table.shape[1] - 1,
        span.start,
        samples.size,
        pointer(samples, np.complex64),
    )
    return samples


def tone_contrast(
    samples: Samples,
    starts: Indices,
    window: int,
    size: int,
    bins: range,
    spacing: int,
    spread: int,
    contrast: Floats,
) -> None:
    """Fill `contrast`, which is [frame, bin]. `bins` may be negative."""
    require_within(starts, window, samples.size)
    if window > size or len(bins) > size or size % 2:
        raise ValueError(f"a transform of {size} points is too short, or odd")
    twiddles, work = transform_tables(size)
    half_twiddles, _ = transform_tables(size // 2)
    lib.sdr_tone_contrast(
        pointer(samples, np.complex64),
        pointer(starts, np.int64),
        starts.size,
        window,
        size,
        twiddles,
        half_twiddles,
        work,
        bins.start % size,
        len(bins),
        spacing,
        spread,
        pointer(contrast, np.float32, starts.size * len(bins)),
    )


def find_pattern(
    contrast: Floats, step: int, is_wanted: Mask, word: Pattern, whole: Pattern, screen: float
) -> Array:
    """A PATTERN_MATCH for each frame from which the whole pattern fits into `contrast`.

    Only the frames that `is_wanted` marks are searched.
    """
    if word.values.size > whole.values.size:
        raise ValueError("the word is longer than the whole")
    frames, bins = contrast.shape
    matches = np.empty(max(frames - (whole.values.size - 1) * step, 0), PATTERN_MATCH)
    patterns = [
        ffi.new("sdr_pattern *", (pointer(it.values, np.float32), it.values.size, it.threshold))
        for it in (word, whole)
    ]
    lib.sdr_find_pattern(
        pointer(contrast, np.float32),
        matches.size,
        bins,
        step,
        pointer(is_wanted.view(np.uint8), np.uint8, matches.size),
        *patterns,
        screen,
        scratch(MAX_LANES * (matches.size // step + whole.values.size + 9)),
        struct_pointer(matches, "sdr_pattern_match"),
    )
    return matches


def band_shares(samples: Samples, starts: Indices, transforms: int, size: int, span: int) -> Floats:
    """The largest share of the power in three bins, over each `span` blocks."""
    require_within(starts, transforms * size, samples.size)
    shares = np.empty(max(starts.size - span + 1, 0), np.float32)
    lib.sdr_band_shares(
        pointer(samples, np.complex64),
        pointer(starts, np.int64),
        starts.size,
        transforms,
        size,
        span,
        *transform_tables(size, buffers=3),
        scratch(size * (starts.size + MAX_LANES)),
        pointer(shares, np.float32),
    )
    return shares


def tune_rows(rows: Ragged, cycles: Array, dc: Samples) -> Ragged:
    """Each row less its DC, and moved down by its frequency."""
    tuned = rows.empty_like(np.complex64)
    lib.sdr_tune_rows(
        rows.pointer(np.complex64),
        _doubles(cycles, len(rows)),
        pointer(dc, np.complex64, len(rows)),
        tuned.pointer(np.complex64),
    )
    return tuned


def symbol_grid(rows: Ragged, starts: Array, steps: Array, width: int) -> Samples:
    """`width` evenly spaced points of each row, as [row, point]."""
    grid = np.empty((len(rows), width), np.complex64)
    lib.sdr_symbol_grid(
        rows.pointer(np.complex64),
        _doubles(starts, len(rows)),
        _doubles(steps, len(rows)),
        width,
        pointer(grid, np.complex64),
    )
    return grid


def score_keying(
    grid: Samples, per_symbol: int, paths: Ragged, envelopes: Ragged, guesses: Array, coherence: int
) -> Array:
    """The score of each KEYING_GUESS, as [row, guess]."""
    scores = np.empty(guesses.shape)
    lib.sdr_score_keying(
        *_guessed(grid, per_symbol, paths, envelopes, guesses),
        guesses.shape[1],
        coherence,
        scratch(MAX_LANES * (2 * grid.shape[1] + 6 * coherence + 17)),
        pointer(scores, np.float64),
    )
    return scores


def fit_keying(
    grid: Samples,
    per_symbol: int,
    paths: Ragged,
    envelopes: Ragged,
    guesses: Array,
    dc_frequencies: Array,
) -> Array:
    """For each row's one guess, a record with the fields of sdr_keying_fit."""
    fits = np.empty(len(grid), _KEYING_FIT)
    lib.sdr_fit_keying(
        *_guessed(grid, per_symbol, paths, envelopes, guesses),
        _doubles(dc_frequencies, len(grid)),
        scratch(4 * grid.shape[1]),
        struct_pointer(fits, "sdr_keying_fit"),
    )
    return fits


def track_keying(
    rows: Ragged, model: KeyingModel, states: Array, counts: Indices
) -> tuple[Array, Ragged, Ragged, Ragged]:
    """The states after so many symbols; and those symbols' outputs, decisions and starts."""
    states = states.copy()
    decisions = Ragged.empty(counts, np.uint8)
    outputs = decisions.empty_like(_OUTPUTS)
    starts = decisions.empty_like(np.float64)
    lib.sdr_track_keying(
        rows.pointer(np.complex64, counts.size),
        model.pointer(),
        struct_pointer(states, "sdr_keying_state", counts.size),
        scratch(24 * model.per_symbol + 2 * MAX_LANES),
        outputs.pointer(_OUTPUTS),
        decisions.pointer(np.uint8),
        starts.pointer(np.float64),
    )
    return states, outputs, decisions, starts


def track_levels(
    rows: Ragged, model: KeyingModel, states: Array, counts: Indices
) -> tuple[Array, Ragged, Ragged]:
    """The states after so many symbols; and those symbols' values and starts."""
    states = states.copy()
    values = Ragged.empty(counts, np.float32)
    starts = values.empty_like(np.float64)
    lib.sdr_track_levels(
        rows.pointer(np.complex64, counts.size),
        model.pointer(),
        struct_pointer(states, "sdr_keying_state", counts.size),
        values.pointer(np.float32),
        starts.pointer(np.float64),
    )
    return states, values, starts


def learn_turns(
    outputs: Ragged, decisions: Ragged, model: KeyingModel, deviations: Array
) -> Samples:
    """Each branch's turn of phase, as [row, branch]."""
    turns = np.empty((len(outputs), BRANCHES), np.complex64)
    lib.sdr_learn_turns(
        outputs.pointer(_OUTPUTS),
        decisions.pointer(np.uint8, len(outputs)),
        model.pointer(),
        _doubles(deviations, len(outputs)),
        pointer(turns, np.complex64),
    )
    return turns


def detect_sequence(
    outputs: Ragged,
    turns: Samples,
    is_on_off: bool,
    esn0: Array,
    memories: Array,
    soft: Ragged | None = None,
) -> Array:
    """Each row's log-likelihood. If `soft` is given, with rows as long, it is filled."""
    count = len(outputs)
    likelihoods = np.empty(count)
    longest = 0 if soft is None else int(outputs.lengths.max(initial=0))
    lib.sdr_detect_sequence(
        outputs.pointer(_OUTPUTS),
        pointer(turns, np.complex64, count * BRANCHES),
        is_on_off,
        _doubles(esn0, count),
        _doubles(memories, count),
        scratch((PATTERNS + BRANCHES) * longest),
        pointer(likelihoods, np.float64),
        ffi.NULL if soft is None else soft.pointer(np.float32, count),
    )
    return likelihoods


def _doubles(values: Array, count: int) -> Any:
    return pointer(np.ascontiguousarray(values, np.float64), np.float64, count)


def _guessed(
    grid: Samples, per_symbol: int, paths: Ragged, envelopes: Ragged, guesses: Array
) -> tuple[Any, ...]:
    """The arguments with which both kernels of a guess begin."""
    count, width = grid.shape
    require_within(guesses["first"].ravel(), int(paths.lengths.max(initial=0)), width)
    return (
        pointer(grid, np.complex64),
        count,
        width,
        per_symbol,
        paths.pointer(np.float32, count),
        envelopes.pointer(np.float32, count),
        struct_pointer(guesses, "sdr_keying_guess", count),
    )
