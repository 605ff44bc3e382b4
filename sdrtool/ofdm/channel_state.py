"""What is known of each burst's channel: its gain and noise per carrier, its phase and timing."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from sdrtool.arrays import Array, Floats, Mask, Samples
from sdrtool.kernels import ofdm_track
from sdrtool.kernels.ofdm_measure import Survey, mean_rows, survey
from sdrtool.kernels.ofdm_track import (
    ANGLE,
    ANGLE_VARIANCE,
    COVARIANCE,
    ENERGY,
    ERROR,
    KNOWN,
    PHASE,
    RATE,
    RATE_VARIANCE,
    SLOPE,
    TILE,
    Pass,
    Tracker,
)
from sdrtool.ofdm.layout import Layout
from sdrtool.ofdm.waveform import OfdmWaveform

# What the loops expect of the oscillators. Wander is per OFDM symbol.
_CLOCK_ERROR = 70e-6
_PHASE_WANDER_RAD, _FREQUENCY_WANDER_RAD, _EDGE_WANDER_RAD = 0.012, 3e-4, 0.003
# A moving channel's acceleration, (2 pi Doppler x symbol time)^2: slow, brisk and fast.
PACES = (8e-4, 1e-2, 1e-1)
_GUESS_DEGREES = 1e-4  # the weight of the detector's noise figure, against a row's
_REMEMBERED_ROWS = 32  # of earlier segments
_PER_BURST = ("gains", "noise", "loops", "totals", "envelopes", "trends", "degrees", "floors")


def first_loops(waveform: OfdmWaveform, locks: Array) -> Array:
    """What is known of each burst's phase and timing before its first row."""
    layout, repeats = waveform.layout, waveform.preamble.repeats
    loops = np.zeros((locks.size, 2, 5))
    incoherence = np.minimum(locks["noise"] / layout.occupancy, 0.8)
    lags = layout.symbol_samples / repeats.lag
    turn_variance = incoherence / (1 - incoherence) ** 2 * (2 * lags**2 / repeats.samples) + 1e-3
    drift_variance = (2 * np.pi * _CLOCK_ERROR * layout.symbol_samples / layout.fft_size) ** 2
    loops[:, PHASE, RATE_VARIANCE] = turn_variance
    loops[:, SLOPE, RATE_VARIANCE] = drift_variance
    loops[:, :, ANGLE_VARIANCE] = loops[:, :, RATE_VARIANCE] * len(waveform.training_table) ** 2
    return loops


@dataclass
class ChannelState:
    """Arrays have a row per burst. Cells come with what was known of them divided out."""

    layout: Layout
    gains: Samples
    noise: Floats
    loops: Array
    totals: Floats  # of all the rows absorbed
    envelopes: Floats  # how large the gains' coefficients in `smooth_basis` were found to be
    trends: Samples  # each coefficient's change from row to row
    degrees: Floats  # of freedom, behind a column's noise
    floors: Floats  # the noise of a column with no interference

    @classmethod
    def trained(cls, waveform: OfdmWaveform, locks: Array, training: Samples) -> ChannelState:
        """After the training rows, unsmoothed. Their mean is the first guess of the gains."""
        (count, _, width), floors = training.shape, locks["noise"]
        noise = floors.repeat(width).reshape(count, width)
        totals = np.zeros((count, 4, width), "f4")
        totals[:, ERROR] = floors[:, None] * np.float32(_GUESS_DEGREES)
        envelopes, trends = np.zeros((count, width), "f4"), np.zeros((count, width), "c8")
        loops, degrees = first_loops(waveform, locks), np.full(count, _GUESS_DEGREES, "f4")
        state = mean_rows(training), noise, loops, totals, envelopes, trends, degrees, floors
        channel = cls(waveform.layout, *state)
        channel.learn(training, smoothed=False)
        return channel

    def __getitem__(self, which: Array | slice) -> ChannelState:
        """Some of the bursts. As with arrays, only a slice shares its memory."""
        return ChannelState(self.layout, *(getattr(self, it)[which] for it in _PER_BURST))

    def followed_by(self, other: ChannelState) -> ChannelState:
        pairs = ((getattr(self, it), getattr(other, it)) for it in _PER_BURST)
        return ChannelState(self.layout, *map(np.concatenate, pairs))

    def copy(self) -> ChannelState:
        return ChannelState(self.layout, *(getattr(self, it).copy() for it in _PER_BURST))

    def draft(self) -> ChannelState:
        """A copy of just what smoothing, and following a still channel, would change."""
        envelopes = np.empty_like(self.envelopes)
        return replace(self, gains=self.gains.copy(), loops=self.loops.copy(), envelopes=envelopes)

    def __setitem__(self, which: Array, other: ChannelState) -> None:
        for name in _PER_BURST:
            getattr(self, name)[which] = getattr(other, name)

    def tracker(self, bits: int) -> Tracker:
        edge = max((self.layout.carriers[-1] - self.layout.carriers[0]) / 2, 1)
        slope_wander = (_EDGE_WANDER_RAD / edge) ** 2
        wander = _PHASE_WANDER_RAD**2, _FREQUENCY_WANDER_RAD**2, slope_wander, slope_wander * 1e-5
        return Tracker(bits, wander)

    def follow(self, cells: Samples, tracker: Tracker) -> Pass:
        """Track the phase and timing through `cells`; the gains too, if the tracker says so."""
        state = self.noise, self.gains, self.trends, self.envelopes, self.loops
        return ofdm_track.track(self.layout.grid, cells, tracker, *state)

    def absorb(self, rows: Pass, smoothed: bool = True) -> None:
        """Estimate gains and noise anew, from these rows and all before."""
        grid, sums = self.layout.grid, rows.sums
        self.degrees += rows.rows - 1
        self.noise, self.floors = ofdm_track.refine(
            grid, sums, self.degrees, self.totals, self.gains
        )
        if smoothed:
            self.smooth()

    def smooth(self, wanted: Mask | bool = True) -> None:
        """Once after each `absorb`, at most."""
        grid = self.layout.grid
        variances = self.floors * grid.count / self.totals[:, ENERGY, : grid.count].sum(axis=1)
        basis = smooth_basis(self.layout)
        ofdm_track.smooth(grid, self.gains, basis, variances * wanted, self.envelopes)

    def learn(self, known: Samples, smoothed: bool = True) -> None:
        """From rows whose every cell is known."""
        self.absorb(self.follow(known, self.tracker(KNOWN)), smoothed)

    def survey(self) -> Survey:
        return survey(self.layout.grid, self.gains, self.noise)

    @property
    def cfo_errors(self) -> Array:
        """What the rows so far show to be left of each offset, in cycles a sample."""
        return self.loops[:, PHASE, RATE] / (2 * np.pi) / self.layout.symbol_samples

    def retune(self, cfo_changes: Array, rows_seen: int) -> None:
        """From now on the cells come with these offsets, in cycles a sample, taken out as well."""
        layout, turns = self.layout, 2 * np.pi * cfo_changes
        elapsed = (rows_seen - 1) * layout.symbol_samples + (layout.fft_size - 1) / 2
        self.loops[:, PHASE, ANGLE] -= turns * elapsed
        self.loops[:, PHASE, RATE] -= turns * layout.symbol_samples

    def coast(self, rows: int) -> None:
        """Pass over so many rows unseen."""
        loops, wander = self.loops, np.array(self.tracker(KNOWN).wander[::2])
        widening = rows * loops[:, :, RATE_VARIANCE]
        loops[:, :, ANGLE] += rows * loops[:, :, RATE]
        loops[:, :, ANGLE_VARIANCE] += rows * (widening + wander + 2 * loops[:, :, COVARIANCE])
        loops[:, :, COVARIANCE] += widening

    def guess_noise_from(self, known: Samples, most: Array | float) -> None:
        """Improve on the detector's figure, which is all there is while each pass has one row.

        The gains come from one row, so they hold as much noise as `known` does.
        """
        twice = self.noise_in(self.copy().follow(known, self.tracker(KNOWN)))
        self.noise = np.minimum(twice / np.float32(2), most)
        self.totals[:, ERROR] = self.noise * self.degrees[:, None]

    def run_in(self, loops: Array, known: Samples, pace: float) -> None:
        """Go through the known rows again, from `loops`, now letting the gains move."""
        self.loops = loops
        self.follow(known, self.moving(self.tracker(KNOWN), pace))

    def moving(self, tracker: Tracker, pace: float) -> Tracker:
        return tracker._replace(pace=pace, basis=smooth_basis(self.layout))

    def noise_in(self, rows: Pass) -> Floats:
        """Each column's noise in one pass, leaving the estimates as they are."""
        errors, totals = np.zeros((2, *rows.sums.shape), np.float32)
        errors[:, ERROR] = rows.sums[:, ERROR]
        return ofdm_track.refine(self.layout.grid, errors, rows.rows, totals, 0 * self.gains)[0]

    def restart_from_here(self, rows: int) -> None:
        """Let the present gains and noise stand for all that went before, at a modest weight."""
        self.degrees[:] = weight = min(rows, _REMEMBERED_ROWS)
        parts = self.gains.real, self.gains.imag, np.ones_like(self.noise), self.noise
        self.totals = np.stack(parts, axis=1) * np.float32(weight)


@lru_cache(maxsize=4)
def smooth_basis(layout: Layout) -> Floats:
    """For each tile of carriers, the polynomials that are orthonormal on it, and their transpose.

    A channel with a short delay spread lies in the first few.
    """
    bases = np.zeros((ofdm_track.tile_count(layout.grid), 2, TILE, TILE), np.float32)
    for tile, first in enumerate(range(0, len(layout.carriers), TILE)):
        bins = np.array(layout.carriers[first : first + TILE], float)
        bins -= bins.mean()
        functions = np.zeros((bins.size, bins.size))
        candidate = np.ones(bins.size)
        for order in range(bins.size):
            for _ in range(2):  # once is not enough in floating point
                candidate -= functions.T @ (functions @ candidate)
            functions[order] = candidate / np.linalg.norm(candidate)
            candidate = bins * functions[order]
        bases[tile, :, : bins.size, : bins.size] = functions, functions.T
    return bases
