"""The ideal receiver of OFDM: drop the prefix, transform, and divide by the true response."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.burst.waveform import Signal
from sdrtool.frames.header import Headers
from sdrtool.kernels.fft import fft
from sdrtool.ofdm.layout import Layout
from sdrtool.ofdm.transmitter import OfdmModulator
from sdrtool.truth.ideal import (
    PIECE_SAMPLES,
    IdealReceiver,
    Pieces,
    enumerate_runs,
    leading_items,
    one_tap,
)
from sdrtool.truth.knowledge import KnownChannel, KnownPaths


class Observed(NamedTuple):
    """The data cells of some bursts, as cells = h x + noise."""

    cells: Samples  # [OFDM symbol, rx, subcarrier]
    h: Samples  # [OFDM symbol, rx, tx, subcarrier]
    burst: Indices  # Each OFDM symbol is of this burst.
    noise: Array  # This is each burst's N0.


class IdealOfdm(IdealReceiver):
    """Y[k] = H[k] X[k] + noise, where H is the response's mean over the symbol's FFT window.

    What changes within that window, and any echo beyond the prefix, stays in as interference.
    """

    streams = 1  # So many senders carry data of their own.

    def __init__(self, waveform: OfdmModulator, channel: KnownChannel) -> None:
        self._standard = waveform.standard
        self._layout = layout = waveform.layout
        self._channel = channel
        self._carriers = np.array(layout.carriers)[layout.columns.data]
        self.frequencies_cycles = self._carriers / layout.fft_size
        self._timing = _best_timing(layout, channel.paths)
        self._responses = self._path_responses(channel.paths)
        # A data cell was sent as its symbol times one of these, by its scheme.
        powers = self._standard.symbol_powers * waveform.tx_antennas
        amplitudes = self._standard.payload_gains / np.sqrt(powers)
        self._cell_energies = np.abs(self._standard.payload_gains) ** 2 * layout.fft_size / powers
        self._cell_gains = layout.fft_size * amplitudes
        self.piece_symbols = max(PIECE_SAMPLES // layout.symbol_samples, 1) * layout.data_count
        self.look_ahead = layout.symbol_samples + self._timing

    def places(self, headers: Headers, symbols: Indices) -> Indices:
        before = self._standard.header_symbols(headers) + symbols // self._layout.data_count
        return self._standard.preamble_samples + before * self._layout.symbol_samples

    def demodulate(self, y: Signal, pieces: Pieces) -> tuple[Samples, Floats]:
        observed = self.observe(y, pieces)
        symbols, reliability = one_tap(
            observed.cells[:, 0], observed.h[:, 0, 0], observed.noise[observed.burst, None]
        )
        cell_counts = self._layout.symbols_for(pieces.count) * self._layout.data_count
        return (
            leading_items(symbols, cell_counts, pieces.count),
            leading_items(reliability, cell_counts, pieces.count),
        )

    def observe(self, y: Signal, pieces: Pieces) -> Observed:
        layout = self._layout
        size = layout.fft_size
        burst, symbol = enumerate_runs(self._standard.payload_ofdm_symbols(pieces.count))
        first_windows = self.places(pieces.headers, pieces.first) + layout.prefix + self._timing
        offsets = first_windows[burst] + symbol * layout.symbol_samples
        starts = np.rint(pieces.start).astype(np.int64)
        windows = starts[burst] + offsets

        spectra = [fft(y.windows(windows, size, it)) for it in range(len(y.samples))]
        cells = np.stack([it.take(self._carriers % size, axis=1) for it in spectra], axis=1)
        gains = self._cell_gains[pieces.headers.scheme] * pieces.gain
        cells /= self._burst_responses(gains, pieces.start - starts)[burst, None]
        phases = self._channel.common_phase(windows + (size - 1) / 2, pieces.output_start[burst])
        if phases is not None:
            cells /= phases[:, None, None]
        times = pieces.input_start[burst] + offsets
        h = self._channel.paths.mean_matrices(times, size, self._responses)
        noise = pieces.noise / self._cell_energies[pieces.headers.scheme]
        return Observed(cells, h, burst, noise)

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
