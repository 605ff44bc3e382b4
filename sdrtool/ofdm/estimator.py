"""Our own way to the channel's gains and each symbol's phase: smoothed, refined and tracked."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Mask, Samples
from sdrtool.frames.header import HeaderFields
from sdrtool.kernels.ofdm_track import ENERGY, ERROR, Pass, Tracker
from sdrtool.ofdm.channel_state import PACES, ChannelState, first_loops
from sdrtool.ofdm.known_rows import KnownRows

_HARMLESS_ERROR = 1.5e-3  # over 2^bits: far too small to cause a wrong decision
_AMPLE_SNR = 40  # times 2^bits: 3 dB above where one uncoded symbol in 1e7 is wrong
_CODED_SHARE = 1 / 6  # of that, which is as ample with a soft decoder
_ENOUGH_TRAINING = 3  # symbols, to judge the margin by
_HARMLESS_LEAKAGE = 0.02  # between carriers, from an offset, over the noise


class Estimate(NamedTuple):
    """What one stretch of rows is equalised with."""

    gains: Samples  # [burst, one row or each, column]
    turns: Floats  # [burst, row, phase and slope]
    noise: Floats  # [burst, column]
    varies: Mask  # which bursts' gains differ from row to row


def _learnt(known: KnownRows) -> ChannelState:
    """A guess of the noise may only lower the detector's figure. A channel's change between the
    rows adds to the guess, and would then pass for noise and not be followed."""
    return known.learnt(most_noise=known.locks["noise"][:, None])


class Estimator:
    """Follows the channels of a batch of bursts, from their known rows through their payloads.

    Effort goes where the margin is thin. Where it is ample, the channel that the header was read
    with will do, and the header's rows are passed over.
    """

    def __init__(
        self, fields: HeaderFields, known: KnownRows, trained: ChannelState, cfo_changes: Array
    ) -> None:
        self._known, self._is_first = known, True
        share = _CODED_SHARE if fields.code.is_soft else 1
        self._ample_snr = _AMPLE_SNR * share * 2 ** max(fields.scheme.bits_per_symbol, 2)
        training_rows, (least_snr, snr, _) = len(known.waveform.training_table), trained.survey()
        leakage = (np.pi * trained.layout.fft_size * cfo_changes) ** 2 / 3
        self._is_thin = (least_snr < self._ample_snr) | (leakage * snr > _HARMLESS_LEAKAGE)
        self._is_thin |= training_rows < _ENOUGH_TRAINING
        if self._is_thin.all():
            trained = _learnt(known)
        else:
            trained.retune(cfo_changes, training_rows)
            trained.coast(known.header_rows)
            if (thin := np.flatnonzero(self._is_thin)).size:
                trained[thin] = _learnt(known[thin])
        self.channel = self.best_known = trained

    def estimate(self, cells: Samples, tracker: Tracker) -> Estimate:
        """For the next rows of the payloads. The channel is taken as still, and refined from
        decisions, unless that fits badly."""
        channel = self.channel
        if not self._is_first:
            channel.restart_from_here(cells.shape[1])
        loops_before = channel.loops.copy()
        still = channel.follow(cells, tracker._replace(ample_snr=self._ample_snr))
        used = channel.layout.grid.count
        tolerated = channel.noise + np.float32(_HARMLESS_ERROR / 2**tracker.bits)
        misfit = (still.sums[:, ERROR] / tolerated).sum(axis=1) / (still.rows * used)
        fits_badly = misfit > 1.15 + 4 * np.sqrt((1 / channel.degrees + 1 / still.rows) / used)
        which = np.flatnonzero(fits_badly)
        before = replace(channel, loops=loops_before)[which] if which.size else None
        channel.absorb(still)
        estimate = Estimate(channel.gains[:, None], still.turns, channel.noise, fits_badly)
        if before:
            estimate = self._let_move(cells[which], tracker, before, still, tolerated[which], which)
        self._is_first = False
        return estimate

    def _let_move(
        self,
        cells: Samples,
        tracker: Tracker,
        before: ChannelState,
        still: Pass,
        tolerated: Floats,
        which: Indices,
    ) -> Estimate:
        """Try each pace on the bursts that fit badly, and keep what predicts their cells best."""
        channel, rows, turns, sums = self.channel, cells.shape[1], still.turns, still.sums[which]
        gains, varies = channel.gains[:, None], np.zeros(len(turns), bool)
        refitted = sums[:, ERROR] - (sums[:, 0] ** 2 + sums[:, 1] ** 2) / (sums[:, ENERGY] + 1e-20)
        least = (refitted / tolerated).sum(axis=1) * rows / still.rows[which]
        known = self._known_rows(before, which) if self._is_first else None
        for pace in PACES:
            moving = before.copy()
            if known is not None:
                loops = first_loops(self._known.waveform, self._known.locks[which])
                moving.run_in(loops, known, pace)
            moved = moving.follow(cells, moving.moving(tracker, pace))
            error = (moved.sums[:, ERROR] / tolerated).sum(axis=1)
            if not (better := error < least).any():
                continue
            if not varies.any():
                gains = np.repeat(gains, rows, axis=1)
            won, moving.noise = which[better], moving.noise_in(moved)
            least[better], varies[won], channel[won] = error[better], True, moving[better]
            gains[won], turns[won] = moved.gains[better], moved.turns[better]
        return Estimate(gains, turns, channel.noise, varies)

    def _known_rows(self, before: ChannelState, which: Indices) -> Samples:
        """It also makes up for the rows that were passed over."""
        if (is_late := ~self._is_thin[which]).any():
            before[is_late] = _learnt(self._known[which[is_late]])
        return self._known[which].all_rows()
