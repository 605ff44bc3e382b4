"""Telling from raw samples how many antennas are interleaved in them."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Samples, power
from sdrtool.dsp.non_finite import zero_non_finite

_FFT_SIZE = 240  # Every number of antennas divides it.
_SEGMENTS = 8  # So many make a group, within which the channel is taken to stand still.
_MOST_GROUPS = 128
_LEAST_GROUPS = 2
# Two antennas with one signal reach 0.58 or more, and pulses with a roll-off of 0.5 reach 0.38.
_LEAST_COHERENCE = 0.42
_GAUSSIAN_KURTOSIS = 1.75  # OFDM has 2, and a single carrier up to 1.5.
# These are distances from the edge of one antenna's band, in cycles for each of its samples.
_GUARD_BAND = (0, 0.05)
_SHOULDER = (0.13, 0.2)
_GUARD_OVER_SHOULDER = 0.5
_SHOULDER_OVER_MEAN = 0.7  # The notches that an echo makes have shoulders of 0.5 at most.


def likely_antennas(samples: Samples) -> int:
    """How many antennas the samples seem to hold. It is 1 if nothing speaks for more.

    Interleaving N antennas repeats their spectrum N times over. The repeats are coherent if the
    antennas receive the same signal, and they show N guard bands even if they do not.
    """
    segments = _strongest_groups(zero_non_finite(samples)[0])
    if len(segments) < _LEAST_GROUPS:
        return 1
    spectra = np.fft.fft(segments * np.hanning(_FFT_SIZE))
    for antennas in 4, 3, 2:
        is_coherent = _cyclic_coherence(spectra, antennas) > _LEAST_COHERENCE
        if is_coherent and not _may_be_pulses(segments, antennas):
            return antennas
        if _has_guard_bands(power(spectra).mean(axis=(0, 1)), antennas):
            return antennas
    return 1


def _strongest_groups(samples: Samples) -> Array:
    """Those that are likeliest to hold a signal, as [group, segment, sample], each of power 1."""
    size = _SEGMENTS * _FFT_SIZE
    groups = samples[: samples.size - samples.size % size].reshape(-1, _SEGMENTS, _FFT_SIZE)
    variances = groups.var(axis=(1, 2), dtype=np.complex128).real
    order = np.argsort(-variances)[:_MOST_GROUPS]
    strongest = order[variances[order] > variances.max(initial=0) / 10]
    groups = groups[strongest].astype(np.complex128)
    groups -= groups.mean(axis=(1, 2), keepdims=True)
    return groups / np.sqrt(variances[strongest])[:, None, None]


def _cyclic_coherence(spectra: Array, antennas: int) -> float:
    """The spectral correlation at a cycle frequency of 1 / antennas, from 0 to 1 (Gardner)."""

    def squared_sum(products: Array) -> float:
        """Without each segment's product with itself, it has no bias."""
        return float(power(products.sum(axis=1)).sum() - power(products).sum())

    shifted = np.roll(spectra, _FFT_SIZE // antennas, axis=2)
    cyclic = max(squared_sum(spectra * shifted.conj()), 0)
    return (cyclic / (squared_sum(power(spectra)) or np.inf)) ** 0.5


def _may_be_pulses(segments: Array, antennas: int) -> bool:
    """Whether it may be one carrier with so many samples a symbol, which is cyclostationary too.

    That is not Gaussian, and its neighbouring samples are more alike than those further apart.
    """
    powers = power(segments).reshape(-1, _FFT_SIZE // antennas, antennas)
    kurtosis = (powers**2).mean(axis=1).sum(axis=1) / (
        (powers.mean(axis=1) ** 2).sum(axis=1) + np.finfo(float).tiny
    )
    if np.median(kurtosis) > _GAUSSIAN_KURTOSIS:
        return False
    near, far = (
        np.abs((segments[..., lag:] * segments[..., :-lag].conj()).mean(axis=2)).mean()
        for lag in (1, antennas)
    )
    return bool(near >= far)


def _has_guard_bands(spectrum: Array, antennas: int) -> bool:
    """Whether the spectrum has a narrow, steep notch wherever one antenna's band would end."""
    repeats = spectrum.reshape(antennas, -1)
    offsets = np.arange(repeats.shape[1]) / repeats.shape[1] - 0.5

    def level(distances: tuple[float, float], side: int) -> Array:
        low, high = distances
        return repeats[:, (side * offsets >= low) & (side * offsets <= high)].mean(axis=1)

    guards = (level(_GUARD_BAND, -1) + level(_GUARD_BAND, 1)) / 2
    shoulders = np.array([level(_SHOULDER, -1), level(_SHOULDER, 1)])
    is_steep = shoulders.mean() > _SHOULDER_OVER_MEAN * spectrum.mean()
    return bool(is_steep and (guards < _GUARD_OVER_SHOULDER * shoulders.min(axis=0)).all())
