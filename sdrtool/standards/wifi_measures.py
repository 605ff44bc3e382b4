"""What Wi-Fi's receivers tell of a frame besides the usual: its level, and its channel."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Floats, Samples, decibels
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
        gains, powers, h = self._estimates(bursts)
        # These undo the receiver's gains and the FFT's, for a sender whose power is 1.
        scales = len(self.layout.carriers) ** 0.5 / self.layout.fft_size / gains.astype(float)
        level_db = decibels((powers * scales**2).sum(axis=1) / self.antennas + _LEAST_POWER)
        channel = self._channel_matrices(bursts, h, scales) if self.gives_channels else None
        return super()._reception(bursts, headers).replace(level_db=level_db, channel=channel)

    def _estimates(self, bursts: OfdmBursts) -> tuple[Floats, Array, Samples]:
        """Each antenna's gain and a subcarrier's power, as [burst, rx]; and H after those gains."""
        assert bursts.levels is not None
        return bursts.sync.gain[:, None], bursts.levels[:, SIGNAL, None], bursts.channels.h[:, None]

    def _channel_matrices(self, bursts: OfdmBursts, h: Samples, scales: Array) -> Samples:
        """H[burst, rx, tx, subcarrier], without the streams' cyclic shifts. The rest is NaN."""
        carriers = np.array(self.layout.carriers)
        n_bursts, n_rx, n_tx, _ = h.shape
        lateness = burst_starts(self.standard, bursts.sync) - bursts.start
        delays = lateness[:, None, None, None] + np.array(STREAM_ADVANCES)[:n_tx, None]
        ramps = np.exp(-2j * np.pi * carriers * delays / self.layout.fft_size)
        factors = ramps * scales[:, :, None, None] * n_tx**0.5
        shape = n_bursts, n_rx, len(STREAM_ADVANCES), len(HT_CARRIERS)
        matrices = np.full(shape, complex(np.nan, np.nan), np.complex64)
        places = np.searchsorted(HT_CARRIERS, carriers)
        matrices[:, :, :n_tx, places] = np.multiply(factors, h[..., : carriers.size])
        return matrices
