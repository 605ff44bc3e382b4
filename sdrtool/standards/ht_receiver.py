"""Receiving the HT part of 802.11n frames: the steps from HT-SIG to the OFDM receiver's own."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Indices, power
from sdrtool.burst.waveform import Signal
from sdrtool.frames.header import Headers
from sdrtool.kernels.ofdm_grid import Grid
from sdrtool.kernels.ofdm_records import Channels, Segments, SyncEstimates
from sdrtool.ofdm.receiver import OfdmBursts
from sdrtool.standards.ht import FFT_SIZE, LEGACY_TRAINING_BODY, SHORT_PREFIX, Ht
from sdrtool.standards.wifi_measures import MeasuringOfdm

# With the short prefix, the FFT window starts at one of these places, from the start of the
# symbol's body on the strongest path. A cyclic shift may have made that seem up to 4 samples early.
_WINDOW_PLACES = np.arange(-SHORT_PREFIX, 5)
_PLACE_WEIGHTS = np.array([1, 2, 2, 1])  # The mismatch is summed over so many samples around each.
_TIMING_SYMBOLS = 16
_LEAST_POWER = 1e-12


class HtOfdm(MeasuringOfdm):
    """Takes over bursts whose legacy part has been read."""

    standard: Ht

    @property
    def _advance(self) -> int:
        """From L-LTF's window to symbol 0's, which is counted back from DATA."""
        return self.standard.training_offset - LEGACY_TRAINING_BODY

    @property
    def _has_short_prefix(self) -> bool:
        return self.layout.prefix == SHORT_PREFIX

    def first_segments(self, bursts: OfdmBursts, headers: Headers) -> Segments:
        """Their ends are still counted from the window of the legacy training field."""
        segments = self.segmenter.first_piece(headers)
        ends = segments.end_samples + self._advance
        if self._has_short_prefix:
            ends = (
                ends + _strongest_paths(bursts.sync) + _WINDOW_PLACES[-1] + _PLACE_WEIGHTS.size // 2
            )
        return segments.replace(end_samples=ends)

    def take_over(self, y: Signal, bursts: OfdmBursts) -> OfdmBursts:
        """The bursts as `demodulate` needs them.

        From HT-STF on, the sender may steer its antennas anew and the receiver may change its gain.
        So only the offset and the SNR carry over, and not the level or the channel.
        """
        sync = bursts.sync.replace(window=bursts.sync.window + self._advance)
        if self._has_short_prefix:
            sync = self._within_short_prefix(y, sync, bursts.segments.n_symbols)
        sync, training = self._at_unit_level(sync, self._training(y, sync))
        channels = self._with_noise_and_loops_of(
            bursts.channels, self.estimator.from_training(training, sync)
        )
        return bursts.replace(sync=sync, channels=channels)

    def _within_short_prefix(
        self, y: Signal, sync: SyncEstimates, counts: Indices
    ) -> SyncEstimates:
        """Move each window to where DATA best matches itself 64 samples on (van de Beek).

        The delay profile can't tell where that is: cyclic shifts look like early paths in it, but
        leave the symbols' edges where they were.
        """
        width = _WINDOW_PLACES.size + _PLACE_WEIGHTS.size - 1
        shifts = _strongest_paths(sync) + _WINDOW_PLACES[0]
        numbers = np.arange(_TIMING_SYMBOLS)
        symbols = self.standard.n_training + np.minimum(numbers, counts[:, None] - 1)
        firsts = sync.window + shifts - _PLACE_WEIGHTS.size // 2
        starts = (firsts[:, None] + symbols * self.layout.symbol_samples).ravel()
        shape = len(sync), _TIMING_SYMBOLS, width
        turns = np.exp(2j * np.pi * FFT_SIZE * sync.cfo_cycles).astype(np.complex64)
        dc = sync.dc[:, None, None]
        prefixes = (y.windows(starts, width).reshape(shape) - dc) * turns[:, None, None]
        errors = power(y.windows(starts + FFT_SIZE, width).reshape(shape) - dc - prefixes)
        mismatch = (errors * (numbers < counts[:, None])[:, :, None]).sum(axis=1)
        size = _WINDOW_PLACES.size
        sums = sum(weight * mismatch[:, at : at + size] for at, weight in enumerate(_PLACE_WEIGHTS))
        shifts = shifts + np.argmin(sums, axis=1)
        return sync.replace(window=sync.window + shifts, delay=sync.delay - shifts)

    def _training(self, y: Signal, sync: SyncEstimates) -> Grid:
        """HT-LTF may lie earlier than the count of symbols says. A slip moves the window there."""
        slip = self.standard.training_body - self.standard.training_offset
        return super()._training(y, sync.replace(slip=slip, delay=sync.delay + slip))

    def _at_unit_level(self, sync: SyncEstimates, training: Grid) -> tuple[SyncEstimates, Grid]:
        powers = power(training.cells).sum(axis=1) / training.columns.count
        gains = ((powers + _LEAST_POWER) ** -0.5).astype(np.float32)
        scaled = Grid(training.columns, training.segments, training.cells * gains[:, None])
        return sync.replace(gain=sync.gain * gains), scaled

    @staticmethod
    def _with_noise_and_loops_of(before: Channels, trained: Channels) -> Channels:
        """One training symbol shows neither the noise nor any rate. That noise counts as one."""
        noise = before.noise_floor[:, None, None]
        rate_variances = before.phase_covariances[:, 2:]
        return trained.replace(
            noise=noise,
            noise_floor=before.noise_floor,
            squared_error=noise,
            degrees=1,
            phase_covariances=rate_variances * [1, 0, 1],
        )


def _strongest_paths(sync: SyncEstimates) -> Indices:
    """How long after its window's start each burst's symbols' bodies begin, on that path."""
    return np.rint(sync.delay).astype(np.int64)
