"""Tracking a disturbed burst: phase noise, steps of gain, slipped samples and impulses.

The model is y[s, k] = g[s] h[k] x[s, k] exp(j (phase[s] + slope[s] k)) + noise, whose level is
each symbol's own. Phase, slope and log g are random walks that may also jump. How fast they walk
is measured in each burst, and that sets the bandwidth with which they are smoothed.
"""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import selection_if_any
from sdrtool.frames.batch import Reception
from sdrtool.frames.findings import GAIN_STEPS, PHASE_NOISE, SLIPS
from sdrtool.kernels.ofdm_estimate import measure_noise
from sdrtool.kernels.ofdm_follow import Followed, follow, measure_wander, smooth_course
from sdrtool.kernels.ofdm_grid import Grid
from sdrtool.kernels.ofdm_records import LOG_GAIN, PHASE, SLOPE, Channels
from sdrtool.kernels.ofdm_track import Loops, Track
from sdrtool.ofdm.channel_estimation import ChannelEstimator
from sdrtool.ofdm.layout import Layout
from sdrtool.ofdm.tracking import (
    DOPPLERS_RAD2,
    Tracker,
    amended_track,
    band_edge,
    kalman_loops,
    part_of_track,
    process_noise,
)

# A jump must be so much likelier than none, in nats: it is expected once in 10 000 symbols.
_JUMP_COST = math.log(1e4)
_REPORTED_EVIDENCE = math.log(1e4)  # So must phase noise be, for it to be reported.
# To measure a walk, a loop must be too wide for it. So the first pass allows for this much more
# in a symbol than the preamble showed, rms: in phase, at the band's edge, and in gain.
_OPEN_PHASE_RAD = 0.03
_OPEN_EDGE_RAD = 0.01
_OPEN_GAIN_NEPERS = 0.01
_OPEN_RATE_SHARE = 0.01  # The variance of each one's rate grows by this share of its own.
_UNKNOWN_VARIANCE = 0.1  # That of the first symbol's phase and gain, in radians and nepers squared.


class DisturbanceTracker:
    """Follows each burst twice: with wide loops to measure it, and then with the right ones."""

    def __init__(self, layout: Layout, estimator: ChannelEstimator) -> None:
        self._layout = layout
        self._estimator = estimator
        self._static = kalman_loops(layout)
        self._quiet = np.reshape([*process_noise(layout), 0, 0], (3, 2))
        opening = _OPEN_PHASE_RAD, _OPEN_EDGE_RAD / band_edge(layout), _OPEN_GAIN_NEPERS
        self._opening = np.outer(np.square(opening), [1, _OPEN_RATE_SHARE])

    def best_track(
        self, known: Grid | None, grid: Grid, first: Channels, channels: Channels
    ) -> Track:
        """The likeliest course through each burst's grid.

        Before a burst's first piece, `known` holds its training and header, and `first` stands
        before those. They are followed too, since `channels` took them for undisturbed.
        """
        if known is not None:
            _, followed = self._measure_and_follow(known, self._started(first, channels))
            channels = self._refined(known, followed).channels
        wide, followed = self._measure_and_follow(grid, channels)
        static = self._refined(grid, followed)
        if (which := selection_if_any(Tracker.shows_fading(wide.residuals))) is None:
            return static
        known = None if known is None else known[which]
        rival = part_of_track(grid, static, which)
        best = self._with_fading(known, grid[which], first[which], channels[which], rival)
        return amended_track(grid, static, which, best)

    def noted(self, reception: Reception, channels: Channels) -> Reception:
        """The reception, with the phase noise, the steps and the slips that were found.

        A Lorentzian line of width w adds 2 pi w to the phase's variance in a second. Each FFT takes
        a mean over N samples, which hides a third of their share.
        """
        layout = self._layout
        samples = layout.symbol_samples - layout.fft_size / 3
        linewidths_hz = channels.wander[:, PHASE, 0] * reception.rate_hz / (2 * np.pi * samples)
        is_found = channels.phase_noise_evidence > _REPORTED_EVIDENCE
        reception = reception.noting(PHASE_NOISE, np.where(is_found, linewidths_hz, np.nan))
        return reception.noting(GAIN_STEPS, channels.gain_steps).noting(SLIPS, channels.slips)

    def _with_fading(
        self, known: Grid | None, grid: Grid, first: Channels, rough: Channels, static: Track
    ) -> Track:
        """A bank of trackers of h, as for undisturbed bursts. Each keeps its likeliest track."""
        start = rough if known is None else self._started(first, rough)
        wander = rough.wander + self._quiet
        wander[:, (SLOPE, LOG_GAIN)] = self._quiet[(SLOPE, LOG_GAIN),]  # h takes these up.
        start = start.replace(wander=wander)
        best = static
        for doppler_rad2 in DOPPLERS_RAD2:
            loops = kalman_loops(self._layout, doppler_rad2, self._estimator.basis)
            before = start if known is None else self._follow(known, start, loops).channels
            followed = self._follow(grid, before, loops)
            better = selection_if_any(followed.residuals.cost < best.residuals.cost)
            if better is not None:
                channels = measure_noise(grid.columns, followed.channels, followed.residuals)
                fading = self._smoothed(grid, followed._replace(channels=channels))
                best = amended_track(grid, best, better, part_of_track(grid, fading, better))
        return best

    def _started(self, first: Channels, rough: Channels) -> Channels:
        unknown = np.array([_UNKNOWN_VARIANCE, 0, 0])
        return first.replace(
            h=rough.h,
            noise=rough.noise,
            envelope=rough.envelope,
            phase_covariances=first.phase_covariances + unknown,
            slope_covariances=first.slope_covariances + unknown / band_edge(self._layout) ** 2,
            log_gain_covariances=unknown,
        )

    def _measure_and_follow(self, grid: Grid, channels: Channels) -> tuple[Followed, Followed]:
        """The second pass has the wander, the h and the noise that the first has shown."""
        opened = channels.replace(wander=channels.wander + self._opening)
        wide = self._follow(grid, opened, self._static)
        wander, _ = measure_wander(grid, channels, wide.measurements)
        better = self._estimator.improved(wide.channels, wide.residuals)
        fitted = channels.replace(wander=wander + self._quiet, h=better.h, noise=better.noise)
        return wide, self._follow(grid, fitted, self._static)

    def _refined(self, grid: Grid, followed: Followed) -> Track:
        """With h, the noise and the wander estimated once more, from this pass."""
        wander, evidence = measure_wander(grid, followed.before, followed.measurements)
        channels = self._estimator.improved(followed.channels, followed.residuals)
        refined = followed._replace(
            before=followed.before.replace(wander=wander),
            channels=channels.replace(wander=wander, phase_noise_evidence=evidence),
        )
        return self._smoothed(grid, refined)

    @staticmethod
    def _follow(grid: Grid, channels: Channels, loops: Loops) -> Followed:
        return follow(grid, channels, loops, _JUMP_COST)

    @staticmethod
    def _smoothed(grid: Grid, followed: Followed) -> Track:
        rotations, scales = smooth_course(grid, followed.before, followed.measurements)
        return Track(followed.channels, followed.residuals, rotations, followed.h_rows, scales)
