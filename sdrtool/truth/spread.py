"""The ideal receiver of spread spectrum: a RAKE with a finger on every path."""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.burst.waveform import Signal
from sdrtool.frames.header import Headers
from sdrtool.spread.correlator import Correlator, Path
from sdrtool.spread.transmitter import SpreadModulator
from sdrtool.truth.ideal import PIECE_SAMPLES, IdealReceiver, Pieces, enumerate_runs
from sdrtool.truth.knowledge import KnownChannel

_LEAST_ENERGY = np.float32(1e-24)  # It keeps a symbol in a perfect null finite.


class IdealSpread(IdealReceiver):
    """Maximal-ratio combining: x = sum conj(h) z / (h* R h), over the fingers z.

    R holds the code's correlation between each two paths. What a path carries over from the
    neighbouring symbols stays in as interference.
    """

    def __init__(self, waveform: SpreadModulator, channel: KnownChannel) -> None:
        self._config = config = waveform.config
        self._layout = waveform.layout
        self._channel = channel
        self._correlator = Correlator(config)
        paths = channel.paths
        self._overlaps = self._correlations(paths.lags, paths.pulses).astype(np.complex64)
        self.piece_symbols = PIECE_SAMPLES // config.period
        self.look_ahead = self._correlator.reach_samples + math.ceil(paths.delays.max())

    def places(self, headers: Headers, symbols: Indices) -> Indices:
        layout = self._layout
        before = layout.length(layout.header_symbols(headers) + symbols + 1) - 1
        return (layout.spare_symbols + before) * self._config.period

    def demodulate(self, y: Signal, pieces: Pieces) -> tuple[Samples, Floats]:
        """Any pilots are combined with the rest, and then left out."""
        period = self._config.period
        paths = self._channel.paths
        places = self.places(pieces.headers, pieces.first)
        last_places = self.places(pieces.headers, pieces.first + pieces.count - 1)
        counts = ((last_places - places) // period + 1) * (pieces.count > 0)
        runs = zip((pieces.start + places).tolist(), counts.tolist(), strict=True)
        fingers = np.concatenate(
            [
                self._correlator.despread(y, Path(position, period, 0), count, paths.delays)
                for position, count in runs
            ]
        )
        burst, symbol = enumerate_runs(counts)
        # A symbol's energy lies from its first pulse's peak on, and later by the paths' delay.
        lead = (self._config.pulse.size - self._config.sps) / 2 + paths.powers @ paths.delays
        offsets = places[burst] + symbol * period + lead
        times = pieces.input_start[burst] + offsets
        h = paths.mean_gains(times, period).conj()
        overlapped = paths.mean_gains(times, period, self._overlaps)
        energies = np.maximum(np.einsum("sp,sp->s", h, overlapped).real, _LEAST_ENERGY)
        symbols = np.einsum("sp,sp->s", h, fingers) / energies / pieces.gain[burst]
        middles = pieces.start[burst] + offsets + (period - 1) / 2
        if (phases := self._channel.common_phase(middles, pieces.output_start[burst])) is not None:
            symbols /= phases
        reliability = energies * (period / pieces.noise[burst]).astype(np.float32)
        firsts = places // period - self._layout.spare_symbols
        is_data = ~self._layout.is_pilot(firsts[burst] + symbol)
        return symbols[is_data], reliability[is_data]

    def _correlations(self, lags: Indices, pulses: Array) -> Array:
        """R, from the code's autocorrelation at whole lags."""
        code = self._correlator.bank[0].astype(float)
        spectrum = np.fft.rfft(code, code.size + int(np.ptp(lags)) + 1)
        by_lag = np.fft.irfft(np.abs(spectrum) ** 2, code.size + int(np.ptp(lags)) + 1)
        return pulses @ (by_lag[np.abs(lags - lags[:, None])] / by_lag[0]) @ pulses.T
