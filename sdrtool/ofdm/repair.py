"""Mending the one OFDM symbol in whose FFT window the gain stepped, or a sample slipped.

The tracker knows what happened, but not at which sample. So it is undone from each sample in turn,
and the window that then fits the constellation best is kept.
"""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Indices, Samples, pieces
from sdrtool.burst.waveform import Signal
from sdrtool.kernels.ofdm_follow import Followed, score_rows
from sdrtool.kernels.ofdm_grid import Grid, transform
from sdrtool.kernels.ofdm_records import LOG_GAIN, PHASE, Measurements, Segments, SyncEstimates
from sdrtool.ofdm.standard import Standard

_PLACES = 64  # A round tries so many places. In a longer window, later rounds close in on the best.
_MOST_SAMPLES = 1 << 19  # So many samples of trial windows are made at once, which bounds memory.
_TURN_DEVIATIONS = 3  # A smaller turn of the phase is taken for its usual wander.


class SymbolRepair:
    def __init__(self, standard: Standard) -> None:
        layout = standard.layout
        self._reference = standard.reference
        self._layout = layout
        self._times = np.arange(layout.fft_size)
        # With one sample at 0, the unused bins hold minus its true value, spread evenly.
        is_unused = np.ones(layout.fft_size)
        is_unused[list(layout.carriers)] = 0
        taps = -np.fft.ifft(is_unused) * layout.fft_size / max(is_unused.sum(), 1)
        self._interpolator = np.fft.fft(taps)

    def repaired(self, y: Signal, sync: SyncEstimates, grid: Grid, followed: Followed) -> Grid:
        """The grid, with such symbols as if the fault came just after them."""
        counts = grid.segments.n_symbols
        rows = np.flatnonzero(followed.measurements.is_split)
        if not rows.size:
            return grid
        cells = grid.cells.copy()
        for run in pieces(np.full(rows.size, _PLACES * self._times.size), _MOST_SAMPLES):
            some = rows[run]
            bursts = counts.cumsum().searchsorted(some, "right")
            symbols = grid.segments.first_symbol[bursts] + some - (counts.cumsum() - counts)[bursts]
            segments = _single_symbols(grid.segments[bursts], symbols, grid.columns.data.size)
            cells[some] = self._best_cells(y, sync[bursts], segments, followed, bursts, some)
        return Grid(grid.columns, grid.segments, cells)

    def _best_cells(
        self,
        y: Signal,
        sync: SyncEstimates,
        segments: Segments,
        followed: Followed,
        bursts: Indices,
        rows: Indices,
    ) -> Samples:
        size = self._times.size
        faults = followed.measurements[rows]
        received = self._at_baseband(y, sync, segments)
        undone = self._undone(received, sync, faults)
        best = np.full(rows.size, size // 2)
        stride = size
        while True:
            stride = -(-stride // _PLACES)
            tried = np.arange(-min(size, _PLACES) // 2, min(size, _PLACES) // 2 + 2)
            places = (best[:, None] + stride * tried).clip(0, size)
            windows = self._joined(received[:, 1:], undone, places, faults.slip)
            trials = self._transform(windows, sync, segments)
            costs = score_rows(trials, followed.before[bursts], faults).reshape(places.shape)
            winners = costs.argmin(axis=1) + tried.size * np.arange(rows.size)
            best = places.ravel()[winners]
            if stride == 1:
                return trials.cells[winners]

    def _at_baseband(self, y: Signal, sync: SyncEstimates, segments: Segments) -> Array:
        """The sample before each window and then the window, without DC and carrier offset."""
        elapsed = segments.first_symbol * self._layout.symbol_samples + sync.slip - 1
        samples = y.windows(sync.window + elapsed, self._times.size + 1)
        cycles = sync.cfo_cycles[:, None] * (elapsed[:, None] + np.arange(self._times.size + 1))
        return (samples - sync.dc[:, None]) * np.exp(-2j * np.pi * cycles)

    def _undone(self, received: Array, sync: SyncEstimates, faults: Measurements) -> Array:
        """Each window as it would be if the fault lay before it, with the fault taken out.

        After a doubled sample the last one is missing, but the cyclic prefix has it.
        """
        slips = faults.slip
        turns_rad = faults.change[:, PHASE]
        carrier_rad = 2 * np.pi * sync.cfo_cycles * slips
        is_turned = (turns_rad - carrier_rad) ** 2 > _TURN_DEVIATIONS**2 * faults.turn_variance
        turns_rad = np.where(is_turned, turns_rad, carrier_rad)
        factors = np.exp(-faults.change[:, LOG_GAIN] - 1j * turns_rad)
        extended = np.concatenate([received * factors[:, None], received[:, :1]], axis=1)
        return np.take_along_axis(extended, self._times + 1 - slips[:, None], axis=1)

    def _joined(self, received: Array, undone: Array, places: Indices, slips: Indices) -> Array:
        """As [fault, place, sample]: what was received up to each place, then what is undone."""
        is_before = self._times < places[:, :, None]
        windows = np.where(is_before, received[:, None], undone[:, None])
        faults, trials = np.nonzero((slips[:, None] > 0) & (places < self._times.size))
        if faults.size:  # A dropped sample gets the value that leaves the unused bins empty.
            gaps = places[faults, trials]
            windows[faults, trials, gaps] = 0
            filled = np.fft.ifft(np.fft.fft(windows[faults, trials]) * self._interpolator)
            windows[faults, trials, gaps] = filled[np.arange(gaps.size), gaps]
        return windows

    def _transform(self, windows: Array, sync: SyncEstimates, segments: Segments) -> Grid:
        """A grid with a burst for each fault, and in it a row for each place."""
        n_faults, n_places, size = windows.shape
        each = np.arange(n_faults).repeat(n_places)
        sync, singles = sync[each], segments[each]
        elapsed = singles.first_symbol * self._layout.symbol_samples + sync.slip
        placed = sync.replace(window=size * np.arange(each.size) - elapsed, dc=0, cfo_cycles=0)
        samples = windows.astype(np.complex64).ravel()
        cells = transform(self._reference, samples, 0, placed, singles).cells
        return Grid(self._layout.columns, segments.replace(n_symbols=n_places), cells)


def _single_symbols(segments: Segments, symbols: Indices, data_count: int) -> Segments:
    """One symbol of each segment."""
    decided = segments.n_decided - (symbols - segments.first_symbol) * data_count
    return segments.replace(first_symbol=symbols, n_symbols=1, n_decided=decided)
