"""Following a complex gain symbol by symbol, and finding steps: csrc/follow.h and csrc/steps.h."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdrtool.arrays import Array, Floats, Indices
from sdrtool.kernels.native import lib, pointer, require_within, struct_pointer
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.tracking import KnownSymbols

LEAST_NOISE = 1e-5
STEP_STATES = 160
_MOST_STEP_ITEMS = 1 << 23

# These mirror sdr_gain_model and sdr_gain_fit.
GAIN_MODEL = np.dtype(
    [
        ("noise", "f4"),
        ("judging_noise", "f4"),
        ("phase_wander", "f4"),
        ("frequency_wander", "f4"),
        ("level_wander", "f4"),
        ("first_phase_variance", "f4"),
        ("first_frequency_variance", "f4"),
        ("first_level_variance", "f4"),
        ("outlier_onset", "f4"),
        ("outlier_persistence", "f4"),
        ("outlier_wander", "f4"),
    ]
)
_GAIN_FIT = np.dtype([("log_likelihood", "f8"), ("noise", "f8"), ("frequency", "f8")])
_WORK = np.dtype("V20")


def fit_gain(symbols: Ragged, jolts: Ragged, known: KnownSymbols, models: Array) -> Array:
    """How well each row's model predicts it: a record with the fields of sdr_gain_fit."""
    fits = np.empty(len(symbols), _GAIN_FIT)
    lib.sdr_fit_gain(*_arguments(symbols, jolts, known, models, fits))
    return fits


def follow_gain(
    symbols: Ragged, jolts: Ragged, known: KnownSymbols, models: Array
) -> tuple[Array, Ragged, Ragged, Ragged]:
    """Those records; and each symbol's inverse gain, noise variance and chance of being stray."""
    fits = np.empty(len(symbols), _GAIN_FIT)
    work = symbols.empty_like(_WORK)
    inverse_gains = symbols.empty_like(np.complex64)
    noise = symbols.empty_like(np.float32)
    outliers = symbols.empty_like(np.float32)
    lib.sdr_follow_gain(
        *_arguments(symbols, jolts, known, models, fits),
        work.pointer(_WORK),
        inverse_gains.pointer(np.complex64),
        noise.pointer(np.float32),
        outliers.pointer(np.float32),
    )
    return fits, inverse_gains, noise, outliers


def log_likelihoods(
    symbols: Ragged, reliability: Ragged, known: KnownSymbols, outlier_chance: float
) -> Ragged:
    """That of each unit-gain symbol. A row of `reliability` repeats along its symbols."""
    _require_constellations(known)
    weights = reliability.tiled(symbols.lengths)
    result = symbols.empty_like(np.float32)
    lib.sdr_log_likelihoods(
        symbols.pointer(np.complex64),
        weights.pointer(np.float32),
        *known.arguments(symbols),
        outlier_chance,
        result.pointer(np.float32),
    )
    return result


def find_steps(
    observations: Ragged, table: Floats, drift_period: int, drift_cost: float, step_cost: float
) -> Ragged:
    """By how many states a level steps before each item. An item is a place in `table`."""
    longest = int(observations.lengths.max(initial=0))
    if longest >= _MOST_STEP_ITEMS or drift_period < 1:
        raise ValueError("the longest row or the drift's period does not suit the kernel")
    require_within(observations.values, STEP_STATES, table.size)
    work = np.empty(2 * longest, np.int32)
    steps = observations.empty_like(np.int16)
    lib.sdr_find_steps(
        observations.pointer(np.int32),
        pointer(table, np.float32),
        STEP_STATES,
        drift_period,
        drift_cost,
        step_cost,
        pointer(work, np.int32),
        steps.pointer(np.int16),
    )
    return steps


def find_flat_runs(samples: Ragged, most: int) -> tuple[Indices, Indices, Indices]:
    """The row, first sample and length of each run of four or more equal samples: `most` a row."""
    runs = np.empty((most * len(samples), 3), np.int64)
    count = lib.sdr_find_flat_runs(samples.pointer(np.complex64), most, pointer(runs, np.int64))
    return runs[:count, 0], runs[:count, 1], runs[:count, 2]


def _arguments(
    symbols: Ragged, jolts: Ragged, known: KnownSymbols, models: Array, fits: Array
) -> tuple[Any, ...]:
    _require_constellations(known)
    if np.any(jolts.lengths < symbols.lengths):
        raise ValueError("a row of jolts is shorter than its symbols")
    return (
        symbols.pointer(np.complex64),
        jolts.pointer(np.float32, fits.size),
        *known.arguments(symbols),
        struct_pointer(models, "sdr_gain_model", fits.size),
        struct_pointer(fits, "sdr_gain_fit"),
    )


def _require_constellations(known: KnownSymbols) -> None:
    if not known.bits_per_symbol.all():
        raise ValueError("symbols of no constellation cannot be weighed")
