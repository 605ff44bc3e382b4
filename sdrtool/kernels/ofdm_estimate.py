"""Estimating an OFDM channel and its noise: csrc/ofdm_estimate.h."""

from typing import Any, NamedTuple

import numpy as np

from sdrtool.arrays import Floats
from sdrtool.kernels.native import lib, pointer
from sdrtool.kernels.ofdm_grid import Columns, Grid
from sdrtool.kernels.ofdm_records import Channels, Residuals, SyncEstimates

TILE = 64  # So many neighbouring subcarriers are smoothed together.


class Priors(NamedTuple):
    """What is assumed before the first symbol. See sdr_ofdm_first_estimate."""

    degrees: float
    cfo_variance: float
    least_cfo_variance: float
    drift_variance: float


class Basis:
    """For each tile of subcarriers, orthonormal functions: [tile, function, subcarrier]."""

    def __init__(self, columns: Columns, functions: Floats) -> None:
        if functions.shape != (-(-columns.count // TILE), TILE, TILE):
            raise ValueError(f"{functions.shape} is no basis for {columns.count} subcarriers")
        self.columns = columns
        both = np.stack([functions, functions.transpose(0, 2, 1)], axis=1)
        self.pointer = pointer(np.ascontiguousarray(both), np.float32)


def first_estimate(training: Grid, sync: SyncEstimates, priors: Priors) -> Channels:
    """h is the mean of the training symbols, of which each burst has the same number."""
    columns = training.columns
    count = sync.count
    result = Channels.empty(count, columns.channel_dtype)
    n_symbols = len(training.cells) // max(count, 1)
    lib.sdr_ofdm_first_estimate(
        columns.pointer, training.pointer, n_symbols, sync.pointer, count, *priors, result.pointer
    )
    return result


def least_squares(columns: Columns, channels: Channels, residuals: Residuals) -> Channels:
    """h and the noise, from the symbols behind these residuals and all those before."""
    return _from_residuals(lib.sdr_ofdm_least_squares, columns, channels, residuals)


def measure_noise(columns: Columns, channels: Channels, residuals: Residuals) -> Channels:
    """The noise that these residuals show, with h left as it is."""
    return _from_residuals(lib.sdr_ofdm_measure_noise, columns, channels, residuals)


def smooth(basis: Basis, channels: Channels) -> Channels:
    """h projected onto as many of the first functions as Akaike's criterion picks."""
    columns = basis.columns
    if channels.record_dtype is not columns.channel_dtype:
        raise ValueError("the channels are not of this basis's width")
    result = channels.empty_like()
    lib.sdr_ofdm_smooth(
        columns.pointer, channels.pointer, channels.count, basis.pointer, result.pointer
    )
    return result


def _from_residuals(
    kernel: Any, columns: Columns, channels: Channels, residuals: Residuals
) -> Channels:
    count = channels.count
    if (
        channels.record_dtype is not columns.channel_dtype
        or residuals.record_dtype is not columns.residual_dtype
        or residuals.count != count
    ):
        raise ValueError(f"expected {count} channels and residuals of width {columns.width}")
    result = channels.empty_like()
    kernel(columns.pointer, channels.pointer, residuals.pointer, count, result.pointer)
    return result
