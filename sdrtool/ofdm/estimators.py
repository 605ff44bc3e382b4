"""Steps three and four: the channel's gains and the phase of each symbol, by each method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Floats, Mask, Samples
from sdrtool.errors import SdrtoolError
from sdrtool.kernels.ofdm_track import ENERGY, ERROR, KNOWN, PILOTS_ONLY, SLOPE, Tracker
from sdrtool.ofdm.channel_state import ChannelState, smooth_basis
from sdrtool.ofdm.layout import Layout

# From [burst, training symbol, carrier] of heard / sent, and the carriers' bins, to the gains.
CustomEstimator = Callable[[Samples, Array], Array]

_GAIN_STEPS = (0.12, 0.3, 0.6)  # for a channel that moves slowly, briskly and fast
_SPARE_ORDERS = 3  # for echoes that were faded during the preamble
_HARMLESS_ERROR = 1.5e-3  # over 2^bits: far too small to cause a wrong decision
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
        if is_auto:
            channel.learn(header)
            return
        if callable(methods.estimator):
            channel.gains = _custom_gains(methods.estimator, training, channel.layout)
        sums = channel.follow(header, channel.tracker(KNOWN))[1]
        channel.noise = channel.noise_in(sums, header.shape[1])

    def estimate(self, cells: Samples, tracker: Tracker) -> Estimate:
        """For the next rows of the payloads."""
        methods, channel, rows = self._methods, self.channel, cells.shape[1]
        if methods.estimator == "linear":
            return self._between_pilots(cells, tracker)
        if methods.estimator == "auto" and methods.tracking == "auto" and tracker.bits > 0:
            return self._refined(cells, tracker)
        start_slopes = channel.loops[:, SLOPE, 0].copy()
        tracker = self._published_loop(tracker)
        turns, sums, gains = channel.follow(cells, tracker)
        if methods.tracking == "pilots":  # the filter's last word is the fit over all the rows
            shares = np.arange(1, rows + 1) / rows
            line = start_slopes[:, None] + (turns[:, -1, 1] - start_slopes)[:, None] * shares
            turns[:, :, 0] += (turns[:, :, 1] - line) * np.mean(channel.layout.pilots)
            turns[:, :, 1] = line
        if tracker.bits != PILOTS_ONLY:
            channel.noise = channel.noise_in(sums, rows)
        return Estimate(gains, turns, channel.noise, np.full(len(cells), bool(tracker.gain_step)))

    def _published_loop(self, tracker: Tracker) -> Tracker:
        methods, loops = self._methods, self.channel.loops
        if methods.tracking == "pilots":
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
            gain_step=methods.equaliser_gain,
        )

    def _between_pilots(self, cells: Samples, tracker: Tracker) -> Estimate:
        channel = self.channel
        turns = channel.follow(cells, tracker._replace(bits=PILOTS_ONLY))[0]  # for the timing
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
        before = channel[:]
        turns, sums, _ = channel.follow(cells, tracker)
        channel.absorb(sums, rows)
        used = channel.layout.grid.count
        tolerated = before.noise + np.float32(_HARMLESS_ERROR / 2**tracker.bits)
        misfit = (sums[:, ERROR] / tolerated).sum(axis=1) / (rows * used)
        varies = misfit > 1.15 + 4 / np.sqrt(used * before.degrees)
        if not varies.any():
            return Estimate(channel.gains[:, None], turns, channel.noise, varies)
        gains = np.repeat(channel.gains[:, None], rows, axis=1)
        refitted = sums[:, ERROR] - (sums[:, 0] ** 2 + sums[:, 1] ** 2) / (sums[:, ENERGY] + 1e-20)
        least, which = (refitted / tolerated).sum(axis=1), np.flatnonzero(varies)
        varies = np.zeros(count, bool)
        for step in _GAIN_STEPS:
            moving, pace = self._start_moving(before, which, tracker, step, known)
            its_turns, sums, its_gains = moving.follow(cells[which], pace)
            error = (sums[:, ERROR] / tolerated[which]).sum(axis=1)
            moving.noise = moving.noise_in(sums, rows)
            better = error < least[which]
            won = which[better]
            least[won], varies[won], channel[won] = error[better], True, moving[better]
            gains[won], turns[won] = its_gains[better], its_turns[better]
        return Estimate(gains, turns, channel.noise, varies)

    @staticmethod
    def _start_moving(
        before: ChannelState,
        which: Array,
        tracker: Tracker,
        step: float,
        known: tuple[Array, Samples, Samples] | None,
    ) -> tuple[ChannelState, Tracker]:
        """An alpha-beta filter on the gains, run in over the known rows if these came last."""
        moving = before[which]
        moving.orders += _SPARE_ORDERS
        basis = smooth_basis(moving.layout)
        pace = tracker._replace(gain_step=step, trend_step=step**2 / (2 - step), basis=basis)
        if known:
            loops, training, header = known
            moving.loops = loops[which]
            cells = np.concatenate([training[which], header[which]], axis=1)
            moving.follow(cells, pace._replace(bits=KNOWN))
        return moving, pace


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
