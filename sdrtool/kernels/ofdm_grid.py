"""Between OFDM samples and the resource grid: csrc/ofdm_grid.h."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples, Selection, constant, is_everything
from sdrtool.kernels.fft import transform_tables
from sdrtool.kernels.native import MAX_LANES, aligned_empty, ffi, lib, pointer
from sdrtool.kernels.ofdm_records import Channels, Residuals, Segments, SyncEstimates
from sdrtool.kernels.ragged import Ragged

_WORK_VECTORS = 4  # No kernel needs more complex vectors of work space than this for each bin.


class Columns:
    """The columns of a grid: the used subcarriers in rising order, then zeros up to `width`.

    It also holds the kernels' tables and work space, so two threads must not share one.
    """

    def __init__(
        self, fft_size: int, prefix: int, carriers: Sequence[int], pilots: Sequence[int]
    ) -> None:
        if not 0 <= prefix <= fft_size or not 0 < len(carriers) <= fft_size:
            raise ValueError(f"a prefix of {prefix} or {len(carriers)} carriers in {fft_size}")
        self.fft_size = fft_size
        self.prefix = prefix
        self.count = len(carriers)
        self.width = -(-self.count // MAX_LANES) * MAX_LANES
        is_pilot = np.isin(carriers, pilots)
        self.data = np.flatnonzero(~is_pilot).astype(np.int32)
        self.data_count = constant(self.data.size, np.int64)
        self.pilots = np.flatnonzero(is_pilot)
        self.frequencies = self.padded(np.array(carriers, np.float32))
        self.is_data = self.padded((~is_pilot).astype(np.float32))
        self.channel_dtype = Channels.dtype(self.width)
        self.residual_dtype = Residuals.dtype(self.width)
        self.twiddles = transform_tables(fft_size, 0)[0]
        self.work = pointer(
            np.empty(2 * MAX_LANES * _WORK_VECTORS * (fft_size + MAX_LANES), np.float32), np.float32
        )

        runs = np.flatnonzero(np.diff(~is_pilot, prepend=False, append=False)).astype(np.int32)
        runs[1::2] -= runs[::2]
        bins = np.array(carriers, np.int32) % fft_size
        sizes = fft_size, prefix, self.width, self.count, self.data.size, runs.size // 2
        self._arrays = (
            pointer(self.padded(bins), np.int32),
            pointer(np.append(bins[~is_pilot], bins[is_pilot]), np.int32),
            pointer(self.data, np.int32),
            pointer(runs, np.int32),
            pointer(self.frequencies, np.float32),
            pointer(self.is_data, np.float32),
        )
        moments = np.mean(carriers), np.var(carriers)
        self.pointer = ffi.new("struct sdr_ofdm_layout *", (*sizes, *self._arrays, *moments))

    def padded(self, values: Array) -> Array:
        """From a value for each subcarrier to one for each column, along the last axis."""
        result = np.zeros((*values.shape[:-1], self.width), values.dtype)
        result[..., : self.count] = values
        return result

    def as_grid(self, data_cells: Samples) -> Samples:
        """The data cells of whole OFDM symbols as [symbol, column], with zeros between them."""
        grid = np.zeros((data_cells.size // self.data.size, self.width), np.complex64)
        grid[:, self.data] = data_cells.reshape(len(grid), self.data.size)
        return grid


class Reference:
    """What is known of each OFDM symbol: the training symbols, then pilots that repeat.

    Both are [symbol, subcarrier], with cells of unit size. An unknown cell is given as 1.
    """

    def __init__(self, columns: Columns, training: Samples, repeating: Samples) -> None:
        if not len(repeating):
            raise ValueError("at least one symbol must repeat")
        rows = columns.padded(np.concatenate([training, repeating]).astype(np.complex64))
        self.columns = columns
        self.arguments = pointer(rows, np.complex64), len(training), len(repeating)


class Grid:
    """The cells of a segment of each burst, as [symbol, column], one burst after another."""

    __slots__ = ("cells", "columns", "pointer", "segments")

    def __init__(self, columns: Columns, segments: Segments, cells: Samples | None = None) -> None:
        """If no cells are given, they are left for a kernel to fill."""
        shape = segments.total_symbols, columns.width
        if cells is not None and cells.shape != shape:
            raise ValueError(f"expected {shape} cells, got {cells.shape}")
        self.columns = columns
        self.segments = segments
        self.cells = aligned_empty(shape) if cells is None else cells
        self.pointer = pointer(self.cells, np.complex64)

    def __len__(self) -> int:
        return len(self.segments)

    def __getitem__(self, which: Selection) -> Grid:
        """Some of the bursts, in their order."""
        if is_everything(which):
            return self
        return Grid(self.columns, self.segments[which], self.cells[self.rows_of(which)])

    def amended(self, which: Selection, some: Grid) -> Grid:
        """The same, with the cells of its bursts `which` taken from `some`."""
        if is_everything(which):
            return some
        cells = self.cells.copy()
        cells[self.rows_of(which)] = some.cells
        return Grid(self.columns, self.segments, cells)

    def followed_by(self, later: Grid) -> Grid:
        """Each burst's symbols here and then those in `later`, which come right after them."""
        counts = np.concatenate([self.segments.n_symbols, later.segments.n_symbols])
        owners = np.tile(np.arange(len(self)), 2).repeat(counts)
        cells = np.concatenate([self.cells, later.cells])[np.argsort(owners, kind="stable")]
        n_symbols = self.segments.n_symbols + later.segments.n_symbols
        return Grid(self.columns, self.segments.replace(n_symbols=n_symbols), cells)

    def rows_of(self, which: Selection) -> Indices:
        """The rows of `cells` that belong to these bursts."""
        is_chosen = np.zeros(len(self), bool)
        is_chosen[which] = True
        return is_chosen.repeat(self.segments.n_symbols).nonzero()[0]

    def arguments_with(self, channels: Channels) -> tuple[Any, Any, Any]:
        """The checked pointers to the cells, the segments, and a channel for each."""
        is_as_wide = channels.record_dtype is self.columns.channel_dtype
        if channels.count != self.segments.count or not is_as_wide:
            raise ValueError(f"expected {len(self)} channels of this grid's width")
        return self.pointer, self.segments.pointer, channels.pointer


def synthesise(
    columns: Columns,
    data: Ragged,
    filler: Ragged,
    pilots: Samples,
    first_pilots: Indices,
    gains: Floats,
    samples: Ragged,
) -> None:
    """Fill each row of `samples` with OFDM symbols that carry its row of `data`, then of `filler`.

    The rows of `pilots` repeat, from each burst's `first_pilots` on. A row of `gains` holds the
    real and the imaginary part of what the data is multiplied by, and then the pilots' gain.
    """
    count = len(samples)
    if not len(pilots):
        raise ValueError("a symbol of pilots is needed, even if it is empty")
    is_filled = lib.sdr_ofdm_synthesise(
        columns.pointer,
        data.pointer(np.complex64, count),
        filler.pointer(np.complex64, count),
        pointer(pilots, np.complex64, len(pilots) * columns.pilots.size),
        len(pilots),
        pointer(first_pilots, np.int64, count),
        pointer(gains, np.float32, 3 * count),
        columns.twiddles,
        columns.work,
        samples.pointer(np.complex64),
    )
    if not is_filled:
        raise IndexError("the data and the filler are too short for the symbols")


def transform(
    reference: Reference,
    samples: Samples,
    origin: int,
    sync: SyncEstimates,
    segments: Segments,
    cells: Samples | None = None,
) -> Grid:
    """Each segment's FFTs, without offset and delay, over what is known to have been sent.

    samples[0] is sample `origin` of the stream. If `cells` are given, they are filled.
    """
    columns = reference.columns
    count = sync.count
    if segments.count != count:
        raise ValueError(f"{len(segments)} segments for {count} bursts")
    grid = Grid(columns, segments, cells)
    fits = lib.sdr_ofdm_transform(
        columns.pointer,
        pointer(samples, np.complex64),
        origin,
        samples.size,
        sync.pointer,
        segments.pointer,
        count,
        *reference.arguments,
        columns.twiddles,
        columns.work,
        grid.pointer,
    )
    if not fits:
        raise IndexError(f"an FFT window lies outside the {samples.size} samples given")
    return grid


def remove_modulation(grid: Grid, sent: Ragged) -> Grid:
    """Each burst's data cells over its row of `sent`, whose symbols have unit size."""
    result = Grid(grid.columns, grid.segments)
    count = len(grid)
    fits = lib.sdr_ofdm_remove_modulation(
        grid.columns.pointer,
        grid.pointer,
        grid.segments.pointer,
        count,
        sent.pointer(np.complex64, count),
        result.pointer,
    )
    if not fits:
        raise IndexError("too few symbols were given for a segment")
    return result
