"""Detecting what one or two antennas sent, at up to four: csrc/mimo.h.

On each subcarrier y = H x + noise, whose covariance is R. Nothing here knows of any standard.
"""

from __future__ import annotations

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Mask, Samples, Selection, is_everything
from sdrtool.kernels.native import aligned_empty, ffi, lib, pointer, scratch
from sdrtool.kernels.ofdm_grid import Columns, Grid
from sdrtool.kernels.ofdm_records import Segments
from sdrtool.kernels.ragged import Ragged

MOST_RX = 4
_BUILT_IN_BITS = (1, 2, 3, 4, 6, 8)


class Method(IntEnum):
    """With a and b the data cells of two OFDM symbols, each says what the senders carry."""

    MRC = lib.SDR_MRC  # There is one sender.
    ALAMOUTI = lib.SDR_ALAMOUTI  # The first sends a, then b. The second sends -b*, then a*.
    ZF = lib.SDR_ZF  # In these three, the first sends a while the second sends b.
    MMSE = lib.SDR_MMSE
    ML = lib.SDR_ML

    @property
    def senders(self) -> int:
        return 1 if self is Method.MRC else 2


class Grids:
    """The cells of a segment of each burst, as [antenna, symbol, column]."""

    __slots__ = ("cells", "columns", "segments")

    def __init__(self, columns: Columns, segments: Segments, cells: Samples) -> None:
        if cells.shape[1:] != (segments.total_symbols, columns.width) or len(cells) > MOST_RX:
            raise ValueError(f"{cells.shape} cells do not fit these segments and columns")
        self.columns = columns
        self.segments = segments
        self.cells = cells

    @classmethod
    def empty(cls, columns: Columns, segments: Segments, antennas: int) -> Grids:
        """They are left for a kernel to fill."""
        shape = antennas, segments.total_symbols, columns.width
        return cls(columns, segments, aligned_empty(shape))

    def __len__(self) -> int:
        return len(self.segments)

    def __getitem__(self, which: Selection) -> Grids:
        """Some of the bursts, in their order."""
        if is_everything(which):
            return self
        cells = self.cells.take(self.rows_of(which), axis=1)
        return Grids(self.columns, self.segments[which], cells)

    def antenna(self, number: int) -> Grid:
        """A view of one antenna's."""
        return Grid(self.columns, self.segments, self.cells[number])

    def rows_of(self, which: Selection) -> Indices:
        return self.antenna(0).rows_of(which)

    def pointer(self) -> Any:
        """The sdr_mimo_grid for a kernel. It is valid as long as these grids are."""
        cells = pointer(self.cells, np.complex64)
        sizes = *self.cells.shape[:2], len(self)
        members = self.columns.pointer, cells, self.segments.pointer, *sizes
        return ffi.new("struct sdr_mimo_grid *", members)


class Fading(NamedTuple):
    """An H for each OFDM symbol of some bursts."""

    is_fading: Mask  # It has an item for each burst.
    h_rows: Samples  # [symbol, rx, tx, column]. Only the rows of fading bursts are read.


class Detected(NamedTuple):
    symbols: Ragged  # Each segment's first `n_data`, at unit gain: a, then b, and so on.
    reliability: Ragged  # 1 / noise variance. A row repeats along its symbols.
    has_soft_bits: (
        Mask | None
    )  # These rows of `reliability` hold the size of each soft bit instead.
    errors: Array  # It is each burst's mean noise variance, after linear detection.


def detect(
    method: Method,
    grids: Grids,
    h: Samples,
    noise: Samples,
    rotations: Floats | None = None,
    fading: Fading | None = None,
    points: Ragged | None = None,
) -> Detected:
    """From H as [burst, rx, tx, column], and R as [burst, rx, rx, column].

    The segments need `n_symbols`, `n_data` and `amplitude`. `rotations` has the phase, and its
    slope over the bins, that each OFDM symbol has beside H. ML also needs the segments' `bits`, and
    a row of `points` for each burst. One whose row is empty gets MMSE.
    """
    columns = grids.columns
    segments = grids.segments
    count = len(grids)
    antennas, n_rows, width = grids.cells.shape
    n_data = segments.n_data
    block_cells = method.senders * columns.data.size
    blocks = segments.n_symbols // 2 if method is Method.ALAMOUTI else segments.n_symbols
    if np.count_nonzero(n_data > blocks * block_cells):
        raise IndexError("a segment has too few OFDM symbols for its data")
    n_weights = np.minimum(n_data, block_cells)
    is_fading = h_rows = ffi.NULL
    if fading is not None:
        n_weights = np.where(fading.is_fading, n_data, n_weights)
        is_fading = pointer(fading.is_fading, np.bool_, count)
        h_rows = pointer(fading.h_rows, np.complex64, grids.cells.size * method.senders)
    has_soft_bits = None
    if method is Method.ML:
        has_soft_bits = _has_points(points, segments.bits)
        n_weights = np.where(has_soft_bits, n_data * segments.bits, n_weights)
    symbols = Ragged.empty(n_data, np.complex64)
    reliability = Ragged.empty(n_weights, np.float32)
    errors = np.empty(count)
    lib.sdr_mimo_detect(
        grids.pointer(),
        method,
        pointer(h, np.complex64, count * antennas * method.senders * width),
        pointer(noise, np.complex64, count * antennas * antennas * width),
        ffi.NULL if rotations is None else pointer(rotations, np.float32, 2 * n_rows),
        is_fading,
        h_rows,
        ffi.NULL if points is None else points.pointer(np.complex64, count),
        scratch(64 * width + 512),
        symbols.pointer(np.complex64),
        reliability.pointer(np.float32),
        pointer(errors, np.float64),
    )
    return Detected(symbols, reliability, has_soft_bits, errors)


def uncorrelated(variances: Array) -> Samples:
    """R as `detect` takes it, from each antenna's noise as [burst, rx, column]."""
    count, antennas, width = variances.shape
    noise = np.zeros((count, antennas * antennas, width), np.complex64)
    noise[:, :: antennas + 1] = variances
    return noise.reshape(count, antennas, antennas, width)


def _has_points(points: Ragged | None, bits: Indices) -> Mask:
    if points is None:
        raise ValueError("maximum likelihood needs the points")
    lengths = np.broadcast_to(points.lengths, bits.shape)
    has_points = lengths > 0
    kinds = set(zip(lengths[has_points].tolist(), bits[has_points].tolist(), strict=True))
    if not kinds <= {(1 << it, it) for it in _BUILT_IN_BITS}:
        raise ValueError("a row of points does not fit its segment's bits")
    return has_points
