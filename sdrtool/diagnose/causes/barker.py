"""Recognising 802.11b, by the Barker code that spreads its preamble."""

import numpy as np

from sdrtool.arrays import Samples, power
from sdrtool.dsp.resampler import Resampler

CHIP_RATE_HZ = 11e6
_HIGHEST_RATE_HZ = 400e6  # The resampler's filter grows with the rate.
_CODE = np.array([1, -1, 1, 1, -1, 1, 1, 1, -1, -1, -1], np.float32)
_SAMPLES_PER_CHIP = 2
_PERIOD = _CODE.size * _SAMPLES_PER_CHIP
_SYMBOLS = 24  # The short preamble has 72, so two whole windows of this many lie in it.
# The best of a symbol's delays has so many times the mean power. It is about 10 with no noise or
# echo, and noise passes this in under one window in 1e11.
_LEAST_PEAK = 3.5
_LEAST_POWER_SHARE = 0.2  # The preamble's symbols are equally strong, but for the noise.


def holds_802_11b(samples: Samples, rate_hz: float) -> bool:
    """Whether the matched filter peaks once in each microsecond, for two windows on end."""
    if not CHIP_RATE_HZ <= rate_hz <= _HIGHEST_RATE_HZ:
        return False
    resampler = Resampler(_SAMPLES_PER_CHIP * CHIP_RATE_HZ / rate_hz)
    chips = np.concatenate([resampler.process(samples), resampler.flush()])
    if chips.size < 3 * _SYMBOLS * _PERIOD:
        return False
    matched = power(np.correlate(chips - chips.mean(), _CODE.repeat(_SAMPLES_PER_CHIP)))
    windows = matched.size // (_SYMBOLS * _PERIOD)
    # The median over the symbols leaves out impulses, and the edges of other bursts.
    by_symbol = matched[: windows * _SYMBOLS * _PERIOD].reshape(windows, _SYMBOLS, _PERIOD)
    by_delay = np.median(by_symbol, axis=1)
    has_peak = by_delay.max(axis=1) > _LEAST_PEAK * by_delay.mean(axis=1)
    # A window that is partly silent has medians that lie between two levels by chance.
    symbol_powers = by_symbol.mean(axis=2)
    has_peak &= symbol_powers.min(axis=1) > _LEAST_POWER_SHARE * np.median(symbol_powers, axis=1)
    return bool((has_peak[1:] & has_peak[:-1]).any())
