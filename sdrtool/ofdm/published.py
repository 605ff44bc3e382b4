"""The published ways of estimating the gains and following the phase, and the choice of one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sdrtool.arrays import Array, Floats, Samples
from sdrtool.errors import SdrtoolError
from sdrtool.kernels.ofdm_track import (
    ANGLE,
    ANGLE_VARIANCE,
    KNOWN,
    PHASE,
    PILOTS_ONLY,
    RATE,
    SLOPE,
    Tracker,
)
from sdrtool.ofdm.estimator import Estimate
from sdrtool.ofdm.known_rows import KnownRows
from sdrtool.ofdm.layout import Layout

# From [burst, training symbol, carrier] of heard / sent, and the carriers' bins, to the gains.
CustomEstimator = Callable[[Samples, Array], Array]

_MOST_COMB_SPACING = 12


@dataclass(frozen=True)
class Methods:
    estimator: str | CustomEstimator = "auto"  # or ls, linear
    tracking: str = "auto"  # or pilots, decisions, none
    phase_gain: float = 0.25  # these three are for tracking by decisions
    frequency_gain: float | None = None
    equaliser_gain: float = 0

    @property
    def are_ours(self) -> bool:
        return self.estimator == "auto" and self.tracking == "auto"

    def check(self, layout: Layout) -> None:
        if self.tracking == "pilots" and not layout.pilots:
            raise SdrtoolError("--tracking pilots needs some --pilots")
        if self.estimator == "linear":
            comb_weights(layout)


class PublishedEstimator:
    """Follows the channels of a batch of bursts, from their known rows through their payloads."""

    def __init__(self, methods: Methods, known: KnownRows) -> None:
        training, header = known.training(), known.header()
        self._methods, is_auto = methods, methods.estimator == "auto"
        self.channel = channel = known.trained(training, header)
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
