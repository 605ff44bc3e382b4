"""Filter design in numpy alone. Frequencies are in cycles per sample, so 0.5 is the highest."""

import math

import numpy as np

from sdrtool.arrays import Array, Floats

TAIL_SHARE = 0.12  # About this share of a sharp pulse lies over a symbol past its peak.


def root_raised_cosine_at(times_symbols: Array, rolloff: float) -> Array:
    """Return the continuous pulse, in float64. Its energy, over time in symbols, is 1."""
    t = np.asarray(times_symbols, np.float64)
    # These are the transforms of the spectrum's flat part and of its two skirts. Unlike the
    # textbook's single fraction, their sum never divides 0 by 0.
    flat = (1 - rolloff) * np.sinc((1 - rolloff) * t)
    upper = np.sinc(rolloff * t + 0.25) * np.cos(np.pi * (t + 0.25))
    lower = np.sinc(rolloff * t - 0.25) * np.cos(np.pi * (t - 0.25))
    return flat + rolloff * (upper + lower)


def root_raised_cosine(sps: float, rolloff: float, span_symbols: float) -> Floats:
    """Return 2 * floor(span_symbols * sps / 2) + 1 taps of unit energy, centred on the peak."""
    # The small margin keeps a product that is meant to be whole from being rounded down.
    half = math.floor(span_symbols * sps / 2 + 1e-9)
    taps = root_raised_cosine_at(np.arange(-half, half + 1) / sps, rolloff)
    return (taps / np.linalg.norm(taps)).astype(np.float32)


def kaiser_beta(attenuation_db: float) -> float:
    """Return the window's shape for a stop-band attenuation, by Kaiser's empirical formula."""
    if attenuation_db > 50:
        return 0.1102 * (attenuation_db - 8.7)
    excess_db = max(attenuation_db - 21, 0)
    return 0.5842 * math.pow(excess_db, 0.4) + 0.07886 * excess_db


def kaiser_length(transition: float, attenuation_db: float) -> int:
    """Return Kaiser's estimate of the number of taps, made odd so that the delay is whole."""
    order = (attenuation_db - 7.95) / (2.285 * 2 * math.pi * transition)
    n_taps = math.ceil(order + 1)
    return n_taps if n_taps % 2 else n_taps + 1


def windowed_low_pass(cutoff: float, window: Array) -> Floats:
    """Return a sinc under `window`, with a gain of 1 at DC and of one half at `cutoff`."""
    times_samples = np.arange(window.size) - (window.size - 1) / 2
    taps = np.sinc(2 * cutoff * times_samples) * window
    return (taps / taps.sum()).astype(np.float32)


def kaiser_low_pass(cutoff: float, transition: float, attenuation_db: float) -> Floats:
    """Return taps that pass up to cutoff - transition / 2, and stop from as far above it."""
    n_taps = kaiser_length(transition, attenuation_db)
    return windowed_low_pass(cutoff, np.kaiser(n_taps, kaiser_beta(attenuation_db)))


def hamming_low_pass(cutoff: float, n_taps: int) -> Floats:
    """Return taps that are about 53 dB down, after a transition that is 3.3 / n_taps wide."""
    return windowed_low_pass(cutoff, np.hamming(n_taps))
