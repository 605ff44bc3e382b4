"""Placing a peak between samples."""


def vertex(before: float, middle: float, after: float) -> float:
    """Where the parabola through three evenly spaced values peaks, within one step."""
    curvature = max(2 * middle - before - after, abs(after - before) / 2)
    return (after - before) / (2 * curvature) if curvature > 0 else 0.0
