"""What a signal's envelope says of its kind."""

import numpy as np

from sdrtool.arrays import power
from sdrtool.diagnose.identify.baseband import Baseband, block_sums

_BLOCK_LENGTH = 96  # The level is taken as steady for so long, in units of 1 / bandwidth.


def kurtosis(signal: Baseband) -> float:
    """E|s|^4 / (E|s|^2)^2 of the signal without its noise: 1 for FM, and 2 for OFDM or noise.

    Gaussian noise adds nothing to the fourth cumulant, M4 - 2 M2^2. That is found for each block,
    so that fading does not count, and the median passes over blocks with an edge or an impulse.
    """
    size = min(signal.samples_in(_BLOCK_LENGTH), max(it.size for it in signal.bursts))
    powers = [power(burst) for burst in signal.bursts]
    second = np.concatenate([block_sums(it, size) for it in powers]) / size
    fourth = np.concatenate([block_sums(it * it, size) for it in powers]) / size
    signal_power = np.maximum(second - signal.noise_power, 1e-15)
    return 2 + float(np.median((fourth - 2 * second**2) / signal_power**2))
