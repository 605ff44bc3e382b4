"""The published ways of estimating the channel and tracking the phase, to compare with ours."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, power
from sdrtool.burst.waveform import Equalised, Signal
from sdrtool.errors import SdrtoolError
from sdrtool.frames.header import Headers
from sdrtool.frozen import frozen
from sdrtool.kernels.ofdm_grid import Grid
from sdrtool.kernels.ofdm_records import PILOTS_ONLY, Channels
from sdrtool.kernels.ofdm_track import (
    NOISE,
    NOISE_OVER_SIGNAL,
    SIGNAL,
    Loops,
    Track,
    equalise,
    track,
)
from sdrtool.ofdm.layout import Layout
from sdrtool.ofdm.receiver import Ofdm, OfdmBursts
from sdrtool.ofdm.standard import Standard
from sdrtool.ofdm.tracking import process_noise

if TYPE_CHECKING:
    from sdrtool.protocols import Tracker

_MOST_COMB_SPACING = 12
# The slope's variance is raised by that of so many symbols' wander, to forget where it stood.
_FORGETTING_SYMBOLS = 1e4
_NO_WANDER = (0.0, 0.0, 0.0, 0.0)


@frozen
class Methods:
    # It is auto, ls or linear; or the user's function, and whether that takes all bursts at once.
    estimator: str | tuple[Any, bool]
    tracking: str  # auto, pilots, decisions or none
    # These three are for tracking by decisions.
    phase_gain: float
    frequency_gain: float | None
    equaliser_gain: float
    own_tracker: Tracker | None = None

    @property
    def are_ours(self) -> bool:
        return self.estimator == "auto" and self.tracking == "auto" and self.own_tracker is None


class PublishedOfdm(Ofdm):
    """Bursts are found, and headers read, as ever. Payloads go by the chosen methods."""

    harmless_interference = 0  # Some of them would not follow what is left of the offset.

    def __init__(self, standard: Standard, max_cfo_cycles: float, methods: Methods) -> None:
        super().__init__(standard, max_cfo_cycles)
        self.methods = methods
        if methods.tracking == "pilots" and not self.layout.pilots:
            raise SdrtoolError("--tracking pilots needs some --pilots")
        if methods.estimator == "linear":
            if methods.own_tracker:
                raise SdrtoolError("--estimator linear leaves nothing for a --tracker to do")
            self._comb = comb_weights(self.layout)

    def demodulate(self, y: Signal, bursts: OfdmBursts, headers: Headers) -> Equalised[OfdmBursts]:
        """Transform, estimate, track and detect. Nothing is refined."""
        grid = self._transform(y, bursts.sync, bursts.segments)
        if bursts.levels is None:
            channels, signal_and_noise = self._estimate_once(y, bursts, headers)
        else:
            channels, signal_and_noise = bursts.channels, bursts.levels[:, [SIGNAL, NOISE]]
        tracked = self._track(grid, channels, headers)
        symbols, reliability, levels = equalise(grid, tracked)
        if self.methods.estimator != "auto":
            # A cruder method's own errors must not count against the measured SNR.
            levels = np.column_stack([signal_and_noise, levels[:, NOISE_OVER_SIGNAL]])
        measured = self._measured(bursts, headers, grid, channels, tracked, levels)
        ours = self._equalised(measured, headers, symbols, reliability)
        return self.detect_again(ours, grid, tracked, headers) if self.detect_again else ours

    def _estimate_once(
        self, y: Signal, bursts: OfdmBursts, headers: Headers
    ) -> tuple[Channels, Array]:
        """The channel before the payload; and the signal and noise, by our own estimate of it.

        Least squares on the training symbols is what the bursts already have.
        """
        estimator = self.methods.estimator
        header = self._header(y, bursts.sync, headers)
        ours = self.estimator.with_header(header, bursts.channels, may_raise_noise=True)
        data = self.layout.columns.data
        signal = power(ours.h[:, 0].take(data, axis=1)).mean(axis=1) * bursts.segments.amplitude**2
        levels = np.column_stack([signal, ours.noise[:, 0].take(data, axis=1).mean(axis=1)])
        if estimator == "auto":
            return ours, levels
        channels = bursts.channels
        if self.standard.n_training == 1:
            channels = self.estimator.guess_noise(header, channels, may_raise=True)
        if not isinstance(estimator, str):
            from sdrtool.ofdm import own_steps

            function, takes_all = estimator
            training = self._training(y, bursts.sync)
            if takes_all:
                h = own_steps.estimate_in_one_call(function, training)
            else:
                h = own_steps.estimate(function, training, ours.noise, headers)
            channels = channels.replace(h=h)
        return self.estimator.with_noise_of(self.tracker.track_phase(header, channels)), levels

    def _track(self, grid: Grid, channels: Channels, headers: Headers) -> Track:
        if tracker := self.methods.own_tracker:
            from sdrtool.ofdm import own_steps

            by_pilots = self.tracker.track_phase(_pilots_of(grid), channels)
            return own_steps.track(tracker, grid, channels, by_pilots, headers)
        if self.methods.estimator == "linear":
            return self._interpolate_between_pilots(grid, channels)
        if self.methods.tracking == "pilots":
            return self._track_pilots(grid, channels)
        if self.methods.tracking == "auto":
            tracked = self.tracker.track_phase(grid, channels)
        elif self.methods.tracking == "decisions":
            tracked = self._track_decisions(grid, channels)
        else:
            frozen = _without_timing_loop(channels).replace(phase_rate=0, phase_covariances=0)
            tracked = track(grid, frozen, Loops(_NO_WANDER))
        return tracked._replace(channels=self.estimator.with_noise_of(tracked))

    def _track_decisions(self, grid: Grid, channels: Channels) -> Track:
        """A second-order decision-directed loop, and an LMS equaliser tap on each subcarrier.

        With e the phase error: phase += rate + phase_gain e, and rate += frequency_gain e.
        """
        methods = self.methods
        critically_damped = methods.phase_gain**2 / 4
        given = methods.frequency_gain
        loops = Loops(
            _NO_WANDER,
            phase_gain=methods.phase_gain,
            frequency_gain=critically_damped if given is None else given,
            lms_step=methods.equaliser_gain,
        )
        return track(grid, _without_timing_loop(channels), loops)

    def _track_pilots(self, grid: Grid, channels: Channels) -> Track:
        """Each symbol's phase is its pilots'. The clock error is a line through their slopes."""
        wander = process_noise(self.layout)
        # The pilots' own h is noisy, so only the change of their slope is trusted.
        covariances = channels.slope_covariances + np.array([_FORGETTING_SYMBOLS * wander[2], 0, 0])
        unsure = channels.replace(slope_covariances=covariances)
        tracked = track(_pilots_of(grid), unsure, Loops(wander, phase_gain=1))
        # The filter's last rate is the fit over all the symbols.
        n_symbols = grid.segments.n_symbols
        rates = tracked.channels.slope_rate
        elapsed = (
            1 + np.arange(len(grid.cells)) - (n_symbols.cumsum() - n_symbols).repeat(n_symbols)
        )
        line = channels.slope.repeat(n_symbols) + rates.repeat(n_symbols) * elapsed
        phases, slopes = tracked.rotations.T
        phases = phases + (slopes - line) * np.mean(self.layout.pilots)
        return tracked._replace(
            channels=tracked.channels.replace(slope=channels.slope + rates * n_symbols),
            rotations=np.column_stack([phases, line]).astype(np.float32),
        )

    def _interpolate_between_pilots(self, grid: Grid, channels: Channels) -> Track:
        """Each symbol's h is the line between its own two nearest pilots."""
        tracked = self.tracker.track_phase(
            _pilots_of(grid), channels
        )  # The window needs its clock.
        left, right, share = self._comb
        cells = grid.cells
        h_rows = cells.take(left, axis=1) * (1 - share) + cells.take(right, axis=1) * share
        channels = tracked.channels.replace(is_fading=True)
        return Track(channels, tracked.residuals, np.zeros_like(tracked.rotations), h_rows)


def _pilots_of(grid: Grid) -> Grid:
    """The same grid, with its data cells marked as not to be decided."""
    return Grid(grid.columns, grid.segments.replace(bits=PILOTS_ONLY), grid.cells)


def _without_timing_loop(channels: Channels) -> Channels:
    return channels.replace(slope_rate=0, slope_covariances=0)


def comb_weights(layout: Layout) -> tuple[Indices, Indices, Floats]:
    """For each column, the two pilots on its side of DC to draw a line through.

    Also returns the second one's share.
    """
    columns = layout.columns
    left, right = np.full((2, columns.width), columns.width - 1)
    share = np.zeros(columns.width, np.float32)
    bins = columns.frequencies[: columns.count]
    for side in filter(len, (np.flatnonzero(bins < 0), np.flatnonzero(bins >= 0))):
        pilots = np.intersect1d(side, columns.pilots)
        if pilots.size < 2 or np.diff([side[0], *pilots, side[-1]]).max() > _MOST_COMB_SPACING:
            raise SdrtoolError(
                "--estimator linear needs a comb: two or more pilots on each side of DC, at most "
                f"{_MOST_COMB_SPACING} carriers apart; give both ends --pilot-spacing"
            )
        after = np.clip(np.searchsorted(pilots, side), 1, pilots.size - 1)
        left[side] = pilots[after - 1]
        right[side] = pilots[after]
        share[side] = (bins[side] - bins[left[side]]) / (bins[right[side]] - bins[left[side]])
    return left, right, share
