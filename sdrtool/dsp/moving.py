"""Sums over a sliding window."""

from sdrtool.arrays import Array


def moving_sum(values: Array, length: int) -> Array:
    """y[m] = the sum of values[m : m + length], wherever that fits.

    Built by doubling, not from a running total, so y[m] depends on its own window alone.
    """
    count = max(values.size - length + 1, 0)
    total, done, width = 0 * values[:count], 0, 1
    while width <= length:
        if length & width:
            total = total + values[done : done + count]
            done += width
        values = values[: max(values.size - width, 0)] + values[width:]
        width *= 2
    return total
