"""What Wi-Fi's receivers tell of a frame besides the usual: its level, and its channel."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Samples, decibels
from sdrtool.frames.batch import Reception
from sdrtool.frames.header import Headers
from sdrtool.kernels.ofdm_track import SIGNAL
from sdrtool.ofdm.receiver import Ofdm, OfdmBursts
from sdrtool.ofdm.synchronisation import burst_starts
from sdrtool.standards.wifi_signal import HT_CARRIERS, STREAM_ADVANCES

_LEAST_POWER = 1e-30


class MeasuringOfdm(Ofdm):
    gives_channels = False

    def _reception(self, bursts: OfdmBursts, headers: Headers) -> Reception:
        assert bursts.levels is not None
        # This undoes the receiver's gain and the FFT's, for a sender whose power is 1.
        scales = len(self.layout.carriers) ** 0.5 / self.layout.fft_size / bursts.sync.gain
        level_db = decibels(bursts.levels[:, SIGNAL] * scales**2 + _LEAST_POWER)
        channel = self._channel_matrices(bursts, scales) if self.gives_channels else None
        return super()._reception(bursts, headers).replace(level_db=level_db, channel=channel)

    def _channel_matrices(self, bursts: OfdmBursts, scales: Array) -> Samples:
        """H[burst, rx, tx, subcarrier], without the streams' cyclic shifts. The rest is NaN."""
        carriers = np.array(self.layout.carriers)
        h = bursts.channels.h[:, :, None, : carriers.size]
        n_bursts, n_rx, n_tx, _ = h.shape
        lateness = burst_starts(self.standard, bursts.sync) - bursts.start
        delays = lateness[:, None, None, None] + np.array(STREAM_ADVANCES)[:n_tx, None]
        ramps = np.exp(-2j * np.pi * carriers * delays / self.layout.fft_size)
        shape = n_bursts, n_rx, len(STREAM_ADVANCES), len(HT_CARRIERS)
        matrices = np.full(shape, complex(np.nan, np.nan), np.complex64)
        places = np.searchsorted(HT_CARRIERS, carriers)
        matrices[:, :, :n_tx, places] = np.multiply(ramps * scales[:, None, None, None], h)
        return matrices
