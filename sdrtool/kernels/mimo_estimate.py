"""Estimating and tracking several antennas' channel: csrc/mimo_estimate.h and mimo_track.h."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sdrtool.arrays import Array, Floats, Mask, Samples
from sdrtool.frozen import frozen
from sdrtool.kernels.mimo import Fading, Grids, Method
from sdrtool.kernels.native import ffi, lib, pointer, scratch
from sdrtool.kernels.ofdm_estimate import TILE, Basis
from sdrtool.kernels.ofdm_grid import Columns
from sdrtool.kernels.ofdm_records import Channels
from sdrtool.table import Table

# These are the columns of an antenna's levels.
SIGNAL, NOISE = range(2)


@frozen
class MimoChannels(Table):
    """Each burst's estimate of y = H x exp(j (phase + slope k)) + noise, whose covariance is R."""

    # It has no columns. Its loops are those that the antennas share, and its `mean_snr` is that of
    # all the pairs combined.
    common: Channels
    h: Samples  # [burst, rx, tx, column]
    noise: Samples  # It is R, as [burst, rx, rx, column].
    moments: Floats  # They sum up the symbols so far. See csrc/mimo_estimate.h.
    levels: Floats  # These are means over the subcarriers, as [burst, rx, SIGNAL or NOISE].
    log_noise: Floats  # ln det R over the antennas, plus about 1. A worse model of H has more.
    orders: Array  # For each tile of subcarriers, H was smoothed with so many functions.
    trend: Samples  # It is H's change in one OFDM symbol, as far as a tracker has seen any.

    @classmethod
    def blank(cls, columns: Columns, common: Channels, rx: int, tx: int) -> MimoChannels:
        """Before any symbol, with all else at 0."""
        count = len(common)
        no_gains = np.zeros((count, rx, tx, columns.width), np.complex64)
        return cls(
            common=common,
            h=no_gains,
            noise=np.zeros((count, rx, rx, columns.width), np.complex64),
            moments=np.zeros((count, (rx + tx) ** 2 + 1, columns.width), np.float32),
            levels=np.zeros((count, rx, 2), np.float32),
            log_noise=np.zeros(count, np.float32),
            orders=np.zeros((count, -(-columns.count // TILE)), np.int32),
            trend=no_gains,
        )

    def standing_for(self, n_symbols: int, more_for_noise: int = 0) -> MimoChannels:
        """The same, with the moments that so many symbols would have had, given just H and R.

        R may count for some more symbols than H does.
        """
        count, rx, tx, width = self.h.shape
        size = rx + tx
        ones = np.broadcast_to(np.eye(tx, dtype=np.float32)[:, :, None], (count, tx, tx, width))
        gains = np.concatenate([ones, self.h], axis=1)
        sums = np.multiply(gains[:, :, None], gains[:, None].conj()).sum(axis=3) * np.float32(
            n_symbols
        )
        sums[:, tx:, tx:] += self.noise * np.float32(n_symbols + more_for_noise - tx)
        packed = np.where(np.tri(size, dtype=bool)[:, :, None], sums.real, -sums.imag)
        moments = np.empty_like(self.moments)
        moments[:, :-1] = packed.reshape(count, size * size, width)
        moments[:, -1] = n_symbols + more_for_noise
        moments *= self.moments[:, -1:] > 0  # Spare columns stay empty.
        return self.replace(moments=moments)

    def pointer(self, columns: Columns) -> Any:
        """The checked sdr_mimo_channels for a kernel. It is valid as long as this table is."""
        count, rx, tx, width = self.h.shape
        if width != columns.width or self.common.record_dtype != Channels.dtype():
            raise ValueError(f"expected channels of width {columns.width}")
        members = (
            self.common.pointer,
            pointer(self.h, np.complex64),
            pointer(self.noise, np.complex64, count * rx * rx * width),
            pointer(self.trend, np.complex64, self.h.size),
            pointer(self.moments, np.float32, count * ((rx + tx) ** 2 + 1) * width),
            pointer(self.levels, np.float32, count * rx * 2),
            pointer(self.log_noise, np.float32, count),
            pointer(self.orders, np.int32, count * -(-columns.count // TILE)),
        )
        return ffi.new("struct sdr_mimo_channels *", members)


class MimoLoops:
    """The settings of a tracker. See sdr_mimo_loops."""

    def __init__(
        self,
        process_noise: tuple[float, float, float, float],
        second_sender: Samples,
        basis: Basis,
        alpha: float = 0,
    ) -> None:
        self.alpha = alpha
        self.basis = basis
        self._known = pointer(second_sender, np.complex64, basis.columns.width)
        members = process_noise, self._known, alpha, basis.pointer
        self.pointer = ffi.new("sdr_mimo_loops *", members)


class MimoTrack(NamedTuple):
    """A channel's course through some grids."""

    channels: MimoChannels  # They stand after the last symbol.
    rotations: Floats  # For each row of the grids, its phase and its slope.
    h_rows: Samples | None = None  # For each row, its H. Only fading channels' rows count.

    @property
    def fading(self) -> Fading | None:
        if self.h_rows is None:
            return None
        return Fading(self.channels.common.is_fading != 0, self.h_rows)


def first_estimate(
    training: Grids, senders: int, common: Channels, loops: MimoLoops
) -> MimoChannels:
    """Plain least squares on known symbols. The moments are left empty, for `track` to add them."""
    columns = training.columns
    if senders not in (1, 2) or loops.basis.columns is not columns or len(common) != len(training):
        raise ValueError(f"{senders} senders, or loops that are for other grids")
    blank = MimoChannels.blank(columns, common, len(training.cells), senders)
    moments = np.empty_like(blank.moments)
    lib.sdr_mimo_moments(training.pointer(), senders, loops.pointer, pointer(moments, np.float32))
    return fit(columns, blank.replace(moments=moments), None).replace(moments=blank.moments)


def fit(columns: Columns, channels: MimoChannels, basis: Basis | None) -> MimoChannels:
    """H and R from the moments, by least squares. With a basis, H is smoothed too."""
    if basis is not None and basis.columns is not columns:
        raise ValueError("the basis is for another layout")
    count, rx, tx, width = channels.h.shape
    result = channels.replace(
        common=channels.common.replace(),
        h=np.empty_like(channels.h),
        noise=np.empty_like(channels.noise),
        levels=np.empty_like(channels.levels),
        log_noise=np.empty_like(channels.log_noise),
        orders=np.empty_like(channels.orders),
    )
    functions = ffi.NULL if basis is None else basis.pointer
    work = scratch(35 * (width + 32))
    lib.sdr_mimo_fit(columns.pointer, rx, tx, count, functions, work, result.pointer(columns))
    return result


def track(
    method: Method,
    grids: Grids,
    channels: MimoChannels,
    loops: MimoLoops,
    sent: Samples | None = None,
    is_decimated: Mask | None = None,
    learns: bool = True,
) -> MimoTrack:
    """Follow the phase and the slope, and if it `learns`, add the symbols to the moments.

    `sent` has their data cells, as [symbol, column], if those are known.
    """
    columns = grids.columns
    count = len(grids)
    antennas, n_rows, width = grids.cells.shape
    if channels.h.shape != (count, antennas, method.senders, width):
        raise ValueError(f"channels of {channels.h.shape} do not fit these grids")
    if loops.basis.columns is not columns or (sent is not None and method > Method.ALAMOUTI):
        raise ValueError("the loops are for another layout, or two streams were given as known")
    moments = np.empty_like(channels.moments) if learns or loops.alpha else channels.moments
    after = channels.replace(common=channels.common.empty_like(), moments=moments)
    h_rows = None
    if loops.alpha:
        after = after.replace(h=np.empty_like(channels.h), trend=np.empty_like(channels.h))
        h_rows = np.empty((n_rows, *channels.h.shape[1:]), np.complex64)
    rotations = np.empty((n_rows, 2), np.float32)
    lib.sdr_mimo_track(
        grids.pointer(),
        method,
        loops.pointer,
        ffi.NULL if sent is None else pointer(sent, np.complex64, n_rows * width),
        ffi.NULL if is_decimated is None else pointer(is_decimated, np.bool_, count),
        channels.pointer(columns),
        scratch(82 * width + 512),
        after.pointer(columns),
        pointer(rotations, np.float32),
        ffi.NULL if h_rows is None else pointer(h_rows, np.complex64),
    )
    return MimoTrack(after, rotations, h_rows)
