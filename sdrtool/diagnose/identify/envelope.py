"""What a signal's envelope says of its kind."""

from typing import NamedTuple

import numpy as np

from sdrtool.arrays import power
from sdrtool.diagnose.identify.baseband import Baseband, block_sums

_BLOCK_LENGTH = 96  # The level is taken as steady for so long, in units of 1 / bandwidth.
_NOISE_ERROR = 0.1  # The noise's power is known to about this share.


class Kurtosis(NamedTuple):
    """E|s|^4 / (E|s|^2)^2: 1 for FM, from 1.15 for shaped PSK, and 2 for OFDM or noise."""

    value: float
    error: float  # This is its standard error, if the envelope is constant.


def kurtosis(signal: Baseband) -> Kurtosis:
    """That of the signal without its noise, by the moments M2 and M4 (Pauluzzi and Beaulieu).

    Gaussian noise adds nothing to the fourth cumulant, M4 - 2 M2^2. That is found for each block,
    so that fading does not count, and the median passes over blocks with an edge or an impulse.
    """
    size = min(signal.samples_in(_BLOCK_LENGTH), max(it.size for it in signal.bursts))
    powers = [power(burst) for burst in signal.bursts]
    second = np.concatenate([block_sums(it, size) for it in powers]) / size
    fourth = np.concatenate([block_sums(it * it, size) for it in powers]) / size
    signal_powers = np.maximum(second - signal.noise_power, 1e-15)
    value = 2 + float(np.median((fourth - 2 * second**2) / signal_powers**2))

    noise = signal.noise_power / signal.signal_power
    scatter = 3 * noise * (1 + noise) / np.sqrt(signal.size * signal.width_cycles)
    return Kurtosis(value, float(np.hypot(scatter, 2 * _NOISE_ERROR * noise)))
