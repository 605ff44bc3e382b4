"""Between OFDM samples and grids of [burst, row, column]: csrc/ofdm_grid.h."""

from collections.abc import Sequence

import numpy as np

from sdrtool.arrays import Array, Floats, Samples
from sdrtool.kernels.fft import transform_tables
from sdrtool.kernels.native import (
    MAX_LANES,
    aligned_empty,
    ffi,
    lib,
    pointer,
    require_within,
    rows_pointer,
    scratch,
    struct_pointer,
)

LOCK = np.dtype(
    [
        *(("window", "i8"), ("slip", "i8"), ("delay", "f8"), ("cfo", "f8")),
        *(("dc", "c8"), ("gain", "f4"), ("noise", "f4")),
    ]
)
_NO_FILLER = np.empty(0, np.complex64)


class Grid:
    """The columns of one layout: its carriers in rising order, padded with zeros to `width`."""

    def __init__(
        self, fft_size: int, prefix: int, carriers: Sequence[int], pilots: Sequence[int]
    ) -> None:
        if not 0 <= prefix <= fft_size or not 0 < len(carriers) <= fft_size:
            raise ValueError(f"a prefix of {prefix} or {len(carriers)} carriers in {fft_size}")
        self.fft_size, self.prefix, self.count = fft_size, prefix, len(carriers)
        self.width = -(-self.count // MAX_LANES) * MAX_LANES
        self.frequencies = self.padded(np.array(carriers, np.float32))
        is_pilot = np.isin(carriers, pilots)
        self.is_data = self.padded((~is_pilot).astype(np.float32))
        self.data_columns = np.flatnonzero(~is_pilot).astype(np.int32)
        self.pilot_columns = np.flatnonzero(is_pilot)
        runs = np.flatnonzero(np.diff(~is_pilot, prepend=False, append=False)).astype(np.int32)
        runs[1::2] -= runs[::2]
        bins = np.array(carriers, np.int32) % fft_size
        self._arrays = (
            pointer(self.padded(bins), np.int32),
            pointer(np.append(bins[~is_pilot], bins[is_pilot]), np.int32),
            pointer(runs, np.int32),
            pointer(self.frequencies, np.float32),
        )
        sizes = fft_size, prefix, self.width, self.count, self.data_columns.size, runs.size // 2
        self._struct = ffi.new("sdr_ofdm_layout *", (*sizes, *self._arrays))

    def padded(self, values: Array) -> Array:
        """From a value per carrier to a value per column, along the last axis."""
        result = np.zeros((*values.shape[:-1], self.width), values.dtype)
        result[..., : self.count] = values
        return result

    def fill(self, symbols: Samples, table: Samples) -> Samples:
        """Whole rows of data symbols, among the pilots of `table`, whose rows repeat."""
        rows = symbols.shape[1] // self.data_columns.size
        grid = aligned_empty((len(symbols), rows, self.width))
        lib.sdr_ofdm_fill(
            self._struct,
            pointer(symbols, np.complex64),
            len(symbols),
            rows,
            pointer(table, np.complex64, max(len(table), 1) * self.width),
            len(table),
            pointer(grid, np.complex64),
        )
        return grid

    def synthesise(
        self,
        symbols: Samples,
        pilots: Samples,
        bursts: Samples,
        offset: int = 0,
        *,
        gain: float,
        data_gain: complex = 1,
        first_pilots: int = 0,
        filler: Samples = _NO_FILLER,
    ) -> int:
        """Write each row of data `symbols` as OFDM symbols, into its row of `bursts` from `offset`
        on, and return where they end. The rows of `pilots` repeat. `filler` completes the last."""
        (count, length), width = symbols.shape, self.data_columns.size
        end = offset + -(-length // width) * (self.fft_size + self.prefix)
        if offset < 0 or end > bursts.shape[1] or not len(pilots):
            raise IndexError(f"samples {offset} to {end} are not within {bursts.shape[1]}")
        source, stride = rows_pointer(symbols)
        arrays = (
            source,
            pointer(filler, np.complex64, -length % width),
            pointer(pilots, np.complex64, len(pilots) * self.pilot_columns.size),
        )
        gains = gain * data_gain.real, gain * data_gain.imag, gain
        lib.sdr_ofdm_synthesise(
            self._struct,
            ffi.new(
                "sdr_ofdm_cells *", (*arrays, length, stride, len(pilots), first_pilots, *gains)
            ),
            count,
            *transform_tables(self.fft_size, 3),
            pointer(bursts, np.complex64, count * bursts.shape[1]) + 2 * offset,
            bursts.shape[1],
        )
        return end

    def transform(
        self,
        samples: Samples,
        origin: int,
        locks: Array,
        rows: range,
        sent: Samples,
        first: int = 0,
    ) -> Samples:
        """The grid of `rows`, over what is known to have been `sent`: one table whose rows repeat
        from `first` on, or one for each burst. samples[0] is sample `origin` of the stream."""
        period, symbol = sent.shape[-2], self.fft_size + self.prefix
        starts = locks["window"] + locks["slip"] + (rows.start * symbol - origin)
        require_within(starts, len(rows) * symbol - self.prefix, samples.size)
        tables = locks.size if sent.ndim == 3 else 1
        grid = aligned_empty((locks.size, len(rows), self.width))
        lib.sdr_ofdm_transform(
            self._struct,
            pointer(samples, np.complex64),
            origin,
            struct_pointer(locks, "sdr_ofdm_lock"),
            locks.size,
            rows.start,
            len(rows),
            pointer(sent, np.complex64, tables * max(period, 1) * self.width),
            period if sent.ndim == 3 else 0,
            period,
            first,
            transform_tables(self.fft_size, 0)[0],
            scratch(100 * (self.fft_size + MAX_LANES)),
            pointer(grid, np.complex64),
        )
        return grid

    def equalise(
        self,
        grid: Samples,
        gains: Samples,
        turns: Floats,
        n_symbols: int,
        out: Samples | None = None,
    ) -> Samples:
        """Each burst's first data symbols. `gains` has one row a burst, or one for each row."""
        count, rows, _ = grid.shape
        gain_rows = rows if gains.shape[1] > 1 else 1
        shape = count, min(n_symbols, rows * self.data_columns.size)
        symbols = np.empty(shape, np.complex64) if out is None else out
        if symbols.shape != shape:
            raise ValueError(f"expected room for {shape} symbols, got {symbols.shape}")
        lib.sdr_ofdm_equalise(
            self._struct,
            pointer(grid, np.complex64, count * rows * self.width),
            count,
            rows,
            pointer(gains, np.complex64, count * gain_rows * self.width),
            gain_rows,
            pointer(turns, np.float32, 2 * count * rows),
            scratch(10 * self.width + 3 * MAX_LANES),
            *rows_pointer(symbols),
            symbols.shape[1],
        )
        return symbols
