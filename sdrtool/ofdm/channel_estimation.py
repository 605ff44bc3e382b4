"""Channel estimation: h and the noise on each subcarrier, by least squares and smoothing."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np

from sdrtool.arrays import Array, Indices, selection_if_any
from sdrtool.kernels.ofdm_estimate import (
    TILE,
    Basis,
    Priors,
    first_estimate,
    least_squares,
    measure_noise,
    smooth,
)
from sdrtool.kernels.ofdm_grid import Grid
from sdrtool.kernels.ofdm_records import Channels, Residuals, SyncEstimates
from sdrtool.kernels.ofdm_track import Track, track
from sdrtool.ofdm.layout import Layout
from sdrtool.ofdm.standard import Standard
from sdrtool.ofdm.tracking import kalman_loops
from sdrtool.table import amended

_CLOCK_ERROR = 70e-6  # This is the rms error that is expected of a sample clock.
_LEAST_CFO_VARIANCE = 1e-3  # However clean the preamble, in squared radians an OFDM symbol.
_GUESS_DEGREES = 1e-4  # The detector's noise figure counts for this, where a symbol counts for 1.
_REMEMBERED_SYMBOLS = 32  # The earlier pieces of a long burst count for no more than so many.


class ChannelEstimator:
    """Estimates a static channel. Each method improves on the one before it.

    The phase is tracked through every symbol first, so that they all add up coherently.
    """

    def __init__(self, standard: Standard) -> None:
        layout = standard.layout
        repeats = standard.preamble.repeats
        self._layout = layout
        self._columns = layout.columns
        self._n_training = standard.n_training
        self._loops = kalman_loops(layout)
        drift_rad = 2 * np.pi * _CLOCK_ERROR * layout.symbol_samples / layout.fft_size
        self.priors = Priors(
            degrees=_GUESS_DEGREES,
            cfo_variance=2 * (layout.symbol_samples / repeats.lag) ** 2 / repeats.samples,
            least_cfo_variance=_LEAST_CFO_VARIANCE,
            drift_variance=drift_rad**2,
        )

    def before_training(self, training: Grid, sync: SyncEstimates) -> Channels:
        """The plain mean of the training symbols, with the loops before the first of them."""
        return first_estimate(training, sync, self.priors)

    def from_training(self, training: Grid, sync: SyncEstimates) -> Channels:
        """Least squares: h = sum y x* / sum |x|^2, and the noise from what that leaves."""
        channels = first_estimate(training, sync, self.priors)
        tracked = track(training, channels, self._loops)
        return least_squares(self._columns, tracked.channels, tracked.residuals)

    def smooth(self, channels: Channels) -> Channels:
        """Fit h with polynomials over frequency, up to the order that Akaike's criterion picks.

        A channel with a short delay spread needs few, and its error falls by their share.
        """
        return smooth(self.basis, channels)

    def with_header(
        self, header: Grid, channels: Channels, may_raise_noise: bool = False
    ) -> Channels:
        """Least squares again, with the decoded header as further training."""
        if self._n_training == 1:
            channels = self.guess_noise(header, channels, may_raise_noise)
        tracked = track(header, channels, self._loops)
        return self.improved(tracked.channels, tracked.residuals)

    def refine(self, tracked: Track) -> Track:
        """Least squares again, with a track's soft decisions as x, and then smoothing.

        This is one round of expectation-maximisation. It brings the loss to hundredths of a dB.
        """
        channels = self.improved(tracked.channels, tracked.residuals)
        if self._n_training == 1:
            # With one symbol each of training, header and payload, least squares shows no noise.
            is_lone = (tracked.residuals.n_symbols == 1) & (channels.degrees < 2)
            if (lone := selection_if_any(is_lone)) is not None:
                measured = measure_noise(self._columns, channels[lone], tracked.residuals[lone])
                channels = amended(channels, lone, measured)
        return Track(channels, *tracked[1:])

    def improved(self, channels: Channels, residuals: Residuals) -> Channels:
        """Least squares with what these residuals add, and then smoothing."""
        return smooth(self.basis, least_squares(self._columns, channels, residuals))

    def with_noise_of(self, tracked: Track) -> Channels:
        """A track's channels, with the noise that it showed about its own h."""
        return measure_noise(self._columns, tracked.channels, tracked.residuals)

    def guess_noise(self, header: Grid, channels: Channels, may_raise: bool) -> Channels:
        """A single known symbol shows no noise, but its difference from the next has twice it.

        A channel's change between the two adds to that. If the guess may raise the detector's
        figure, the change passes for noise, and is not tracked.
        """
        noise = self.with_noise_of(track(header, channels, self._loops)).noise / np.float32(2)
        if not may_raise:
            noise = np.minimum(noise, channels.noise)
        is_single = header.segments.n_symbols[:, None, None] == 1
        noise = np.where(is_single, noise, channels.noise)
        squared_error = noise * channels.degrees[:, None, None]
        return channels.replace(noise=noise, squared_error=squared_error)

    def forget(self, channels: Channels, n_symbols: Indices) -> Channels:
        """Let h and the noise stand for all that went before, at a modest weight.

        They also take in the gain that a disturbed burst has come to.
        """
        degrees = np.minimum(n_symbols, _REMEMBERED_SYMBOLS).astype(np.float32)
        weights = degrees[:, None, None]
        h = channels.h * np.exp(channels.log_gain, dtype=np.float32)[:, None, None]
        noise_gains = np.exp(2 * channels.log_noise_gain, dtype=np.float32)
        noise = channels.noise * noise_gains[:, None, None]
        return channels.replace(
            disturbance=0,
            log_gain=0,
            log_noise_gain=0,
            h=h,
            noise=noise,
            noise_floor=channels.noise_floor * noise_gains,
            degrees=degrees,
            correlation=np.stack([h.real, h.imag], axis=2) * weights[:, None],
            energy=weights,
            squared_error=noise * weights,
        )

    @cached_property
    def basis(self) -> Basis:
        return polynomial_basis(self._layout)


def polynomial_basis(layout: Layout) -> Basis:
    """For each tile of subcarriers, the polynomials that are orthonormal on it, by rising order."""
    tiles = [
        layout.carriers[first : first + TILE] for first in range(0, len(layout.carriers), TILE)
    ]
    functions = np.zeros((len(tiles), TILE, TILE), np.float32)
    for tile, carriers in enumerate(tiles):
        bins = tuple((np.array(carriers) - np.mean(carriers)).tolist())
        functions[tile, : len(bins), : len(bins)] = _orthonormal_polynomials(bins)
    return Basis(layout.columns, functions)


@lru_cache(maxsize=16)  # Most tiles are alike, and so are the receivers of a sweep.
def _orthonormal_polynomials(bins: tuple[float, ...]) -> Array:
    """By Gram-Schmidt, as [order, bin]."""
    points = np.array(bins)
    functions = np.zeros((points.size, points.size))
    candidate = np.ones(points.size)
    for order in range(points.size):
        for _ in range(2):  # Once is not enough in floating point.
            candidate -= functions.T @ (functions @ candidate)
        functions[order] = candidate / np.linalg.norm(candidate)
        candidate = points * functions[order]
    return functions
