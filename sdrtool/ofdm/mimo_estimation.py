"""Channel estimation and tracking with several antennas: H, and the noise's covariance R.

The antennas at each end share their oscillators, so one phase and one slope serve all the pairs.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Mask, Samples, Selection, is_everything, selection_if_any
from sdrtool.kernels.mimo import Grids, Method
from sdrtool.kernels.mimo_estimate import (
    MimoChannels,
    MimoLoops,
    MimoTrack,
    first_estimate,
    fit,
    track,
)
from sdrtool.kernels.ofdm_records import Channels, SyncEstimates
from sdrtool.ofdm.channel_estimation import ChannelEstimator
from sdrtool.ofdm.standard import Standard
from sdrtool.ofdm.tracking import amended_rows, process_noise
from sdrtool.table import amended

# Each is the gain of one tracker of H, for a Doppler shift from slow to fast.
ALPHAS = (0.08, 0.18, 0.35, 0.55)
_NOISE_GAIN = 2  # The error of a tracker adds about this times its alpha to the noise, as a share.
_REMEMBERED_SYMBOLS = 10  # What went before a piece, or a tracker of H, counts for so many.
_HARMLESS_RISE = 0.05  # A noise that is larger by this share is not worth a second look.
_CHANCE_DEVIATIONS = 3  # Nor is one within so many standard deviations of the first estimate.
_MOST_NOISE_SHARE = 0.8  # The limit keeps the prior on the offset finite in a weak preamble.


class KnownSymbols(NamedTuple):
    """Symbols of training, or of a header whose data cells are those `sent`."""

    grids: Grids
    sent: Samples | None = None


class MimoEstimator:
    """Least squares from the moments of all the symbols so far, known or decided."""

    def __init__(self, standard: Standard, antennas: int, single: ChannelEstimator) -> None:
        layout = standard.layout
        self._columns = layout.columns
        self._senders = len(standard.senders)
        self._n_training = standard.n_training
        self._priors = single.priors
        self._basis = single.basis
        self.second_sender = self._columns.padded(standard.second_over_first)
        self.header_method = self._training_method = Method.MRC
        if standard.sending:
            self.header_method = Method.ALAMOUTI
            self._training_method = Method.MMSE  # Its blocks are single symbols.
        self._loops = {
            alpha: MimoLoops(process_noise(layout), self.second_sender, self._basis, alpha)
            for alpha in (0, *ALPHAS)
        }
        known_cells = standard.n_training * len(layout.carriers) * antennas
        self._most_rise = _HARMLESS_RISE + _CHANCE_DEVIATIONS / known_cells**0.5

    def from_training(
        self, training: Grids, sync: SyncEstimates, smooths: bool = True
    ) -> MimoChannels:
        """Least squares twice: the first H serves to track the phase through the symbols."""
        rough = first_estimate(training, self._senders, self._first_loops(sync), self._loops[0])
        learnt = self.learn(KnownSymbols(training), rough)
        return fit(self._columns, learnt, self._basis if smooths else None)

    def learn(self, known: KnownSymbols, channels: MimoChannels, alpha: float = 0) -> MimoChannels:
        """Track through known symbols, and add them to the moments."""
        method = self._training_method if known.sent is None else self.header_method
        return track(method, known.grids, channels, self._loops[alpha], known.sent).channels

    def track_phase(
        self, method: Method, grids: Grids, channels: MimoChannels, is_decimated: Mask | None = None
    ) -> MimoTrack:
        """Kalman filters on the phase and the slope, steered by the pilots and soft decisions."""
        return track(method, grids, channels, self._loops[0], is_decimated=is_decimated)

    def follow_phase(self, method: Method, grids: Grids, channels: MimoChannels) -> MimoTrack:
        """The same in every symbol, for a caller that has no use for the moments."""
        return track(method, grids, channels, self._loops[0], learns=False)

    def improved(self, channels: MimoChannels) -> MimoChannels:
        """H and R from the moments, with H smoothed over frequency."""
        return fit(self._columns, channels, self._basis)

    def refine(self, tracked: MimoTrack) -> MimoTrack:
        """One round of expectation-maximisation. Where H was tracked, only R is taken from it."""
        channels = self.improved(tracked.channels)
        if tracked.h_rows is not None:
            channels = channels.replace(h=tracked.channels.h, orders=tracked.channels.orders)
        return tracked._replace(channels=channels)

    def is_surprised(self, before: MimoChannels, after: MimoChannels) -> Mask:
        """Which payloads showed more noise than chance explains. Something changed within them."""
        return after.log_noise - before.log_noise > self._most_rise

    def track_fading(
        self,
        method: Method,
        known: Sequence[KnownSymbols],
        grids: Grids,
        channels: MimoChannels,
        alpha: float,
    ) -> MimoTrack:
        """An alpha-beta filter on H, which settles on the `known` symbols first."""
        for symbols in known:
            channels = self.learn(symbols, channels, alpha)
        # Decisions that ignored the error of the predicted H would be too sure, and lose the lock.
        noise = channels.noise * np.float32(1 + _NOISE_GAIN * alpha)
        return track(method, grids, self.forget(channels).replace(noise=noise), self._loops[alpha])

    def best_track(
        self,
        method: Method,
        known: Sequence[KnownSymbols],
        grids: Grids,
        channels: MimoChannels,
        static: MimoTrack,
    ) -> MimoTrack:
        """Each burst keeps the static track or one of a bank, whichever leaves the least noise."""
        best = static
        for alpha in ALPHAS:
            fading = self.refine(self.track_fading(method, known, grids, channels, alpha))
            is_better = fading.channels.log_noise < best.channels.log_noise
            if (better := selection_if_any(is_better)) is not None:
                best = amended_track(grids, best, better, part_of_track(grids, fading, better))
        return best

    def rewound(self, channels: MimoChannels, sync: SyncEstimates) -> MimoChannels:
        """The channels, with their loops back as they stood before the training symbols."""
        return channels.replace(common=self._first_loops(sync))

    @staticmethod
    def forget(channels: MimoChannels) -> MimoChannels:
        """Let H and R stand for all that went before, at a modest weight."""
        return channels.standing_for(_REMEMBERED_SYMBOLS)

    def _first_loops(self, sync: SyncEstimates) -> Channels:
        """As `first_estimate` sets them for one antenna."""
        priors = self._priors
        share = (1 - sync.coherence).clip(0, _MOST_NOISE_SHARE)
        cfo_variance = priors.cfo_variance * share / (1 - share) ** 2 + priors.least_cfo_variance
        shape = np.array([self._n_training**2, 0, 1])
        return Channels.of(
            len(sync),
            phase_covariances=cfo_variance[:, None] * shape,
            slope_covariances=priors.drift_variance * shape,
        )


def part_of_track(grids: Grids, tracked: MimoTrack, which: Selection) -> MimoTrack:
    """The track of some of the grids' bursts."""
    if is_everything(which):
        return tracked
    rows = grids.rows_of(which)
    h_rows = None if tracked.h_rows is None else tracked.h_rows[rows]
    return MimoTrack(tracked.channels[which], tracked.rotations[rows], h_rows)


def amended_track(grids: Grids, whole: MimoTrack, which: Selection, some: MimoTrack) -> MimoTrack:
    """`whole`, with its bursts `which` taken from `some`."""
    if is_everything(which):
        return some
    rows = grids.rows_of(which)
    n_rows = len(whole.rotations)
    return MimoTrack(
        amended(whole.channels, which, some.channels),
        amended_rows(whole.rotations, n_rows, rows, some.rotations),
        amended_rows(whole.h_rows, n_rows, rows, some.h_rows),
    )
