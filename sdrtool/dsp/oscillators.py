"""How a carrier tracker is set for quiet oscillators. A burst's errors show if they were."""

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

# Page's test on the pilots finds a cycle slip. These are in nats. One pilot adds less than the knee
# plus 1, so it takes three to prove one.
SLIP_TEST = {"slip_threshold": 18, "slip_knee": 7}

PHASE_SETTINGS = {
    # The variances at the start, in radians and radians a symbol, are a floor and a share of the
    # noise. They are far above what a preamble leaves, since its symbols are weighed again.
    "first_phase_variance": 0.05,
    "first_phase_share": 0.1,
    "first_frequency_variance": 1e-6,
    "first_frequency_share": 1e-5,
    # What a decision is worth beside a pilot is a running mean over so many blocks of 32 symbols.
    "worth_blocks": 16,
    # Decisions may pull to a wrong rotation. With M rotations and a phase variance of P, they count
    # by exp(-this M^2 P), which is 1 / e where a boundary is 2 pi standard deviations away.
    "doubt_weight": 4,
    **SLIP_TEST,
}


def expected_wander(noise: Floats) -> Array:
    """A Kalman filter's process noise in one symbol, as [burst, (phase, frequency)]."""
    wander = np.empty((noise.size, 2))
    wander[:, 0] = _PHASE_WANDER_RAD2
    widening = 1 + _WIDENING_NOISE / (noise.astype(float) + _WIDEST_NOISE)
    wander[:, 1] = _FREQUENCY_WANDER_RAD2 * widening
    return wander
