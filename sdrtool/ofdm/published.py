"""The published ways of estimating the channel and tracking the phase, to compare with ours."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples, power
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

# It takes received / sent as [burst, training symbol, subcarrier], and the subcarriers' bins.
# It gives h as [burst, subcarrier].
CustomEstimator = Callable[[Samples, Array], Array]

_MOST_COMB_SPACING = 12
# The slope's variance is raised by that of so many symbols' wander, to forget where it stood.
_FORGETTING_SYMBOLS = 1e4
_NO_WANDER = (0.0, 0.0, 0.0, 0.0)


@frozen
class Methods:
    estimator: str | CustomEstimator  # auto, ls or linear
    tracking: str  # auto, pilots, decisions or none
    # These three are for tracking by decisions.
    phase_gain: float
    frequency_gain: float | None
    equaliser_gain: float

    @property
    def are_ours(self) -> bool:
        return self.estimator == "auto" and self.tracking == "auto"


class PublishedOfdm(Ofdm):
    """Bursts are found, and headers read, as ever. Payloads go by the chosen methods."""

    harmless_interference = 0  # Some of them would not follow what is left of the offset.

    def __init__(self, standard: Standard, max_cfo_cycles: float, methods: Methods) -> None:
        super().__init__(standard, max_cfo_cycles)
        self.methods = methods
        if methods.tracking == "pilots" and not self.layout.pilots:
            raise SdrtoolError("--tracking pilots needs some --pilots")
        if methods.estimator == "linear":
            self._comb = comb_weights(self.layout)

    def demodulate(self, y: Signal, bursts: OfdmBursts, headers: Headers) -> Equalised[OfdmBursts]:
        """Transform, estimate, track and detect. Nothing is refined."""
        grid = self._transform(y, bursts.sync, bursts.segments)
        if bursts.levels is None:
            channels, signal_and_noise = self._estimate_once(y, bursts, headers)
        else:
            channels, signal_and_noise = bursts.channels, bursts.levels[:, [SIGNAL, NOISE]]
        tracked = self._track(grid, channels)
        symbols, reliability, levels = equalise(grid, tracked)
        if self.methods.estimator != "auto":
            # A cruder method's own errors must not count against the measured SNR.
            levels = np.column_stack([signal_and_noise, levels[:, NOISE_OVER_SIGNAL]])
        measured = self._measured(bursts, headers, grid, channels, tracked, levels)
        return self._equalised(measured, headers, symbols, reliability)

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
        if callable(estimator):
            h = _custom_estimate(estimator, self._training(y, bursts.sync), self.layout)
            channels = channels.replace(h=h[:, None])
        return self.estimator.with_noise_of(self.tracker.track_phase(header, channels)), levels

    def _track(self, grid: Grid, channels: Channels) -> Track:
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


def _custom_estimate(estimator: CustomEstimator, training: Grid, layout: Layout) -> Samples:
    cells = training.cells.reshape(len(training), -1, layout.columns.width)
    received = cells[:, :, : len(layout.carriers)].copy()
    h = np.asarray(estimator(received, np.array(layout.carriers)), np.complex64)
    shape = len(training), len(layout.carriers)
    if h.shape != shape or not np.isfinite(h).all():
        raise SdrtoolError(f"the estimator must give finite gains of shape {shape}, got {h.shape}")
    return layout.columns.padded(h)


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
