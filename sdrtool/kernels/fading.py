"""Combining fingers whose gains fade: csrc/fading.h."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sdrtool.arrays import Array, Indices
from sdrtool.frozen import frozen
from sdrtool.kernels.despread import MAX_FINGERS
from sdrtool.kernels.native import MAX_LANES, ffi, lib, pointer, scratch, struct_pointer
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.tracking import KnownSymbols
from sdrtool.table import Table

FADING_MODEL = np.dtype([("gain_wander", "f4"), ("slope_wander", "f4")])


class FadingSettings(NamedTuple):
    """It mirrors sdr_fading_settings."""

    first_slope_variance: float
    frequency_memory: float
    noise_memory: float
    least_noise: float
    most_error: float
    outlier_likelihood: float
    outlier_wander: float


@frozen
class FingerRows(Table):
    """The despread symbols of some bursts."""

    values: Ragged  # A row is [symbol, finger], and each finger's noise has a variance near 1.
    counts: Indices  # Each burst has so many fingers.
    offsets_rad: Array  # Its carrier turns by about so much in a symbol.


def fit_fading(
    fingers: FingerRows, known: KnownSymbols, decides: bool, settings: FadingSettings, bank: Array
) -> Array:
    """The log-likelihood of each row under each model of the bank, as [row, model]."""
    scores = np.empty((len(fingers), bank.size))
    lib.sdr_fit_fading(
        *_arguments(fingers, known, decides, settings),
        struct_pointer(bank, "sdr_fading_model"),
        bank.size,
        pointer(scores, np.float64),
    )
    return scores


def smooth_fading(
    fingers: FingerRows,
    known: KnownSymbols,
    decides: bool,
    settings: FadingSettings,
    models: Array,
    passes: int,
) -> tuple[Ragged, Ragged, Ragged]:
    """Each symbol at unit gain, its noise variance, and the chance that it is an outlier."""
    symbols = Ragged.empty(known.lengths, np.complex64)
    noise = symbols.empty_like(np.float32)
    outliers = symbols.empty_like(np.float32)
    work_floats = 6 * (fingers.counts + 1) * (known.lengths + MAX_LANES)
    lib.sdr_smooth_fading(
        *_arguments(fingers, known, decides, settings),
        struct_pointer(models, "sdr_fading_model", len(fingers)),
        max(passes, 1),
        scratch(int(work_floats.max(initial=1))),
        symbols.pointer(np.complex64),
        noise.pointer(np.float32),
        outliers.pointer(np.float32),
    )
    return symbols, noise, outliers


def _arguments(
    fingers: FingerRows, known: KnownSymbols, decides: bool, settings: FadingSettings
) -> tuple[Any, ...]:
    counts = fingers.counts
    is_wrong = (counts < 1) | (counts > MAX_FINGERS)
    if np.any(is_wrong | (fingers.values.lengths != counts * known.lengths)):
        raise ValueError(f"each symbol needs the same 1 to {MAX_FINGERS} fingers")
    return (
        fingers.values.pointer(np.complex64),
        pointer(counts, np.int64, len(fingers)),
        pointer(fingers.offsets_rad, np.float64, len(fingers)),
        *known.arguments(fingers.values.part(0, known.lengths)),
        decides,
        ffi.new("sdr_fading_settings *", settings),
    )
