"""The 95 % intervals of the bit and frame error rates, when errors come in bursts.

A count of E errors with variance V is as telling as E^2 / V independent bursts of V / E errors
each. The interval is the exact Poisson one for that many bursts. All that differs between
independent bits, a decoder's bursts and slow fading is how V is estimated. Frames get
the exact binomial interval in the same way, which is Korn and Graubard's method. An upper end is
that of the count with one more burst in it, as in Fay and Feuer's.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array
from sdrtool.measure.quantiles import Z_975, beta_quantile, gamma_quantile, student_975

# Before enough failures have been seen, a decoder's next one is taken to bring so many errors.
_TYPICAL_BURST_ERRORS = {"hamming": 2, "conv": 8, "ldpc": 75}
_DEEP_FADE_BER = 0.25  # About this share of the bits is wrong in a fade that a header survives.

_MIN_BLOCKS = 8  # Fewer blocks can show no correlation.
_CORRELATION_SIGMAS = 2.5  # Independent blocks seem this correlated less than once in 100.

# A variance with few degrees of freedom is widened manyfold, so it needs stronger evidence:
# this much more chi-squared, which chance gives about once in 10^4 and not once in 40.
_FEW_DEGREES = 4
_EXTRA_CHI_SQUARED = 12

# So many bisections narrow this range of bursts to one part in 10^8.
_BURSTS_RANGE = (1e-3, 1e15)
_BISECTIONS = 32


class VarianceEstimate(NamedTuple):
    """An estimate of the error count's variance, and its degrees of freedom."""

    variance: float
    degrees: float

    @property
    def widened(self) -> float:
        """The variance that allows for its own uncertainty, as Student's t does."""
        return self.variance * (student_975(self.degrees) / Z_975) ** 2


def interval(
    bits: int, errors: int, variance: float, fec: str | None, fade_bits: float = 0
) -> tuple[float, float]:
    """Return the ends of the bit error rate's interval. `variance` is that of the count `errors`.

    On a fading channel, `fade_bits` is how many bits one fade lasts for.
    """
    # No count is taken to vary less than one of independent bits, or less than by one error.
    variance = max(variance, binomial_variance(bits, errors), min(errors, 1))
    if errors:
        burst_errors = variance / errors
        low = burst_errors * gamma_quantile(errors / burst_errors, upper=False)
    else:
        burst_errors = 1.0
        low = 0.0

    code_family = (fec or "").split("-")[0]
    typical_burst_errors = min(_TYPICAL_BURST_ERRORS.get(code_family, 1), bits / 2)
    next_burst_errors = max(
        _next_burst(errors, burst_errors, unseen=_DEEP_FADE_BER * fade_bits), typical_burst_errors
    )
    high_mean = errors + next_burst_errors
    high_variance = variance + next_burst_errors**2
    high = high_variance / high_mean * gamma_quantile(high_mean**2 / high_variance, upper=True)
    return low / bits, min(high / bits, 1.0)


def frame_interval(
    sent: int, failed: int, variance: float, frames_per_fade: float
) -> tuple[float, float]:
    """Return the ends of the frame error rate's interval. `variance` is that of `failed`.

    For independent frames it is Clopper and Pearson's.
    """
    variance_of_one = failed * (sent - failed) / sent**2
    design_effect = variance / (sent * variance_of_one) if variance_of_one else 1
    # A run may hold too few fades to show their length. By Rice's formula, the time spent below a
    # level grows as the root of the chance of being below it.
    expected_burst = frames_per_fade * math.sqrt(variance_of_one)
    burst_frames = min(max(design_effect, expected_burst, 1), sent)

    def upper_end(count: int) -> float:
        if count == sent:
            return 1.0
        next_burst_frames = _next_burst(count, burst_frames, unseen=frames_per_fade)
        mean = count + next_burst_frames
        scale = (count * burst_frames + next_burst_frames**2) / mean
        return beta_quantile(mean / scale, (sent - count) / scale, upper=True)

    return 1 - upper_end(sent - failed), upper_end(failed)


def _next_burst(count: int, burst: float, unseen: float) -> float:
    """Return the size of one more burst, after `count` errors in bursts of the size `burst`.

    The deepest fade may be yet to come, so one of the size `unseen` goes into their mean.
    """
    return max(burst, (count + unseen) / (count / burst + 1))


def variance_from_frames(frames: int, errors: int, errors_squared: int) -> VarianceEstimate:
    """Estimate it from the sample variance of frames that are independent of each other."""
    if frames < 2:  # For all that can be told, one frame's errors are one burst.
        return VarianceEstimate(float(errors_squared), degrees=np.inf)
    variance = (frames * errors_squared - errors**2) / (frames - 1)
    return VarianceEstimate(variance, degrees=frames - 1)


def variance_from_series(bits: Array, errors: Array) -> VarianceEstimate | None:
    """Estimate it from successive blocks of frames, or return None if they seem independent.

    It adds up the autocovariance while the sums of pairs of lags stay positive: Geyer's initial
    positive sequence estimator.
    """
    blocks = bits.size
    if blocks < _MIN_BLOCKS or not errors.any():
        return None
    residuals = errors - bits * (errors.sum() / bits.sum())
    covariances = np.correlate(residuals, residuals, "full")[blocks - 1 :]
    if covariances[1] <= _CORRELATION_SIGMAS * covariances[0] / np.sqrt(blocks):
        return None
    n_pairs = blocks // 4  # Lags beyond half of the series rest on too few products.
    pair_sums = covariances[: 2 * n_pairs].reshape(-1, 2).sum(axis=1)
    positive_pairs = int(np.append(pair_sums > 0, False).argmin())
    variance = float(2 * pair_sums[:positive_pairs].sum() - covariances[0])
    effective_blocks = max(blocks * covariances[0] / variance, 2)
    degrees = effective_blocks - 1
    return VarianceEstimate(variance * effective_blocks / degrees, degrees)


def variance_from_runs(
    bits: Sequence[int] | Array, errors: Sequence[int] | Array, expected_variance: float
) -> VarianceEstimate | None:
    """Estimate it from how much independent runs differ.

    Returns None if a chi-squared test finds that `expected_variance` explains their differences.
    """
    runs = len(bits)
    if runs < 2 or not expected_variance:
        return None
    shares = np.array(bits, float) / np.sum(bits)
    squared_residuals = (np.array(errors, float) - shares * np.sum(errors)) ** 2
    chi_squared = (squared_residuals / shares).sum() / expected_variance
    effective_runs = 1 / float((shares**2).sum())
    degrees = effective_runs - 1
    threshold = 2 * gamma_quantile((runs - 1) / 2, upper=True)
    if degrees < _FEW_DEGREES:
        threshold += _EXTRA_CHI_SQUARED
    if chi_squared <= threshold:
        return None
    variance = float((squared_residuals / (1 - shares)).sum())
    return VarianceEstimate(max(variance, expected_variance), degrees)


def binomial_variance(trials: int, failures: int) -> float:
    return failures * (1 - failures / trials)


@lru_cache(maxsize=4096)  # A sweep merges the same runs again as each new one comes.
def variance_from_lower_end(bits: int, errors: int, low: float) -> float:
    """Return the variance from which `interval` gives the lower end `low`, by bisection."""
    fewest_bursts, most_bursts = _BURSTS_RANGE
    for _ in range(_BISECTIONS):
        bursts = (fewest_bursts * most_bursts) ** 0.5
        if gamma_quantile(bursts, upper=False) / bursts <= low * bits / errors:
            fewest_bursts = bursts
        else:
            most_bursts = bursts
    return errors**2 / fewest_bursts
