"""The gains of fading paths: Rayleigh or Rician, and independent or correlated by Doppler."""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Array, Floats, Samples
from sdrtool.channel.antennas import correlation_root, steady_matrix
from sdrtool.channel.config import ChannelConfig, Paths, RandomStream
from sdrtool.dsp.resampler import Interpolator
from sdrtool.kernels.channel import gaussian
from sdrtool.kernels.fir import fir, interpolate

# These count samples of the Doppler filter, which runs far below the channel's sample rate.
_FILTER_TAPS = 2048
_WINDOW_SIGMA = 256  # A Gaussian window this wide makes J0 die out within the filter.
_CHUNK_SAMPLES = 256  # So many are filtered at a time.

_MIN_OVERSAMPLING = 4  # The filter runs at 4 to 8 times the Doppler shift.
# With so many draws for each filtered sample, straight lines between them err by under -58 dB.
_MAX_UPSAMPLING = 16
_MOST_SENDERS = 2  # With this, a pair of antennas has the same fades however many others there are.


class PathGains:
    """Numbered draws of every path's gain, each independent and with a mean total power of 1.

    Each pair of antennas has its own. No single draw is normalised, as that would remove
    the fades.
    """

    def __init__(self, config: ChannelConfig, paths: Paths) -> None:
        amplitudes = np.abs(paths.gains) / np.linalg.norm(paths.gains)
        self._line_of_sight: Array = np.zeros(amplitudes.size, np.float32)
        if paths.rice_db is not None:
            earliest = np.argmin(paths.delays)
            k_factor = 10 ** (paths.rice_db / 10)
            steady_share = k_factor / (k_factor + 1)
            self._line_of_sight[earliest] = amplitudes[earliest] * math.sqrt(steady_share)
            amplitudes[earliest] /= math.sqrt(k_factor + 1)
        self._scattered_rms = amplitudes.astype(np.float32)
        self._shape = (config.rx_antennas, config.tx_antennas, amplitudes.size)
        self._keys = [
            config.key(RandomStream.FADING + path, tx + rx * _MOST_SENDERS)
            for rx, tx, path in np.ndindex(self._shape)
        ]
        if config.has_several_antennas or paths.matrix:
            self._line_of_sight = steady_matrix(config, paths)[..., None] * self._line_of_sight
        self._mixing = None
        if config.has_several_antennas and (paths.tx_correlation or paths.rx_correlation):
            self._mixing = correlation_root(config, paths).astype(np.float32)

    def draws(self, first: int, count: int) -> Samples:
        """Return `count` draws from number `first` on, as gains[draw, rx, tx, path]."""
        scatter = np.stack([self._scatter(key, first, count) for key in self._keys], axis=1)
        if self._mixing is not None:
            parts = scatter.reshape(count, len(self._mixing), -1).view(np.float32)
            # Unlike a matrix product, einsum rounds alike whatever the number of draws.
            scatter = np.einsum("ab,dbp->dap", self._mixing, parts, order="C").view(np.complex64)
        scatter = scatter.reshape(count, *self._shape)
        return (scatter * self._scattered_rms + self._line_of_sight).astype(np.complex64)

    def _scatter(self, key: int, first: int, count: int) -> Samples:
        """Return draws of one path's complex Gaussian process, which has unit power."""
        return gaussian(count, key, first)


def fixed_gains(config: ChannelConfig, paths: Paths) -> Array:
    """Return the gains of paths that never change, as one draw: those given, or random ones."""
    if paths.fading:
        return PathGains(config, paths).draws(first=0, count=1)
    return (steady_matrix(config, paths)[..., None] * paths.unit_gains())[None]


class DopplerGains(PathGains):
    """Draws `spacing_samples` apart, correlated as J0(2 pi doppler t): Clarke's model.

    White noise goes through a filter with the Doppler spectrum, and is then upsampled. Unlike a
    sum of sinusoids, the result is exactly Gaussian, and one long run has the same statistics as
    many short ones.
    """

    def __init__(self, config: ChannelConfig, paths: Paths) -> None:
        super().__init__(config, paths)
        doppler_cycles = paths.doppler_hz / config.rate_hz
        longest_filter_step = math.floor(1 / (_MIN_OVERSAMPLING * doppler_cycles))
        self._upsampling = min(_MAX_UPSAMPLING, longest_filter_step)
        self.spacing_samples = longest_filter_step // self._upsampling
        self._filter = doppler_filter(doppler_cycles * self.spacing_samples * self._upsampling)

        interpolator = Interpolator()
        times = np.arange(interpolator.n_taps * self._upsampling) / self._upsampling
        self._upsampling_pulse = interpolator.pulse(times - interpolator.n_taps / 2)
        # Each of the two filters needs its length, less one, in samples of history.
        self._history = interpolator.n_taps + self._filter.size - 2
        self._latest_chunks: dict[int, tuple[int, Samples]] = {}  # By key: its number and draws.

    def _scatter(self, key: int, first: int, count: int) -> Samples:
        chunk_draws = _CHUNK_SAMPLES * self._upsampling
        first_chunk, offset = divmod(first, chunk_draws)
        last_chunk = (first + count - 1) // chunk_draws
        chunks = [self._chunk(key, number) for number in range(first_chunk, last_chunk + 1)]
        joined = chunks[0] if len(chunks) == 1 else np.concatenate(chunks)
        return joined[offset : offset + count]

    def _chunk(self, key: int, number: int) -> Samples:
        """Return one chunk of a path's draws. The noise is addressed by index, so chunks join."""
        latest = self._latest_chunks.get(key)
        if latest and latest[0] == number:
            return latest[1]
        white = gaussian(_CHUNK_SAMPLES + self._history, key, number * _CHUNK_SAMPLES)
        shaped = fir(white, self._filter)
        draws = interpolate(shaped, self._upsampling_pulse, self._upsampling)
        self._latest_chunks[key] = (number, draws)
        return draws


def doppler_filter(doppler_cycles: float) -> Floats:
    """Return taps of unit energy whose autocorrelation is J0(2 pi doppler n), under a wide window.

    J0 is the transform of Clarke's spectrum, 1 / sqrt(1 - (f / doppler)^2). The filter's gain is
    the square root of that spectrum, once the window has smoothed it.
    """
    bins = 4 * _FILTER_TAPS
    centres = np.fft.fftfreq(bins)
    lower_edges = np.clip((centres - 0.5 / bins) / doppler_cycles, -1, 1)
    upper_edges = np.clip((centres + 0.5 / bins) / doppler_cycles, -1, 1)
    # The spectrum's integral over each bin is an arcsine, which avoids its poles.
    bessel = np.fft.ifft(np.arcsin(upper_edges) - np.arcsin(lower_edges)).real
    lags = centres * bins
    window = np.exp(-0.5 * (lags / _WINDOW_SIGMA) ** 2)
    spectrum = np.fft.fft(bessel * window).real
    response = np.fft.ifft(np.sqrt(np.maximum(spectrum, 0))).real
    taps = np.roll(response, _FILTER_TAPS // 2)[:_FILTER_TAPS]
    return (taps / np.linalg.norm(taps)).astype(np.float32)
