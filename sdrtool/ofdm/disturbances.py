"""Tracking a disturbed burst: phase noise, steps of gain, slipped samples and impulses.

The model is y[s, k] = g[s] h[k] x[s, k] exp(j (phase[s] + slope[s] k)) + noise, whose level is
each symbol's own. Phase, slope and log g are random walks that may also jump. How fast they walk
is measured in each burst, and that sets the bandwidth with which they are smoothed.
"""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Floats, Samples, power, selection_if_any
from sdrtool.burst.waveform import Signal
from sdrtool.frames.batch import Reception
from sdrtool.frames.findings import GAIN_STEPS, PHASE_NOISE, SLIPS
from sdrtool.kernels.ofdm_estimate import measure_noise
from sdrtool.kernels.ofdm_follow import Followed, follow, measure_wander, smooth_course
from sdrtool.kernels.ofdm_grid import Grid
from sdrtool.kernels.ofdm_records import PHASE, SLOPE, Channels, SyncEstimates
from sdrtool.kernels.ofdm_track import Loops, Track
from sdrtool.kernels.samples import match_rows
from sdrtool.ofdm.channel_estimation import ChannelEstimator
from sdrtool.ofdm.repair import SymbolRepair
from sdrtool.ofdm.standard import Standard
from sdrtool.ofdm.tracking import (
    DOPPLERS_RAD2,
    Known,
    Tracker,
    amended_track,
    band_edge,
    kalman_loops,
    part_of_track,
    process_noise,
    rewound,
)

# A jump must be so much likelier than none, in nats: it is expected once in 10 000 symbols.
_JUMP_COST = math.log(1e4)
_REPORTED_EVIDENCE = math.log(100)  # Phase noise is reported if it is so much likelier than none.
# To measure a walk, a loop must be too wide for it. So the first pass allows for this much more
# in a symbol than the preamble showed, rms: in phase, at the band's edge, and in gain.
_OPEN_PHASE_RAD = 0.03
_OPEN_EDGE_RAD = 0.01
_OPEN_GAIN_NEPERS = 0.01
_OPEN_RATE_SHARE = 0.01  # The variance of each one's rate grows by this share of its own.
_UNKNOWN_VARIANCE = 0.1  # That of the first symbol's phase and gain, in radians and nepers squared.
_LEAST_NOISE_SHARE = 1e-6  # Less than this share of a cell's power is rounding.


class DisturbanceTracker:
    """Follows each burst twice: with wide loops to measure it, and then with the right ones."""

    def __init__(self, standard: Standard, estimator: ChannelEstimator) -> None:
        layout = standard.layout
        self._layout = layout
        self._estimator = estimator
        self._repair = SymbolRepair(standard)
        self._static = kalman_loops(layout)
        self._quiet = np.reshape([*process_noise(layout), 0, 0], (3, 2))
        opening = _OPEN_PHASE_RAD, _OPEN_EDGE_RAD / band_edge(layout), _OPEN_GAIN_NEPERS
        self._opening = np.outer(np.square(opening), [1, _OPEN_RATE_SHARE])

    def best_track(
        self,
        y: Signal,
        sync: SyncEstimates,
        known: Known | None,
        grid: Grid,
        rough: Channels,
        undisturbed: Track,
    ) -> tuple[Grid, Track]:
        """The grid with its split symbols mended, and the likeliest course through it.

        `rough` stands before the grid, and `undisturbed` is the best plain track from there. The
        `known` symbols come before a burst's first piece, and are followed too.
        """
        channels = before_fading = rough
        if known is not None:
            first = self._started(known, rough)
            wide = self._measure(known.grid, first)
            channels = self._follow_again(known.grid, first, wide).channels
            before_fading = rewound(self._estimator.smooth(rough), known.first).replace(
                noise=first.noise, wander=channels.wander
            )
        wide = self._measure(grid, channels)
        mended = self._repair.repaired(y, sync, grid, wide)
        best = self._follow_again(mended, channels, wide)
        if (which := selection_if_any(Tracker.shows_fading(wide.residuals))) is not None:
            symbols = None if known is None else known.grid[which]
            static = part_of_track(grid, best, which)
            fading = self._with_fading(symbols, mended[which], before_fading[which], static)
            best = amended_track(grid, best, which, fading)
        # Fast fading alone can pass for a disturbance, and may be followed better without one.
        undisturbed_error = undisturbed.residuals.prediction_error * rough.noise_floor
        is_better = (undisturbed.channels.is_fading > 0) & (
            undisturbed_error < best.residuals.typical_error
        )
        if (kept := selection_if_any(is_better)) is None:
            return mended, best
        return mended.amended(kept, grid[kept]), amended_track(
            grid, best, kept, part_of_track(grid, undisturbed, kept)
        )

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

    def _with_fading(self, known: Grid | None, grid: Grid, start: Channels, static: Track) -> Track:
        """A bank of trackers of h, as for undisturbed bursts. Each keeps its likeliest track."""
        wander = start.wander + self._quiet
        wander[:, SLOPE:] = self._quiet[SLOPE:]  # h takes up what slope and gain do.
        start = start.replace(wander=wander)
        best = static
        for doppler_rad2 in DOPPLERS_RAD2:
            loops = kalman_loops(self._layout, doppler_rad2, self._estimator.basis)
            before = start if known is None else self._follow(known, start, loops).channels
            followed = self._follow(grid, before, loops)
            # Among close points the likelihood is only approximate, so the errors must agree.
            new, old = followed.residuals, best.residuals
            is_better = (new.cost < old.cost) & (new.typical_error < old.typical_error)
            if (better := selection_if_any(is_better)) is not None:
                channels = measure_noise(grid.columns, followed.channels, followed.residuals)
                fading = self._smoothed(grid, followed._replace(channels=channels))
                best = amended_track(grid, best, better, part_of_track(grid, fading, better))
        return best

    def _started(self, known: Known, rough: Channels) -> Channels:
        """The channels before the known symbols, with h and the noise from the steadiest two.

        A mean over them all would mix what came before a slip with what came after.
        """
        first = known.first
        h, noise = _steadiest(known.grid)
        shares = np.minimum(noise / rough.noise_floor, 1)
        noise_floor = rough.noise_floor * shares
        single = first.replace(h=h[:, None], noise_floor=noise_floor, energy=1)
        unknown = np.array([_UNKNOWN_VARIANCE, 0, 0])
        return first.replace(
            h=self._estimator.smooth(single).h,
            noise=rough.noise * shares[:, None, None],
            phase_covariances=first.phase_covariances + unknown,
            slope_covariances=first.slope_covariances + unknown / band_edge(self._layout) ** 2,
            log_gain_covariances=unknown,
        )

    def _measure(self, grid: Grid, channels: Channels) -> Followed:
        """The first pass, with loops that are too wide."""
        opened = channels.replace(wander=channels.wander + self._opening)
        return self._follow(grid, opened, self._static)

    def _follow_again(self, grid: Grid, channels: Channels, wide: Followed) -> Track:
        """The second pass, with the wander, the h and the noise that the first has shown.

        All three are then estimated once more, and the course is smoothed.
        """
        wander, _ = measure_wander(grid, channels, wide.measurements)
        better = self._estimator.improved(wide.channels, wide.residuals)
        fitted = channels.replace(wander=wander + self._quiet, h=better.h, noise=better.noise)
        followed = self._follow(grid, fitted, self._static)
        wander, evidence = measure_wander(grid, fitted, followed.measurements)
        measured = followed._replace(
            before=fitted.replace(wander=wander),
            channels=followed.channels.replace(wander=wander, phase_noise_evidence=evidence),
        )
        return self._estimator.refine(self._smoothed(grid, measured))

    @staticmethod
    def _follow(grid: Grid, channels: Channels, loops: Loops) -> Followed:
        return follow(grid, channels, loops, _JUMP_COST)

    @staticmethod
    def _smoothed(grid: Grid, followed: Followed) -> Track:
        rotations, scales = smooth_course(grid, followed.before, followed.measurements)
        return Track(followed.channels, followed.residuals, rotations, followed.h_rows, scales)


def _steadiest(known: Grid) -> tuple[Samples, Floats]:
    """One of each burst's two neighbouring rows that are most alike, and the noise they show."""
    counts = known.segments.n_symbols
    firsts = counts.cumsum() - counts
    products, energies = match_rows(known.cells, np.roll(known.cells, 1, axis=0))
    # What the row before cannot explain, at any gain and phase, holds the noise of both.
    coherences = power(products) / (energies * np.roll(energies, 1).astype(float) + 1e-30)
    coherences[firsts] = 0
    order = np.lexsort((-coherences, np.arange(counts.size).repeat(counts)))
    rows = order[firsts]
    shares = np.maximum(1 - np.sqrt(coherences[rows]), _LEAST_NOISE_SHARE)
    # An impulse adds to a row's energy.
    rows = rows - ((energies[rows - 1] < energies[rows]) & (rows > firsts))
    return known.cells[rows], (shares * energies[rows] / known.columns.count).astype(np.float32)
