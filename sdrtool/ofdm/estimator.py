"""Our own way to the channel's gains and each symbol's phase: smoothed, refined and tracked."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Mask, Samples
from sdrtool.framing.kind import FrameKind
from sdrtool.kernels.ofdm_track import ENERGY, ERROR, Pass, Tracker
from sdrtool.ofdm.channel_state import PACES, ChannelState

_HARMLESS_ERROR = 1.5e-3  # over 2^bits: far too small to cause a wrong decision
_AMPLE_SNR = 40  # times 2^bits: 3 dB above where one uncoded symbol in 1e7 is wrong
_CODED_SHARE = 1 / 6  # of that, which is as ample with any code but Hamming's
_ENOUGH_TRAINING = 3  # symbols, to judge the margin by


class Estimate(NamedTuple):
    """What one stretch of rows is equalised with."""

    gains: Samples  # [burst, one row or each, column]
    turns: Floats  # [burst, row, phase and slope]
    noise: Floats  # [burst, column]
    varies: Mask  # which bursts' gains differ from row to row


class Estimator:
    """Follows the channels of a batch of bursts, from their known rows through their payloads.

    Effort goes where the margin is thin. `header(which)` gives those bursts' `header_rows`.
    """

    def __init__(
        self,
        kind: FrameKind,
        channel: ChannelState,
        training: Samples,
        header: Callable[[Indices], Samples],
        header_rows: int,
    ) -> None:
        self.channel = self.best_known = channel
        self._training, self._header, self._first_loops = training, header, channel.loops.copy()
        self._is_first = True
        share = 1 if kind.code.name in ("none", "hamming") else _CODED_SHARE
        self._ample_snr = _AMPLE_SNR * share * 2 ** max(kind.scheme.bits_per_symbol, 2)
        channel.learn(training, smoothed=False)
        self._is_thin = (channel.least_snr() < self._ample_snr) | (
            training.shape[1] < _ENOUGH_TRAINING
        )
        thin = np.flatnonzero(self._is_thin)
        if thin.size == len(training):
            channel.learn(header(thin))
            return
        some = channel[thin]
        channel.coast(header_rows)
        if thin.size:
            some.learn(header(thin))
            channel[thin] = some

    def estimate(self, cells: Samples, tracker: Tracker) -> Estimate:
        """For the next rows of the payloads. The channel is taken as still, and refined from
        decisions, unless that fits badly."""
        channel = self.channel
        if not self._is_first:
            channel.restart_from_here(cells.shape[1])
        before = channel.copy()
        still = channel.follow(cells, tracker._replace(ample_snr=self._ample_snr))
        channel.absorb(still)
        used = channel.layout.grid.count
        tolerated = before.noise + np.float32(_HARMLESS_ERROR / 2**tracker.bits)
        misfit = (still.sums[:, ERROR] / tolerated).sum(axis=1) / (still.rows * used)
        fits_badly = misfit > 1.15 + 4 * np.sqrt((1 / before.degrees + 1 / still.rows) / used)
        estimate = Estimate(channel.gains[:, None], still.turns, channel.noise, fits_badly)
        if fits_badly.any():
            estimate = self._let_move(cells, tracker, before, still, tolerated, fits_badly)
        self._is_first = False
        return estimate

    def _let_move(
        self,
        cells: Samples,
        tracker: Tracker,
        before: ChannelState,
        still: Pass,
        tolerated: Floats,
        fits_badly: Mask,
    ) -> Estimate:
        """Try each pace on the bursts that fit badly, and keep what predicts their cells best."""
        channel, (count, rows, _), which = self.channel, cells.shape, np.flatnonzero(fits_badly)
        gains, turns, sums = (
            np.repeat(channel.gains[:, None], rows, axis=1),
            still.turns,
            still.sums,
        )
        refitted = sums[:, ERROR] - (sums[:, 0] ** 2 + sums[:, 1] ** 2) / (sums[:, ENERGY] + 1e-20)
        least, varies = (
            (refitted / tolerated).sum(axis=1) * rows / still.rows,
            np.zeros(count, bool),
        )
        known = self._known_rows(before, which) if self._is_first else None
        for pace in PACES:
            moving = before[which]
            if known is not None:
                moving.run_in(self._first_loops[which], known, pace)
            moved = moving.follow(cells[which], moving.moving(tracker, pace))
            error = (moved.sums[:, ERROR] / tolerated[which]).sum(axis=1)
            moving.noise = moving.noise_in(moved)
            better = error < least[which]
            won = which[better]
            least[won], varies[won], channel[won] = error[better], True, moving[better]
            gains[won], turns[won] = moved.gains[better], moved.turns[better]
        return Estimate(gains, turns, channel.noise, varies)

    def _known_rows(self, before: ChannelState, which: Array) -> Samples:
        """It also makes up for the header rows that were passed over."""
        header = self._header(which)
        if (is_late := ~self._is_thin[which]).any():
            some = before[which[is_late]]
            some.coast(-header.shape[1])
            some.learn(header[is_late])
            before[which[is_late]] = some
        return np.concatenate([self._training[which], header], axis=1)
