"""The 95 % interval of a bit error rate, when errors come in bursts.

A count of E errors with variance V is as telling as E^2 / V independent bursts of V / E errors
each. The interval is the exact Poisson one for that many bursts. All that differs between
independent bits, a decoder's bursts and slow fading is how V is estimated.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array
from sdrtool.measure.quantiles import Z_975, gamma_quantile, student_975

# The errors that a decoder's next failure is taken to bring, before enough have been seen.
_TYPICAL_BURSTS = {"hamming": 2, "conv": 8, "ldpc": 75}
_MIN_BLOCKS = 8
# A variance with fewer degrees of freedom is widened manyfold, so it needs stronger evidence:
# this much more chi-squared, which chance gives about once in 10^4 and not once in 40.
_FEW_DEGREES, _STRONGER_EVIDENCE = 4, 12


class Spread(NamedTuple):
    """An estimate of the error count's variance, and its degrees of freedom."""

    variance: float
    degrees: float

    @property
    def widened(self) -> float:
        """The variance that allows for its own uncertainty."""
        return self.variance * (student_975(self.degrees) / Z_975) ** 2


def interval(bits: int, errors: int, variance: float, fec: str | None) -> tuple[float, float]:
    """The ends of the interval, as rates. `variance` is that of the count `errors`."""
    variance = max(variance, errors * (1 - errors / bits), min(errors, 1))
    burst = variance / errors if errors else 1.0
    low = burst * gamma_quantile(errors / burst, upper=False) if errors else 0.0
    # The upper end is that of the count with one more burst in it.
    typical = min(_TYPICAL_BURSTS.get((fec or "").split("-")[0], 1), bits / 2)
    unseen = max(burst, typical)
    mean, variance = errors + unseen, variance + unseen**2
    high = variance / mean * gamma_quantile(mean**2 / variance, upper=True)
    return low / bits, min(high / bits, 1.0)


def spread_of_frames(frames: int, errors: int, errors_squared: int) -> Spread:
    """For frames that are independent of each other."""
    if frames < 2:  # one frame is one burst, for all that can be told
        return Spread(float(errors_squared), np.inf)
    return Spread((frames * errors_squared - errors**2) / (frames - 1), frames - 1)


def spread_of_series(bits: Array, errors: Array) -> Spread | None:
    """For successive blocks of frames; None unless neighbours are plainly dependent.

    It adds up the autocovariance while pairs of lags stay positive (Geyer's estimator).
    """
    count = bits.size
    if count < _MIN_BLOCKS or not errors.any():
        return None
    residuals = errors - bits * (errors.sum() / bits.sum())
    covariances = np.correlate(residuals, residuals, "full")[count - 1 :]
    if covariances[1] <= 2.5 * covariances[0] / np.sqrt(count):
        return None
    pairs = covariances[: count // 4 * 2].reshape(-1, 2).sum(axis=1)
    kept = int(np.append(pairs > 0, False).argmin())
    variance = float(2 * pairs[:kept].sum() - covariances[0])
    independent = max(count * covariances[0] / variance, 2)
    return Spread(variance * independent / (independent - 1), independent - 1)


def spread_of_runs(bits: Sequence[int], errors: Sequence[int], expected: float) -> Spread | None:
    """For independent runs; None unless they differ more than a variance of `expected` explains."""
    if len(bits) < 2 or not expected:
        return None
    shares = np.array(bits, float) / sum(bits)
    squares = (np.array(errors, float) - shares * sum(errors)) ** 2
    chi_squared = (squares / shares).sum() / expected
    degrees = 1 / float((shares**2).sum()) - 1
    by_chance = 2 * gamma_quantile((len(bits) - 1) / 2, upper=True)
    if chi_squared <= by_chance + (_STRONGER_EVIDENCE if degrees < _FEW_DEGREES else 0):
        return None
    return Spread(max(float((squares / (1 - shares)).sum()), expected), degrees)


@lru_cache(maxsize=4096)  # a sweep merges the same runs again as each new one comes
def variance_behind(bits: int, errors: int, low: float) -> float:
    """The variance from which `interval` gives the lower end `low`."""
    fewest, most = 1e-3, 1e15  # bursts
    for _ in range(32):
        bursts = (fewest * most) ** 0.5
        if gamma_quantile(bursts, upper=False) / bursts <= low * bits / errors:
            fewest = bursts
        else:
            most = bursts
    return errors**2 / fewest
