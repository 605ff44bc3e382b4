"""What is known of each burst's channel: its gain and noise per carrier, its phase and timing."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np

from sdrtool.arrays import Array, Floats, Samples
from sdrtool.kernels import ofdm_track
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
_PER_BURST = ("gains", "noise", "loops", "totals", "envelopes", "trends", "degrees")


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

    @classmethod
    def unknown(cls, waveform: OfdmWaveform, locks: Array, training: Samples) -> ChannelState:
        """Before the first row, with rough gains for the loops to go by."""
        layout, repeats = waveform.layout, waveform.preamble.repeats
        count, rows, width = training.shape
        loops = np.zeros((count, 2, 5))
        incoherence = np.minimum(locks["noise"] / layout.occupancy, 0.8)
        lags = layout.symbol_samples / repeats.lag
        turn_variance = 2 * incoherence / (1 - incoherence) ** 2 * lags**2 / repeats.samples + 1e-3
        drift_variance = (2 * np.pi * _CLOCK_ERROR * layout.symbol_samples / layout.fft_size) ** 2
        loops[:, PHASE, RATE_VARIANCE] = turn_variance
        loops[:, SLOPE, RATE_VARIANCE] = drift_variance
        loops[:, :, ANGLE_VARIANCE] = loops[:, :, RATE_VARIANCE] * rows**2
        totals = np.zeros((count, 4, width), np.float32)
        noise = np.repeat(locks["noise"][:, None], width, axis=1)
        totals[:, ERROR] = noise * np.float32(_GUESS_DEGREES)
        gains = reduce(np.add, training.transpose(1, 0, 2)) * np.float32(1 / rows)
        envelopes = np.zeros_like(noise)
        degrees = np.full(count, _GUESS_DEGREES, np.float32)
        return cls(layout, gains, noise, loops, totals, envelopes, np.zeros_like(gains), degrees)

    def __getitem__(self, which: Array) -> ChannelState:
        """A copy, of some of the bursts."""
        return ChannelState(self.layout, *(getattr(self, it)[which] for it in _PER_BURST))

    def copy(self) -> ChannelState:
        return ChannelState(self.layout, *(getattr(self, it).copy() for it in _PER_BURST))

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
        self.noise, floors = ofdm_track.refine(grid, sums, self.degrees, self.totals, self.gains)
        if smoothed:
            variances = floors * grid.count / self.totals[:, ENERGY, : grid.count].sum(axis=1)
            self.envelopes = ofdm_track.smooth(
                grid, self.gains, smooth_basis(self.layout), variances
            )

    def learn(self, known: Samples, smoothed: bool = True) -> None:
        """From rows whose every cell is known."""
        self.absorb(self.follow(known, self.tracker(KNOWN)), smoothed)

    def learn_training(self, training: Samples, header: Samples) -> None:
        """Unsmoothed. One row of each is too few to show the noise in the usual way."""
        self.learn(training, smoothed=False)
        if training.shape[1] == header.shape[1] == 1:
            self.guess_noise_from(header)

    def least_snr(self) -> Floats:
        """That of each burst's worst carrier."""
        snrs = (self.gains.real**2 + self.gains.imag**2) / self.noise
        return snrs[:, : self.layout.grid.count].min(axis=1)

    def coast(self, rows: int) -> None:
        """Pass over so many rows unseen. Going back leaves the doubt as it is."""
        self.loops[:, :, ANGLE] += rows * self.loops[:, :, RATE]
        if rows > 0:
            wander = self.tracker(KNOWN).wander
            growth = rows**2 * self.loops[:, :, RATE_VARIANCE] + rows * np.array(wander[::2])
            self.loops[:, :, ANGLE_VARIANCE] += growth + 2 * rows * self.loops[:, :, COVARIANCE]
            self.loops[:, :, COVARIANCE] += rows * self.loops[:, :, RATE_VARIANCE]

    def guess_noise_from(self, known: Samples) -> None:
        """Improve on the detector's figure, which is all there is while each pass has one row.

        The gains come from one row, so they hold as much noise as `known` does.
        """
        self.noise = self.noise_in(self.copy().follow(known, self.tracker(KNOWN))) / np.float32(2)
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
