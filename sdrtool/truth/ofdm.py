"""The ideal receiver of OFDM: drop the prefix, transform, and divide by the true response."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.burst.waveform import Signal
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import Headers
from sdrtool.kernels.fft import fft
from sdrtool.kernels.ragged import Ragged
from sdrtool.ofdm.layout import Layout
from sdrtool.ofdm.transmitter import OfdmModulator
from sdrtool.truth.ideal import PIECE_SAMPLES, IdealReceiver, Pieces, enumerate_runs, one_tap
from sdrtool.truth.knowledge import KnownChannel, KnownPaths

if TYPE_CHECKING:
    from sdrtool.protocols import Detector


class IdealOfdm(IdealReceiver):
    """Y[k] = H[k] X[k] + noise, where H is the response's mean over the symbol's FFT window.

    What changes within that window, and any echo beyond the prefix, stays in as interference.
    """

    def __init__(self, waveform: OfdmModulator, channel: KnownChannel) -> None:
        self._standard = waveform.standard
        self._layout = layout = waveform.layout
        self._channel = channel
        self._carriers = np.array(layout.carriers)[layout.columns.data]
        self._timing = _best_timing(layout, channel.paths)
        self._responses = self._path_responses(channel.paths)
        # A data cell was sent as its symbol times one of these, by its scheme.
        amplitudes = self._standard.payload_gains / np.sqrt(self._standard.symbol_powers)
        self._cell_gains = layout.fft_size * amplitudes
        self.piece_symbols = max(PIECE_SAMPLES // layout.symbol_samples, 1) * layout.data_count
        self.look_ahead = layout.symbol_samples + self._timing

    def places(self, headers: Headers, symbols: Indices) -> Indices:
        before = self._standard.header_symbols(headers) + symbols // self._layout.data_count
        return self._standard.preamble_samples + before * self._layout.symbol_samples

    def demodulate(self, y: Signal, pieces: Pieces) -> tuple[Samples, Floats]:
        symbols, reliability = one_tap(*self._grid(y, pieces))
        cell_counts = self._layout.symbols_for(pieces.count) * self._layout.data_count

        def without_filler(grid: Array) -> Array:
            return Ragged.of_flat(grid.ravel(), cell_counts).part(0, pieces.count).flat()

        return without_filler(symbols), without_filler(reliability)

    def detect(self, detector: Detector, y: Signal, pieces: Pieces) -> Frames:
        """The same by the user's own detector, whose grid has only the data subcarriers."""
        from sdrtool.burst.own_steps import Detections, points_of, scheme_if_known
        from sdrtool.protocols import Grid

        ends = np.cumsum(self._layout.symbols_for(pieces.count))[:-1]
        parts = [np.split(it[:, None], ends) for it in np.broadcast_arrays(*self._grid(y, pieces))]
        detections = Detections(detector)
        for row, (cells, h, noise) in enumerate(zip(*parts, strict=True)):
            scheme = scheme_if_known(pieces.headers, row)
            is_data = np.ones(cells[:, 0].shape, bool)
            frequencies = self._carriers / self._layout.fft_size
            grid = Grid(cells, np.zeros_like(cells), is_data, noise, frequencies, points_of(scheme))
            detections.add(grid, h[:, None], scheme, pieces.count[row])
        symbols, reliability, has_soft_bits = detections.joined()
        return Frames(pieces.headers.with_soft_bits(has_soft_bits), symbols, reliability)

    def _grid(self, y: Signal, pieces: Pieces) -> tuple[Array, Array, Array]:
        """The data cells, their H and their N0, which broadcast to [symbol, subcarrier]."""
        layout = self._layout
        size = layout.fft_size
        counts = layout.symbols_for(pieces.count)
        burst, symbol = enumerate_runs(counts)
        first_windows = self.places(pieces.headers, pieces.first) + layout.prefix + self._timing
        offsets = first_windows[burst] + symbol * layout.symbol_samples
        starts = np.rint(pieces.start).astype(np.int64)
        windows = starts[burst] + offsets

        cells = fft(y.windows(windows, size)).take(self._carriers % size, axis=1)
        gains = self._cell_gains[pieces.headers.scheme] * pieces.gain
        cells /= self._burst_responses(gains, pieces.start - starts)[burst]
        phases = self._channel.common_phase(windows + (size - 1) / 2, pieces.output_start[burst])
        if phases is not None:
            cells /= phases[:, None]
        times = pieces.input_start[burst] + offsets
        h = self._channel.paths.mean_gains(times, size, self._responses)
        noise = pieces.noise / self._standard.symbol_energies[pieces.headers.scheme]
        return cells, h, noise[burst, None]

    def _path_responses(self, paths: KnownPaths) -> Samples:
        """Each path's H, as [path, subcarrier]. A tap counts by its share of the FFT window."""
        size = self._layout.fft_size
        lags = paths.lags - self._timing
        shares = 1 - _overhang(self._layout, lags) / size
        delays = np.exp(-2j * np.pi * np.outer(lags, self._carriers) / size)
        return (paths.pulses * shares @ delays).astype(np.complex64)

    def _burst_responses(self, gains: Array, late_samples: Array) -> Samples:
        """A burst that starts between two samples has a slope of phase across its subcarriers."""
        if not late_samples.any():
            return gains[:, None].astype(np.complex64)
        slopes = np.outer(late_samples, self._carriers) / self._layout.fft_size
        return (gains[:, None] / np.exp(2j * np.pi * slopes)).astype(np.complex64)


def _overhang(layout: Layout, lags: Indices) -> Indices:
    """How many samples of the FFT window a tap at each lag fills with another OFDM symbol."""
    return np.minimum(np.maximum(-lags, lags - layout.clean_prefix).clip(0), layout.fft_size)


def _best_timing(layout: Layout, paths: KnownPaths) -> int:
    """How far after the prefix's end the FFT window starts, for the least mean interference."""
    tap_powers = paths.powers @ paths.pulses**2
    choices = np.arange(paths.lags.min() - layout.clean_prefix, paths.lags.max() + 1)
    leaks = np.array([tap_powers @ _overhang(layout, paths.lags - it) for it in choices])
    # The middle of the best leaves the most room for a clock that drifts.
    best = choices[leaks == leaks.min()]
    return int(best[best.size // 2])
