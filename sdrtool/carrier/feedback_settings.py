"""The settings of the decision-feedback equaliser and of its channel tracker, csrc/dfe.h.

A block is 16 symbols. Each tap has a Kalman filter of its value and its slope, whose bandwidth
follows the Doppler shift that the slopes show.
"""

from sdrtool.dsp.oscillators import SLIP_TEST
from sdrtool.kernels.tracking import FEEDBACK_BLOCK_SYMBOLS

_START = {
    # Least squares on the preamble leaves each tap the noise variance over about this.
    "preamble_gain": 128,
    # That estimate stands for the preamble's middle, so many blocks into the burst.
    "preamble_middle_blocks": 5,
    # A tap may be in a fade at the start, so its mean power begins as a weighted mean of its own,
    # that of the taps beside it, and that of the two beyond.
    "own_weight": 0.6,
    "near_weight": 0.15,
    "far_weight": 0.05,
}

_MOTION = {
    # The RMS Doppler shift, in radians a block, starts at the first and stays between the others.
    "first_doppler": 3e-3 * FEEDBACK_BLOCK_SYMBOLS,
    "least_doppler": 3e-4 * FEEDBACK_BLOCK_SYMBOLS,
    "most_doppler": 1e-2 * FEEDBACK_BLOCK_SYMBOLS,
    # The Doppler shift and the noise are running means over about so many blocks.
    "mean_blocks": 8,
    # A tap's mean power moves by these shares of its error in a block. It falls slowly, to outlast
    # a fade.
    "power_rise": 0.1,
    "power_fall": 0.01,
    # A path may appear at any tap, so each is allowed this share of the total power.
    "power_floor": 2e-5,
    # A quiet oscillator adds this share of a tap's power to its variance in a block.
    "tap_wander": 1e-6 * FEEDBACK_BLOCK_SYMBOLS,
    # A slope changes by about doppler^2 in a block. It keeps changing the same way for so many
    # blocks, which the filter, whose model is a random walk, takes as so many times the variance.
    "slope_coherence_blocks": 40,
}

_MEASUREMENT = {
    # The noise variance has a floor, so that a clean signal leaves the gains finite.
    "least_noise": 2e-6,
    # The other taps' errors disturb each tap's measurement, by their summed variance over this.
    "crosstalk_divisor": 4,
    # A tap's mean error is a running mean over n blocks. By chance alone, it has 1 / (2 n - 1) of
    # the variance of one block's.
    "error_blocks": 6,
    # A tap lags if its mean error has so many times the power that chance gives it.
    "lag_threshold": 2.5,
    # These shares of the excess are added to its variances, so that it catches up.
    "tap_catch_up": 0.05,
    "slope_catch_up": 0.03,
}

_FILTERS = {
    # The band is oversampled, so the filters' equations need white noise too, to be well
    # conditioned. This diagonal loading is these shares of the noise and of the channel's energy.
    "noise_loading": 0.25,
    "energy_loading": 4e-6,
    # The filters are designed anew once the channel's squared change is this share of the noise, or
    # that of its own energy; or once the noise that they assume is off by one of these ratios.
    "stale_noise_share": 0.4,
    "stale_energy_share": 0.002,
    "least_noise_ratio": 0.75,
    "most_noise_ratio": 1.33,
    # A block is too short to measure its noise well. It counts only at so many times the expected.
    "clear_excess": 1.5,
}

FEEDBACK_SETTINGS = {**_START, **_MOTION, **_MEASUREMENT, **_FILTERS, **SLIP_TEST}
