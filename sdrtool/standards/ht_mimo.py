"""Receiving what follows HT-SIG with several antennas at either end: STBC, and two streams."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Floats, Mask, Samples, power
from sdrtool.burst.waveform import Signal
from sdrtool.kernels.mimo import Grids
from sdrtool.kernels.mimo_estimate import SIGNAL, MimoChannels
from sdrtool.kernels.ofdm_records import Channels, Segments
from sdrtool.kernels.samples import match_rows
from sdrtool.ofdm.joint_synchronisation import Levels, transform_all
from sdrtool.ofdm.mimo_estimation import KnownSymbols
from sdrtool.ofdm.mimo_receiver import MimoBursts, MimoOfdm, levels_of, matrices_of
from sdrtool.ofdm.receiver import OfdmBursts
from sdrtool.standards.ht import FFT_SIZE
from sdrtool.standards.ht_receiver import HtOfdm, relocked, restarted, unit_gains
from sdrtool.standards.wifi_measures import MeasuringOfdm
from sdrtool.standards.wifi_signal import HT_CARRIERS, STREAM_ADVANCES

_LEGACY_CARRIERS = 52
_LEGACY_ADVANCE = 4  # Up to HT-SIG, the second antenna is shifted cyclically by so many samples.
_NOISE_DEGREES = 2  # The legacy part's noise counts for so many symbols'.


class MeasuringMimoOfdm(MeasuringOfdm, MimoOfdm):
    def _estimates(self, bursts: OfdmBursts) -> tuple[Floats, Array, Samples]:
        matrices = matrices_of(bursts)
        return levels_of(bursts).gain, matrices.levels[..., SIGNAL], matrices.h


class HtMimoOfdm(HtOfdm, MeasuringMimoOfdm):
    most_step = 1  # Its tracker follows none.

    def take_over(self, y: Signal, bursts: OfdmBursts) -> OfdmBursts:
        """From bursts whose legacy part has been read: timing, level, channel and noise."""
        levels, noise = _levels_and_noise(bursts)
        weights = 1 / np.einsum("brrk->br", noise).real
        sync = self._place_windows(y, bursts, levels.dc, weights)
        placed = MimoBursts(**{**vars(bursts), "sync": sync, "antennas": levels})
        h = self._least_squares(self._known_training(y, placed).grids)

        # The antennas get one gain, since steering may favour one but leaves their noise alone.
        gains = unit_gains(h.reshape(len(h), -1), self.antennas * len(HT_CARRIERS))
        starts = bursts.start + _LEGACY_ADVANCE * self._seems_early(h)
        delays = self._middle_delays(h)
        ramps = np.exp(2j * np.pi * self.layout.columns.frequencies * delays[:, None] / FFT_SIZE)
        h = np.multiply((ramps * gains[:, None]).astype(np.complex64)[:, None, None], h, order="C")
        matrices = self._first_matrices(h, noise, bursts.channels)
        return placed.replace(
            start=starts,
            sync=sync.replace(delay=sync.delay + delays),
            antennas=levels.replace(gain=levels.gain * gains[:, None]),
            channels=matrices.common,
            matrices=matrices,
        )

    def _by_pilots(self, y: Signal, bursts: OfdmBursts, segments: Segments) -> OfdmBursts:
        matrices = matrices_of(bursts)
        tracked = self.mimo.track_phase(self.method, self._grids(y, bursts, segments), matrices)
        common = relocked(matrices.common, tracked.channels.common, segments)
        return bursts.replace(channels=common, matrices=matrices.replace(common=common))

    def _relative_powers(self, y: Signal, bursts: OfdmBursts) -> Array:
        cells = self._grids(y, bursts, bursts.segments).cells
        matrices = matrices_of(bursts)
        used = slice(len(HT_CARRIERS))
        expected = power(matrices.h).reshape(len(bursts), -1).sum(axis=1)
        expected += np.trace(matrices.noise.real, axis1=1, axis2=2)[:, used].sum(axis=1)
        powers = np.sum([match_rows(it, it)[1] for it in cells], axis=0)
        return powers / expected.repeat(bursts.segments.n_symbols)

    def _known_training(self, y: Signal, bursts: OfdmBursts) -> KnownSymbols:
        """They are put as the tracker takes known cells: the second sender's sign alternates.

        It begins with + in HT-LTF, but with - on two pilots. There the symbols change places.
        """
        standard = self.standard
        segments = self.segmenter.training(len(bursts))
        sync = self._at_training(bursts.sync)
        cells = transform_all(
            standard.training_reference, y, sync, levels_of(bursts), segments
        ).cells
        if self.tx_antennas == 2:
            pairs = cells.reshape(self.antennas, len(bursts), 2, -1)
            swapped = np.flatnonzero(standard.second_over_first.real < 0)
            pairs[..., swapped] = pairs[:, :, ::-1][..., swapped]
        return KnownSymbols(Grids(self.layout.columns, segments, cells))

    def _least_squares(self, training: Grids) -> Samples:
        """H[burst, rx, tx, column]. Two senders are the half sum and the half difference."""
        cells = training.cells.reshape(self.antennas, len(training), self.tx_antennas, -1)
        cells = cells.swapaxes(0, 1)
        if self.tx_antennas == 1:
            return cells
        first, second = cells[:, :, 0] / 2, cells[:, :, 1] / 2
        return np.stack([first + second, (first - second) * self.mimo.second_sender], axis=2)

    def _seems_early(self, h: Samples) -> Mask:
        """Which bursts were timed by the second antenna's legacy part, with its cyclic shift."""
        if self.tx_antennas == 1:
            return np.zeros(len(h), bool)
        delays = np.array([[0], [_LEGACY_ADVANCE]]) - STREAM_ADVANCES
        ramps = np.exp(2j * np.pi * delays[..., None] * self.layout.columns.frequencies / FFT_SIZE)
        on_time, later = power(np.einsum("dtk,brtk->dbrt", ramps, h)).sum(axis=3).sum(axis=2)
        return later > on_time

    def _middle_delays(self, h: Samples) -> Array:
        """Half way between the streams' mean delays, from the slope of H's phase.

        The second one's cyclic shift makes it seem early. From there, smoothing needs least order.
        """
        advances = np.array(STREAM_ADVANCES[: self.tx_antennas])
        steps = np.multiply(h[..., :-1].conj(), h[..., 1:]).sum(axis=3).sum(axis=1)
        step = (np.exp(-2j * np.pi * advances / FFT_SIZE) * steps).sum(axis=1)
        return -np.angle(step) * FFT_SIZE / (2 * np.pi) - advances.mean()

    def _first_matrices(self, h: Samples, noise: Samples, legacy: Channels) -> MimoChannels:
        """HT-LTF is too short to show the noise or any rate. Those are the legacy part's."""
        columns = self.layout.columns
        common = Channels.of(
            len(h),
            next_symbol=self.standard.n_training,
            phase_covariances=restarted(legacy.phase_covariances),
            slope_covariances=restarted(legacy.slope_covariances),
        )
        outer = (len(HT_CARRIERS) - _LEGACY_CARRIERS) // 2
        nearest = (np.arange(columns.width) - outer).clip(0, _LEGACY_CARRIERS - 1)
        blank = MimoChannels.blank(columns, common, self.antennas, self.tx_antennas)
        blank.moments[:, -1, : columns.count] = self.tx_antennas  # This row counts the symbols.
        trained = blank.replace(h=h, noise=noise.take(nearest, axis=3))
        return trained.standing_for(self.tx_antennas, _NOISE_DEGREES)


def _levels_and_noise(bursts: OfdmBursts) -> tuple[Levels, Samples]:
    """The noise is R[burst, rx, rx, column]. With STBC, the receiver may have had one antenna."""
    if isinstance(bursts, MimoBursts):
        return levels_of(bursts), matrices_of(bursts).noise
    levels = Levels(bursts.sync.gain[:, None], bursts.sync.dc[:, None])
    return levels, bursts.channels.noise[:, None].astype(np.complex64)
