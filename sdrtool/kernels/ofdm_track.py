"""Tracking an OFDM channel through a grid, and equalising the grid: csrc/ofdm_track.h."""

from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Floats, Mask, Samples
from sdrtool.kernels.native import ffi, lib, pointer
from sdrtool.kernels.ofdm_estimate import Basis
from sdrtool.kernels.ofdm_grid import Columns, Grid
from sdrtool.kernels.ofdm_records import Channels, Residuals
from sdrtool.kernels.ragged import Ragged

# These are the columns of the levels that `equalise` gives.
SIGNAL, NOISE, NOISE_OVER_SIGNAL = range(3)


class Tolerances(NamedTuple):
    """What a track's residuals may show without being evidence against it. See sdr_ofdm_loops."""

    harmless_error: float
    static_error: float
    harmless_share: float
    harmless_ratio: float


class Loops:
    """The settings of a tracker. See sdr_ofdm_loops."""

    def __init__(
        self,
        process_noise: tuple[float, float, float, float],
        *,
        phase_gain: float = 0,
        frequency_gain: float = 0,
        lms_step: float = 0,
        doppler_rad2: float = 0,
        basis: Basis | None = None,
        tolerances: Tolerances | None = None,
    ) -> None:
        self.tracks_h = bool(lms_step or doppler_rad2)
        self.basis = basis
        functions = ffi.NULL if basis is None else basis.pointer
        self.pointer = ffi.new(
            "sdr_ofdm_loops *",
            (
                process_noise,
                phase_gain,
                frequency_gain,
                lms_step,
                doppler_rad2,
                functions,
                *(tolerances or ()),
            ),
        )

    def require_layout(self, columns: Columns) -> None:
        if self.basis is not None and self.basis.columns is not columns:
            raise ValueError("the basis is for another layout")


class Track(NamedTuple):
    """A channel's course through a grid."""

    channels: Channels  # They stand after the last symbol.
    residuals: Residuals
    rotations: Floats  # For each row of the grid, its phase and its slope.
    h_rows: Samples | None  # For each row of the grid, its h. Only fading channels' rows count.
    # For each row, what multiplies h and what multiplies the noise. Only disturbed channels' count.
    scales: Floats | None = None


def track(grid: Grid, channels: Channels, loops: Loops, is_decimated: Mask | None = None) -> Track:
    """Where `is_decimated`, only every fourth symbol is examined, and with hard decisions."""
    columns = grid.columns
    count = channels.count
    if loops.tracks_h:
        loops.require_layout(columns)
    result = channels.empty_like()
    residuals = Residuals.empty(count, columns.residual_dtype)
    rotations = np.empty((len(grid.cells), 2), np.float32)
    h_rows = np.empty_like(grid.cells) if loops.tracks_h else None
    lib.sdr_ofdm_track(
        columns.pointer,
        loops.pointer,
        *grid.arguments_with(channels),
        ffi.NULL if is_decimated is None else pointer(is_decimated, np.bool_, count),
        count,
        columns.work,
        result.pointer,
        residuals.pointer,
        pointer(rotations, np.float32),
        ffi.NULL if h_rows is None else pointer(h_rows, np.complex64),
    )
    return Track(result, residuals, rotations, h_rows)


def measure_errors(grid: Grid, static: Track, faded_share: float) -> tuple[Floats, Floats]:
    """The squared EVM of each burst's worst OFDM symbol, and its mean squared error over its noise.

    In the EVM, a subcarrier under `faded_share` of the mean power counts for less, as in a decoder.
    """
    errors = np.empty((len(grid), 2), np.float32)
    lib.sdr_ofdm_measure_errors(
        grid.columns.pointer,
        *grid.arguments_with(static.channels),
        len(errors),
        pointer(static.rotations, np.float32, 2 * len(grid.cells)),
        faded_share,
        grid.columns.work,
        pointer(errors, np.float32),
    )
    return errors[:, 0], errors[:, 1]


def equalise(grid: Grid, tracked: Track) -> tuple[Ragged, Ragged, Array]:
    """x = y exp(-j (phase + slope k)) / h, and its reliability |h|^2 / noise, for the data cells.

    A static, undisturbed channel's reliabilities are those of one OFDM symbol. Each burst also gets
    three means over the data subcarriers: of |h|^2, of the noise, and of the noise over |h|^2.
    """
    columns = grid.columns
    channels, _, rotations, h_rows, scales = tracked
    n_data = grid.segments.n_data
    n_weights = np.minimum(n_data, columns.data_count)
    if h_rows is not None:
        n_weights = np.where(channels.is_fading, n_data, n_weights)
    if scales is not None:
        n_weights = np.where(channels.is_disturbed, n_data, n_weights)
    symbols = Ragged.empty(n_data, np.complex64)
    reliability = Ragged.empty(n_weights, np.float32)
    levels = np.empty((n_data.size, 3))
    lib.sdr_ofdm_equalise(
        columns.pointer,
        *grid.arguments_with(channels),
        n_data.size,
        pointer(rotations, np.float32, 2 * len(grid.cells)),
        ffi.NULL if h_rows is None else pointer(h_rows, np.complex64, grid.cells.size),
        ffi.NULL if scales is None else pointer(scales, np.float32, 2 * len(grid.cells)),
        columns.work,
        pointer(symbols.values, np.complex64),
        pointer(reliability.values, np.float32),
        pointer(levels, np.float64),
    )
    return symbols, reliability, levels
