"""Filter design in numpy alone. Frequencies are in cycles per sample, so 0.5 is the highest."""

import math

import numpy as np

from sdrtool.arrays import Array, Floats


def root_raised_cosine_at(times_symbols: Array, rolloff: float) -> Array:
    """The continuous pulse, in float64. Its energy, integrated over time in symbols, is 1."""
    t = np.asarray(times_symbols, np.float64)
    # The spectrum's flat part and its two skirts, each transformed: this form has no 0/0.
    flat = (1 - rolloff) * np.sinc((1 - rolloff) * t)
    upper = np.sinc(rolloff * t + 0.25) * np.cos(np.pi * (t + 0.25))
    lower = np.sinc(rolloff * t - 0.25) * np.cos(np.pi * (t - 0.25))
    return flat + rolloff * (upper + lower)


def root_raised_cosine(sps: float, rolloff: float, span_symbols: float) -> Floats:
    """2 * floor(span_symbols * sps / 2) + 1 taps of unit energy, with the peak in the middle."""
    half = math.floor(span_symbols * sps / 2 + 1e-9)
    taps = root_raised_cosine_at(np.arange(-half, half + 1) / sps, rolloff)
    return (taps / np.linalg.norm(taps)).astype(np.float32)


def kaiser_beta(attenuation_db: float) -> float:
    """Kaiser's formula for the window's shape."""
    if attenuation_db > 50:
        return 0.1102 * (attenuation_db - 8.7)
    excess_db = max(attenuation_db - 21, 0)
    return 0.5842 * math.pow(excess_db, 0.4) + 0.07886 * excess_db


def kaiser_length(transition: float, attenuation_db: float) -> int:
    """Kaiser's estimate of the number of taps, made odd so that the delay is a whole number."""
    return math.ceil((attenuation_db - 7.95) / (2.285 * 2 * math.pi * transition) + 1) | 1


def windowed_low_pass(cutoff: float, window: Array) -> Floats:
    """A sinc under `window`, with a gain of 1 at 0 and of one half at `cutoff`."""
    taps = np.sinc(2 * cutoff * (np.arange(window.size) - (window.size - 1) / 2)) * window
    return (taps / taps.sum()).astype(np.float32)


def kaiser_low_pass(cutoff: float, transition: float, attenuation_db: float = 60) -> Floats:
    """Passes up to cutoff - transition / 2, and stops from cutoff + transition / 2 on."""
    n_taps = kaiser_length(transition, attenuation_db)
    return windowed_low_pass(cutoff, np.kaiser(n_taps, kaiser_beta(attenuation_db)))


def hamming_low_pass(cutoff: float, n_taps: int) -> Floats:
    """About 53 dB down, after a transition that is 3.3 / n_taps wide."""
    return windowed_low_pass(cutoff, np.hamming(n_taps))
