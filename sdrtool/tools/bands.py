"""Designs for the `filter` command. Frequencies are in cycles per sample."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array
from sdrtool.dsp.design import kaiser_beta, kaiser_length, windowed_low_pass

# Kaiser's formulas fall up to 2 dB short, and the ripples of a band's edges can add.
_MARGIN_DB = 8


def band_length(transition: float, attenuation_db: float) -> int:
    return kaiser_length(transition, attenuation_db + _MARGIN_DB)


def band_pass(low: float, high: float, transition: float, attenuation_db: float) -> Array:
    """Half the amplitude at `low` and `high`. The taps are real if the band is centred on 0."""
    count = band_length(transition, attenuation_db)
    window = np.kaiser(count, kaiser_beta(attenuation_db + _MARGIN_DB))
    taps = windowed_low_pass((high - low) / 2, window)
    if low == -high:
        return taps
    times = np.arange(count) - count // 2
    return (taps * np.exp(1j * np.pi * (low + high) * times)).astype(np.complex64)


def complement(taps: Array) -> Array:
    """Stops what the symmetric `taps` pass, and passes the rest."""
    result = -taps
    result[taps.size // 2] += 1
    return result
