"""Whether a burst's errors show more than steady noise, and the faults that were found behind them.

The test is cheap, and spares clean bursts the cost of adaptive_tracking.py. A false alarm costs
only time, but ten times a burst's own, so it comes in under one clean burst of a thousand.
"""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Indices, Mask
from sdrtool.frames.batch import Reception
from sdrtool.frames.findings import GAIN_STEPS, PHASE_NOISE, SLIPS
from sdrtool.frozen import frozen
from sdrtool.kernels.tracking import FIT_PHASE_LAGS, FIT_SPAN_SYMBOLS, KnownSymbols
from sdrtool.table import Table

HARMLESS_NOISE = 2e-4  # Errors this far below the signal are left alone.
_PHASE_SIGMAS = 4.5  # Chance goes so far in one burst of 300 000.
_HARMLESS_CORRELATION = 0.03  # Phase errors that agree so little cost under 0.1 dB.
# Noise takes one of n symbols beyond ln n + m times its power in one burst of exp(m).
_OUTLIER_MARGIN = 11
# The largest of a burst's spans is judged by its square, in variances. Skewed sums need so much.
_SPAN_THRESHOLD = 24
_MOST_SPAN_NOISE = 1.5  # A span's noise is so many times the mean once in some 10^6 spans.
# The variance of a symbol's power, by its bits: that of the constellation's points. The last is
# for the user's own, and is that of on-off keying, which few exceed.
_POWER_VARIANCES = np.array([np.inf, 0, 0, 0, 0.32, np.nan, 0.381, np.nan, 0.395, 1])
# The squared distance between neighbouring points, likewise. The user's own are not judged by it.
SQUARED_SPACINGS = np.array(
    [np.nan, 4, 2, 2 - 2**0.5, 2 / 5, np.nan, 2 / 21, np.nan, 2 / 85, np.nan]
)
# Noise adds twice its own variance to that, and the error of the preamble's gain some more.
_POWER_NOISE_SHARE = 4


@frozen
class Faults(Table):
    """What was found in each burst, and corrected."""

    phase_wander: Array  # It is in square radians a symbol, or NaN if none is evident.
    gain_steps: Indices
    slips: Indices

    @classmethod
    def none(cls, bursts: int) -> Faults:
        return cls(np.full(bursts, np.nan), np.zeros(bursts, np.int64), np.zeros(bursts, np.int64))

    @property
    def any(self) -> Mask:
        return ~np.isnan(self.phase_wander) | (self.gain_steps > 0) | (self.slips > 0)

    def noted_in(self, reception: Reception, symbol_rate_hz: float) -> Reception:
        """Phase noise is told as the linewidth of a free oscillator that wanders as fast."""
        linewidth_hz = self.phase_wander * (symbol_rate_hz / (2 * np.pi) or np.nan)
        reception = reception.noting(PHASE_NOISE, linewidth_hz)
        return reception.noting(GAIN_STEPS, self.gain_steps).noting(SLIPS, self.slips)


def shows_disturbance(fits: Array, known: KnownSymbols, noise: Array, slack: float = 1) -> Mask:
    """Whether phase errors persist, a symbol or span stands out, or timing or power changes.

    `fits` are from `measure_fit`, and `noise` is each burst's mean variance. A receiver whose own
    errors of phase and timing persist is allowed `slack` times as much of those.
    """
    lengths = known.lengths
    noise = noise + HARMLESS_NOISE
    by_chance = _PHASE_SIGMAS * np.sqrt(FIT_PHASE_LAGS / lengths)
    allowed = np.maximum(by_chance, FIT_PHASE_LAGS * _HARMLESS_CORRELATION) * slack
    phase_error = fits["phase_error"] + HARMLESS_NOISE * lengths
    is_disturbed = fits["phase_correlation"] > allowed * phase_error

    is_disturbed |= fits["largest_error"] > (np.log(lengths) + _OUTLIER_MARGIN) * noise
    is_disturbed |= fits["worst_span"] > _MOST_SPAN_NOISE * noise
    # A timing error shows in this measure at about twice the variance that it adds.
    harmless = 2 * FIT_SPAN_SYMBOLS * HARMLESS_NOISE
    is_disturbed |= fits["timing_change"] > _SPAN_THRESHOLD * slack * noise + harmless
    power_variance = _POWER_VARIANCES[known.bits_per_symbol] + noise * (_POWER_NOISE_SHARE + noise)
    return is_disturbed | (fits["power_change"] > _SPAN_THRESHOLD * power_variance)
