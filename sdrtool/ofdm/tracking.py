"""Tracking: each OFDM symbol's phase and timing, and h itself where the channel fades.

The model is y[s, k] = h[k] x[s, k] exp(j (phase[s] + slope[s] k)) + noise, in symbol s and bin k.
A carrier offset turns the phase, and a clock error the slope.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sdrtool.arrays import (
    Array,
    Indices,
    Mask,
    Samples,
    Selection,
    constant,
    is_everything,
    selection,
)
from sdrtool.kernels.ofdm_estimate import Basis, measure_noise
from sdrtool.kernels.ofdm_grid import Grid
from sdrtool.kernels.ofdm_records import Channels, Residuals, Segments, SyncEstimates
from sdrtool.kernels.ofdm_track import Loops, Tolerances, Track, measure_errors, track
from sdrtool.ofdm.layout import Layout
from sdrtool.table import amended

# Quiet oscillators wander by no more than this in one OFDM symbol, rms. Loops that allow for it
# lose hundredths of a dB. Each burst is tested for more, which disturbances.py then measures.
_PHASE_WANDER_RAD = 0.012
_FREQUENCY_WANDER_RAD = 3e-4
_EDGE_WANDER_RAD = 0.003  # This is the timing's, as a phase at the edge of the band.
_CLOCK_WANDER_SHARE = 1e-5  # The variance of the clock's wander, over that of the timing's.
# A Wi-Fi card's phase moves by about 0.02 rad in a symbol. This allows for twice that.
_ROUGH_PHASE_WANDER_RAD = 0.04
_FADED_SHARE = 0.1  # A subcarrier under this share of the mean power is in a fade.
_LEAST_NOISE_SHARE = 0.01  # It keeps the noise of a perfect signal above 0.

# Each fading tracker is made for a value of (2 pi Doppler x symbol time)^2: slow, brisk and fast.
DOPPLERS_RAD2 = (8e-4, 1e-2, 1e-1)
_TOLERANCES = Tolerances(
    harmless_error=1.5e-3,  # This, over 2^bits, is far too small to cause a wrong decision.
    static_error=1.15,  # An estimate of h adds up to this much to the noise.
    harmless_share=0.02,  # It costs under 0.1 dB.
    harmless_ratio=1.3,  # A decoder hardly cares if a few reliabilities are wrong by this.
)
# Much of what a tracker of h fails to predict is common to all the subcarriers.
_FADING_TOLERANCES = _TOLERANCES._replace(harmless_share=0.1)
_CHANCE_DEVIATIONS = constant(4, np.float32)  # Chance goes beyond this in one test of 30 000.
_MOST_SIZE_ERROR = 2  # The sizes of PSK cells stray by half of the noise. This is four times that.
_MOST_CLOCK_ERROR = 400e-6


def band_edge(layout: Layout) -> float:
    """How many bins the outermost subcarriers lie from the middle of the band."""
    return max((layout.carriers[-1] - layout.carriers[0]) / 2, 1)


def process_noise(layout: Layout) -> tuple[float, float, float, float]:
    """The variances gained in one OFDM symbol by the phase, its rate, the slope, and its rate."""
    slope = (_EDGE_WANDER_RAD / band_edge(layout)) ** 2
    return _PHASE_WANDER_RAD**2, _FREQUENCY_WANDER_RAD**2, slope, slope * _CLOCK_WANDER_SHARE


def kalman_loops(layout: Layout, doppler_rad2: float = 0, basis: Basis | None = None) -> Loops:
    """With a Doppler shift, h is tracked too, in this basis."""
    return Loops(
        process_noise(layout),
        doppler_rad2=doppler_rad2,
        basis=basis,
        tolerances=_FADING_TOLERANCES if doppler_rad2 else _TOLERANCES,
    )


class Known(NamedTuple):
    """The symbols at the start of each burst whose cells are all known."""

    grid: Grid
    first: Channels  # They stand before those.


class Tracker:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._loops = kalman_loops(layout)
        self._rough_loops = Loops((_ROUGH_PHASE_WANDER_RAD**2, *process_noise(layout)[1:]))
        self._rad_per_cycle = constant(2 * np.pi * layout.symbol_samples)  # It is for one symbol.

    def track_phase(
        self, grid: Grid, channels: Channels, is_decimated: Mask | None = None
    ) -> Track:
        """Second-order Kalman filters on the phase and on the slope, with h static.

        Their measurements are the likelihood's derivatives, 2 sum Im(y (h x)*) / N0 and the same
        weighted by k, over the pilots and the soft decisions x. Where `is_decimated`, every fourth
        symbol is enough, with hard decisions.
        """
        return track(grid, channels, self._loops, is_decimated)

    def track_rough_phase(self, grid: Grid, channels: Channels) -> Track:
        """The same in every symbol, for an oscillator with more phase noise."""
        return track(grid, channels, self._rough_loops)

    @staticmethod
    def judge_rough(grid: Grid, rough: Track) -> tuple[Track, Mask]:
        """The track with the noise that is left, and where even its worst symbol has an ample SNR.

        The loop's own residuals also count each step of the phase, which it has since taken out.
        """
        worst, misfits = measure_errors(grid, rough, _FADED_SHARE)
        shares = misfits.clip(_LEAST_NOISE_SHARE, 1)
        channels = rough.channels.replace(
            noise=rough.channels.noise * shares[:, None, None],
            noise_floor=rough.channels.noise_floor * shares,
        )
        return rough._replace(channels=channels), worst * grid.segments.ample_snr < 1

    @staticmethod
    def is_surprised(residuals: Residuals) -> Mask:
        """Which tracks show fading, or a disturbance, or both."""
        return residuals.surprise > _CHANCE_DEVIATIONS

    @staticmethod
    def shows_fading(residuals: Residuals) -> Mask:
        """Which static channels predicted their symbols worse than the noise explains."""
        return residuals.drift > _CHANCE_DEVIATIONS

    @staticmethod
    def is_disturbed(tracked: Track) -> Mask:
        """Which tracks show a disturbance, or errors that no tracker of h could explain."""
        residuals = tracked.residuals
        evidence = np.where(tracked.channels.is_fading, residuals.disturbance, residuals.surprise)
        return evidence > _CHANCE_DEVIATIONS

    @staticmethod
    def was_disturbed(channels: Channels) -> Mask:
        """Which were estimated from symbols that showed a disturbance."""
        return channels.disturbance > _CHANCE_DEVIATIONS

    def track_fading(
        self,
        known: Sequence[Grid],
        grid: Grid,
        channels: Channels,
        basis: Basis,
        doppler_rad2: float,
    ) -> Track:
        """The same filters, and an alpha-beta filter on each coefficient c of the smoothed h.

        With e its error, c += trend + alpha e and trend += beta e. Each alpha follows from the
        Doppler bandwidth and that coefficient's SNR. They settle on the `known` symbols first.
        """
        loops = kalman_loops(self._layout, doppler_rad2, basis)
        for symbols in known:
            channels = track(symbols, channels, loops).channels
        return track(grid, channels, loops)

    def best_track(
        self, known: Sequence[Grid], grid: Grid, channels: Channels, basis: Basis, static: Track
    ) -> Track:
        """A bank of fading trackers, one for each Doppler bandwidth, beside the static one.

        Each burst keeps the one that predicts its symbols best: the least sum of |y - h x|^2 / N0.
        The static one is judged by its best h in hindsight, since `refine` gives it just that.
        """
        best = static
        least_error = static.residuals.fitted_error
        for doppler_rad2 in DOPPLERS_RAD2:
            fading = self.track_fading(known, grid, channels, basis, doppler_rad2)
            error = fading.residuals.prediction_error
            is_better = error < least_error
            if np.count_nonzero(is_better):
                measured = measure_noise(grid.columns, fading.channels, fading.residuals)
                better = selection(is_better)
                winners = part_of_track(grid, fading._replace(channels=measured), better)
                best = amended_track(grid, best, better, winners)
                least_error = np.minimum(error, least_error)
        return best

    def cfo_cycles(self, sync: SyncEstimates, channels: Channels) -> Array:
        """The carrier offset: what was taken out, and what the phase shows to be left."""
        return sync.cfo_cycles + channels.phase_rate / self._rad_per_cycle

    def follow_clock(
        self, sync: SyncEstimates, channels: Channels, following: Segments
    ) -> SyncEstimates:
        """Move the FFT windows by the delay that the slope predicts for the next piece's middle."""
        size = self._layout.fft_size
        slope = channels.slope + channels.slope_rate * following.n_symbols / 2
        delay = np.rint(np.nan_to_num(-slope * size / (2 * np.pi)))
        most = np.floor(_MOST_CLOCK_ERROR * self._layout.symbol_samples * following.first_symbol)
        slip = delay.clip(-most, most).clip(sync.slip - size, sync.slip + size)
        return sync.replace(slip=slip)


def could_be_header(header: Grid, channels: Channels, training: Samples) -> Mask:
    """Which have a symbol of PSK, at any phases, that is not just the training symbol again."""
    count = header.columns.count
    cells = header.cells.reshape(len(header), -1, header.columns.width)[:, :, :count]
    h = channels.h[:, :, :count]
    errors = (np.abs(cells) - np.abs(h)) ** 2 / channels.noise[:, :, :count]
    matches = np.abs(np.multiply(cells, (h * training).conj()).sum(axis=2))
    is_new = matches < (np.abs(h) ** 2).sum(axis=2) / 2
    return (is_new & (errors.mean(axis=2) < _MOST_SIZE_ERROR)).any(axis=1)


def has_faults(channels: Channels) -> bool:
    """Whether any of these bursts has shown phase noise, a gain step or a slip so far."""
    found = channels.phase_noise_evidence, channels.gain_steps, channels.slips
    return any(map(np.count_nonzero, found))


def rewound(channels: Channels, first: Channels) -> Channels:
    """The channels, with their loops back as they stood before the training symbols."""
    loops = "phase", "phase_rate", "phase_covariances", "slope", "slope_rate", "slope_covariances"
    return channels.replace(
        next_symbol=0, disturbance=0, **{name: getattr(first, name) for name in loops}
    )


def part_of_track(grid: Grid, tracked: Track, which: Selection) -> Track:
    """The track of some of the grid's bursts."""
    if is_everything(which):
        return tracked
    rows = grid.rows_of(which)
    h_rows = None if tracked.h_rows is None else tracked.h_rows[rows]
    scales = None if tracked.scales is None else tracked.scales[rows]
    channels, residuals = tracked.channels[which], tracked.residuals[which]
    return Track(channels, residuals, tracked.rotations[rows], h_rows, scales)


def amended_track(grid: Grid, whole: Track, which: Selection, some: Track) -> Track:
    """`whole`, with its bursts `which` taken from `some`."""
    if is_everything(which):
        return some
    rows = grid.rows_of(which)
    n_rows = len(grid.cells)
    return Track(
        amended(whole.channels, which, some.channels),
        amended(whole.residuals, which, some.residuals),
        amended_rows(whole.rotations, n_rows, rows, some.rotations),
        amended_rows(whole.h_rows, n_rows, rows, some.h_rows),
        amended_rows(whole.scales, n_rows, rows, some.scales),
    )


def amended_rows(old: Array | None, n_rows: int, rows: Indices, new: Array | None) -> Any:
    """Something that a track may have for each row of a grid, with these rows made new."""
    if new is None:
        return old
    result = np.empty((n_rows, *new.shape[1:]), new.dtype) if old is None else old.copy()
    result[rows] = new
    return result
