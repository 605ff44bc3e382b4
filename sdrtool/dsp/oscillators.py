"""How far a carrier tracker expects the two ends' oscillators to wander."""

import numpy as np

from sdrtool.arrays import Array, Floats

# In a symbol, the variances of an ordinary oscillator's phase (radians) and frequency (radians a
# symbol) grow by these, with room to spare.
_PHASE_WANDER_RAD2 = 3e-6
_FREQUENCY_WANDER_RAD2 = 1e-11
# A clean signal can afford a wider loop, and so follows more than oscillators do. The frequency's
# wander doubles at the first of these noise variances, and stops growing near the second.
_WIDENING_NOISE = 0.1
_WIDEST_NOISE = 1e-4


def expected_wander(noise: Floats) -> Array:
    """A Kalman filter's process noise in one symbol, as [burst, (phase, frequency)]."""
    wander = np.empty((noise.size, 2))
    wander[:, 0] = _PHASE_WANDER_RAD2
    widening = 1 + _WIDENING_NOISE / (noise.astype(float) + _WIDEST_NOISE)
    wander[:, 1] = _FREQUENCY_WANDER_RAD2 * widening
    return wander
