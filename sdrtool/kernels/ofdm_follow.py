"""Following a disturbed OFDM burst: csrc/ofdm_follow.h and csrc/ofdm_wander.h."""

from typing import Any, NamedTuple

import numpy as np

from sdrtool.arrays import Array, Floats, Samples
from sdrtool.kernels.native import ffi, lib, pointer
from sdrtool.kernels.ofdm_grid import Grid
from sdrtool.kernels.ofdm_records import Channels, Measurements, Residuals
from sdrtool.kernels.ofdm_track import Loops

_SMOOTHER_DOUBLES = 5  # The smoother keeps so many for each row.


class Followed(NamedTuple):
    """One pass through a grid, symbol by symbol."""

    before: Channels
    channels: Channels  # They stand after the last symbol.
    residuals: Residuals
    measurements: Measurements
    h_rows: Samples | None  # It is given if h was tracked.


def follow(grid: Grid, channels: Channels, loops: Loops, jump_cost: float) -> Followed:
    """Each channel's `wander` sets its loops' bandwidths. `jump_cost` is in nats."""
    columns = grid.columns
    count = channels.count
    loops.require_layout(columns)
    result = channels.empty_like()
    residuals = Residuals.empty(count, columns.residual_dtype)
    measurements = Measurements.empty(len(grid.cells), Measurements.dtype())
    h_rows = np.empty_like(grid.cells) if loops.tracks_h else None
    lib.sdr_ofdm_follow(
        columns.pointer,
        loops.pointer,
        jump_cost,
        *grid.arguments_with(channels),
        count,
        columns.work,
        result.pointer,
        residuals.pointer,
        measurements.pointer,
        ffi.NULL if h_rows is None else pointer(h_rows, np.complex64),
    )
    return Followed(channels, result, residuals, measurements, h_rows)


def score_rows(versions: Grid, channels: Channels, measurements: Measurements) -> Floats:
    """Each row's negative log-likelihood. A burst's rows are versions of the symbol measured."""
    if measurements.count != len(versions):
        raise ValueError(f"{measurements.count} measurements for {len(versions)} symbols")
    costs = np.empty(len(versions.cells), np.float32)
    lib.sdr_ofdm_score_rows(
        versions.columns.pointer,
        *versions.arguments_with(channels),
        measurements.pointer,
        len(versions),
        versions.columns.work,
        pointer(costs, np.float32),
    )
    return costs


def measure_wander(
    grid: Grid, before: Channels, measurements: Measurements
) -> tuple[Array, Floats]:
    """The likeliest wander of each channel, and the evidence in nats for that of its phase."""
    wander = np.empty((len(grid), 3, 2))
    evidence = np.empty(len(grid), np.float32)
    lib.sdr_ofdm_measure_wander(
        *_series(grid, before, measurements),
        pointer(wander, np.float64),
        pointer(evidence, np.float32),
    )
    return wander, evidence


def smooth_course(
    grid: Grid, before: Channels, measurements: Measurements
) -> tuple[Floats, Floats]:
    """A track's rotations and scales, by a Kalman smoother with each channel's wander."""
    rows = len(grid.cells)
    rotations, scales = np.empty((2, rows, 2), np.float32)
    lib.sdr_ofdm_smooth_course(
        *_series(grid, before, measurements),
        pointer(np.empty(_SMOOTHER_DOUBLES * rows), np.float64),
        pointer(rotations, np.float32),
        pointer(scales, np.float32),
    )
    return rotations, scales


def _series(grid: Grid, before: Channels, measurements: Measurements) -> tuple[Any, ...]:
    if measurements.count != len(grid.cells):
        raise ValueError(f"{measurements.count} measurements for {len(grid.cells)} symbols")
    _, segments, channels = grid.arguments_with(before)
    return grid.columns.pointer, measurements.pointer, segments, channels, len(grid)
