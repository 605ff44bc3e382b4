"""The two quantile functions that intervals need. Importing scipy would triple start-up."""

import math

Z_975 = 1.959963984540054


def gamma_quantile(shape: float, upper: bool) -> float:
    """The 97.5 % point of a gamma distribution of scale 1 if `upper`, else the 2.5 % point."""
    if shape > 100:  # Wilson and Hilferty's cube is good to five digits here
        z = Z_975 if upper else -Z_975
        return shape * (1 - 1 / (9 * shape) + z / (3 * math.sqrt(shape))) ** 3
    # Newton's method on log P against log x. That is concave, so it converges from below.
    log_target = math.log(0.975 if upper else 0.025)
    log_x = (log_target + math.lgamma(shape + 1)) / shape
    for _ in range(100):
        x, term, series, n = math.exp(log_x), 1.0, 1.0, 0
        while term > 1e-15 * series:
            n += 1
            term *= x / (shape + n)
            series += term
        log_p = shape * log_x - x - math.lgamma(shape + 1) + math.log(series)
        step = (log_target - log_p) * series / shape
        log_x += step
        if step < 1e-11:
            break
    return math.exp(log_x)


def student_975(degrees: float) -> float:
    """The 97.5 % point of Student's t, within 0.5 % from one degree of freedom up."""
    x = 1 / max(degrees, 1)
    return Z_975 + x * (2.3723 + x * (2.8225 + x * (2.5558 + x * (1.5895 + x * x * 1.4061))))
