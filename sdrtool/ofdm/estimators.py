"""Steps three and four: the channel's gains and the phase of each symbol, by each method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Floats, Mask, Samples
from sdrtool.errors import SdrtoolError
from sdrtool.kernels.ofdm_track import (
    ANGLE,
    ANGLE_VARIANCE,
    ENERGY,
    ERROR,
    KNOWN,
    PHASE,
    PILOTS_ONLY,
    RATE,
    SLOPE,
    Tracker,
)
from sdrtool.ofdm.channel_state import PACES, ChannelState
from sdrtool.ofdm.layout import Layout

# From [burst, training symbol, carrier] of heard / sent, and the carriers' bins, to the gains.
CustomEstimator = Callable[[Samples, Array], Array]

_HARMLESS_ERROR = 1.5e-3  # over 2^bits: far too small to cause a wrong decision
_AMPLE_SNR = 40  # times 2^bits: 3 dB above where one symbol in 1e7 is wrong
_MOST_COMB_SPACING = 12


@dataclass(frozen=True)
class Methods:
    estimator: str | CustomEstimator = "auto"  # or ls, linear
    tracking: str = "auto"  # or pilots, decisions, none
    phase_gain: float = 0.25  # these three are for tracking by decisions
    frequency_gain: float | None = None
    equaliser_gain: float = 0

    def check(self, layout: Layout) -> None:
        if self.tracking == "pilots" and not layout.pilots:
            raise SdrtoolError("--tracking pilots needs some --pilots")
        if self.estimator == "linear":
            comb_weights(layout)


class Estimate(NamedTuple):
    """What one stretch of rows is equalised with."""

    gains: Samples  # [burst, one row or each, column]
    turns: Floats  # [burst, row, phase and slope]
    noise: Floats  # [burst, column]
    varies: Mask  # which bursts' gains differ from row to row


class Estimator:
    """Follows the channels of a batch of bursts, from their known rows through their payloads."""

    def __init__(
        self, methods: Methods, channel: ChannelState, training: Samples, header: Samples
    ) -> None:
        self._methods, self.channel = methods, channel
        self._known: tuple[Array, Samples, Samples] | None = channel.loops.copy(), training, header
        is_auto = methods.estimator == "auto"
        channel.learn(training, smoothed=False)
        # A cruder method's own errors must not count against the measured SNR.
        self.best_known = channel if is_auto else channel.copy()
        self.best_known.learn(header)
        if is_auto:
            return
        if callable(methods.estimator):
            channel.gains = _custom_gains(methods.estimator, training, channel.layout)
        channel.noise = channel.noise_in(channel.follow(header, channel.tracker(KNOWN)))

    def estimate(self, cells: Samples, tracker: Tracker) -> Estimate:
        """For the next rows of the payloads."""
        methods, channel, rows = self._methods, self.channel, cells.shape[1]
        if methods.estimator == "linear":
            return self._between_pilots(cells, tracker)
        if methods.estimator == "auto" and methods.tracking == "auto" and tracker.bits > 0:
            return self._refined(cells, tracker)
        tracker = self._published_loop(tracker)
        first_slopes = channel.loops[:, SLOPE, ANGLE, None].copy()
        turns, _, _, gains = followed = channel.follow(cells, tracker)
        if methods.tracking == "pilots":  # the filter's last rate is the fit over all the rows
            line = first_slopes + channel.loops[:, SLOPE, RATE, None] * np.arange(1, rows + 1)
            turns[:, :, PHASE] += (turns[:, :, SLOPE] - line) * np.mean(channel.layout.pilots)
            turns[:, :, SLOPE], channel.loops[:, SLOPE, ANGLE] = line, line[:, -1]
        if tracker.bits != PILOTS_ONLY:
            channel.noise = channel.noise_in(followed)
        return Estimate(gains, turns, channel.noise, np.full(len(cells), bool(tracker.pace)))

    def _published_loop(self, tracker: Tracker) -> Tracker:
        methods, loops = self._methods, self.channel.loops
        if methods.tracking == "pilots":
            # The pilots' own gains are noisy, so only the change of their slope is trusted.
            loops[:, SLOPE, ANGLE_VARIANCE] += tracker.wander[2] * 1e4
            return tracker._replace(bits=PILOTS_ONLY, phase_gain=1)
        if methods.tracking == "auto":
            return tracker
        loops[:, SLOPE, 1:] = 0  # no timing loop
        tracker = tracker._replace(wander=(0, 0, 0, 0))
        if methods.tracking == "none":
            loops[:, :, 1:] = 0
            return tracker
        given = methods.frequency_gain
        return tracker._replace(
            phase_gain=methods.phase_gain,
            frequency_gain=methods.phase_gain**2 / 4 if given is None else given,
            pace=methods.equaliser_gain,
        )

    def _between_pilots(self, cells: Samples, tracker: Tracker) -> Estimate:
        channel = self.channel
        turns = channel.follow(cells, tracker._replace(bits=PILOTS_ONLY)).turns  # for the timing
        left, right, share = comb_weights(channel.layout)
        gains = cells.take(left, axis=2) * (1 - share) + cells.take(right, axis=2) * share
        return Estimate(gains, np.zeros_like(turns), channel.noise, np.ones(len(cells), bool))

    def _refined(self, cells: Samples, tracker: Tracker) -> Estimate:
        """Take the channel as still and refine it from decisions. Where that fits badly, let it
        move, at the pace that predicts the cells best."""
        channel, (count, rows, _), known = self.channel, cells.shape, self._known
        if known is None:
            channel.restart_from_here(rows)
        self._known = None
        before = channel.copy()
        ample_snr = _AMPLE_SNR * 2 ** max(tracker.bits, 2)
        turns, sums, weighed, _ = still = channel.follow(
            cells, tracker._replace(ample_snr=ample_snr)
        )
        channel.absorb(still)
        used = channel.layout.grid.count
        tolerated = before.noise + np.float32(_HARMLESS_ERROR / 2**tracker.bits)
        misfit = (sums[:, ERROR] / tolerated).sum(axis=1) / (weighed * used)
        varies = misfit > 1.15 + 4 * np.sqrt((1 / before.degrees + 1 / weighed) / used)
        if not varies.any():
            return Estimate(channel.gains[:, None], turns, channel.noise, varies)
        gains = np.repeat(channel.gains[:, None], rows, axis=1)
        refitted = sums[:, ERROR] - (sums[:, 0] ** 2 + sums[:, 1] ** 2) / (sums[:, ENERGY] + 1e-20)
        least, which = (refitted / tolerated).sum(axis=1) * rows / weighed, np.flatnonzero(varies)
        varies = np.zeros(count, bool)
        for pace in PACES:
            moving = before[which]
            if known:
                loops, *rows_known = (part[which] for part in known)
                moving.run_in(loops, np.concatenate(rows_known, axis=1), pace)
            moved = moving.follow(cells[which], moving.moving(tracker, pace))
            error = (moved.sums[:, ERROR] / tolerated[which]).sum(axis=1)
            moving.noise = moving.noise_in(moved)
            better = error < least[which]
            won = which[better]
            least[won], varies[won], channel[won] = error[better], True, moving[better]
            gains[won], turns[won] = moved.gains[better], moved.turns[better]
        return Estimate(gains, turns, channel.noise, varies)


def _custom_gains(estimator: CustomEstimator, training: Samples, layout: Layout) -> Samples:
    heard = training[:, :, : len(layout.carriers)].copy()
    gains = np.asarray(estimator(heard, np.array(layout.carriers)), np.complex64)
    if gains.shape != heard[:, 0].shape or not np.isfinite(gains).all():
        raise SdrtoolError(
            f"the estimator must give finite gains of shape {heard[:, 0].shape}, got {gains.shape}"
        )
    return layout.grid.padded(gains)


def comb_weights(layout: Layout) -> tuple[Array, Array, Floats]:
    """For each column, the two pilot columns on its side of DC to draw a line through, and the
    second one's share."""
    grid = layout.grid
    left, right = np.full((2, grid.width), grid.width - 1)
    share = np.zeros(grid.width, np.float32)
    bins = grid.frequencies[: grid.count]
    for side in filter(len, (np.flatnonzero(bins < 0), np.flatnonzero(bins >= 0))):
        pilots = np.intersect1d(side, grid.pilot_columns)
        if pilots.size < 2 or np.diff([side[0], *pilots, side[-1]]).max() > _MOST_COMB_SPACING:
            raise SdrtoolError(
                "--estimator linear needs a comb: two or more pilots on each side of DC, at most "
                f"{_MOST_COMB_SPACING} carriers apart; give both ends --pilot-spacing"
            )
        after = np.clip(np.searchsorted(pilots, side), 1, pilots.size - 1)
        left[side], right[side] = pilots[after - 1], pilots[after]
        share[side] = (bins[side] - bins[left[side]]) / (bins[right[side]] - bins[left[side]])
    return left, right, share
