"""Placing a peak between samples."""


def vertex(before: float, middle: float, after: float) -> float:
    """Return where the parabola through three evenly spaced values peaks, from -1 to 1."""
    # The floor on the curvature keeps the result within one step, even where there is no peak.
    curvature = max(2 * middle - before - after, abs(after - before) / 2)
    return (after - before) / (2 * curvature) if curvature > 0 else 0.0
