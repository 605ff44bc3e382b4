"""The quantile functions that intervals need. Importing scipy would triple start-up."""

import math

Z_975 = 1.959963984540054  # It is the 97.5 % point of the standard normal distribution.

_LARGE_SHAPE = 100  # Beyond it, Wilson and Hilferty's approximation is good to five digits.
_POISSON_SHAPE = 1e8  # Beyond it, a beta distribution is a gamma one to six digits.
_MAX_NEWTON_STEPS = 100
_NEWTON_TOLERANCE = 1e-11
_SERIES_TOLERANCE = 1e-15


def gamma_quantile(shape: float, upper: bool) -> float:
    """Return the 97.5 % point of a gamma distribution of scale 1 if `upper`, else the 2.5 % one."""
    if shape > _LARGE_SHAPE:
        # Wilson and Hilferty: the cube root of a gamma variable is nearly normal.
        z = Z_975 if upper else -Z_975
        return shape * (1 - 1 / (9 * shape) + z / (3 * math.sqrt(shape))) ** 3
    # Newton's method runs on log P against log x. That is concave, so it converges from below.
    log_target = math.log(0.975 if upper else 0.025)
    log_x = (log_target + math.lgamma(shape + 1)) / shape
    for _ in range(_MAX_NEWTON_STEPS):
        x = math.exp(log_x)
        series = _incomplete_gamma_series(shape, x)
        log_p = shape * log_x - x - math.lgamma(shape + 1) + math.log(series)
        step = (log_target - log_p) * series / shape
        log_x += step
        if step < _NEWTON_TOLERANCE:
            break
    return math.exp(log_x)


def _incomplete_gamma_series(shape: float, x: float) -> float:
    """Return S = the sum over n >= 0 of x^n / ((shape + 1) ... (shape + n)).

    The gamma distribution function is P(x) = S x^shape exp(-x) / Gamma(shape + 1).
    """
    series = 1.0
    term = 1.0
    n = 0
    while term > _SERIES_TOLERANCE * series:
        n += 1
        term *= x / (shape + n)
        series += term
    return series


def beta_quantile(a: float, b: float, upper: bool) -> float:
    """Return the 97.5 % point of a beta distribution if `upper`, else the 2.5 % one.

    The larger of its two shapes must be at least 1.
    """
    if a > b:
        return 1 - beta_quantile(b, a, not upper)
    if a > _LARGE_SHAPE:
        # Cochran: half the log of the odds is Fisher's z, which is nearly normal.
        z = -Z_975 if upper else Z_975
        excess = (z * z - 3) / 6
        harmonic = 2 / (1 / (2 * a - 1) + 1 / (2 * b - 1))
        skew = (1 / (2 * b - 1) - 1 / (2 * a - 1)) * (excess + 5 / 6 - 2 / (3 * harmonic))
        return a / (a + b * math.exp(2 * (z * math.sqrt(harmonic + excess) / harmonic - skew)))
    if b > _POISSON_SHAPE:
        return gamma_quantile(a, upper) / (a + b)
    # Newton's method runs as it does for the gamma distribution.
    log_target = math.log(0.975 if upper else 0.025)
    log_scale = math.lgamma(a + 1) + math.lgamma(b) - math.lgamma(a + b)
    log_x = (log_target + log_scale) / a
    for _ in range(_MAX_NEWTON_STEPS):
        x = math.exp(log_x)
        series = _incomplete_beta_series(a, b, x)
        log_p = a * log_x + b * math.log1p(-x) - log_scale + math.log(series)
        step = (log_target - log_p) * series * (1 - x) / a
        log_x += step
        if step < _NEWTON_TOLERANCE:
            break
    return math.exp(log_x)


def _incomplete_beta_series(a: float, b: float, x: float) -> float:
    """Return S = the sum over n >= 0 of x^n (a + b)_n / (a + 1)_n, with rising factorials.

    The beta distribution function is S x^a (1 - x)^b / (a B(a, b)).
    """
    series = 1.0
    term = 1.0
    n = 0
    while term > _SERIES_TOLERANCE * series:
        term *= x * (a + b + n) / (a + 1 + n)
        series += term
        n += 1
    return series


def student_975(degrees: float) -> float:
    """Return the 97.5 % point of Student's t, within 0.5 % from one degree of freedom up.

    It is the Cornish-Fisher series in 1 / degrees, with a last term that makes it right at 1.
    """
    x = 1 / max(degrees, 1)
    return Z_975 + x * (2.3723 + x * (2.8225 + x * (2.5558 + x * (1.5895 + x * x * 1.4061))))
