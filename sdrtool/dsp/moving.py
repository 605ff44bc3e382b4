"""Sums over a sliding window."""

from sdrtool.arrays import Array


def moving_sum(values: Array, length: int) -> Array:
    """y[m] = the sum of values[m : m + length], wherever that fits.

    It adds up sums over 1, 2, 4, ... values, one for each bit that is set in `length`. Unlike a
    running total, that makes the rounding of y[m] depend on its own window alone.
    """
    count = max(values.size - length + 1, 0)
    total = 0 * values[:count]
    covered = 0  # So many values of each window are in the total.
    sums = values  # Each is the sum of `width` values.
    width = 1
    while width <= length:
        if length & width:
            total = total + sums[covered : covered + count]
            covered += width
        sums = sums[: max(sums.size - width, 0)] + sums[width:]
        width *= 2
    return total
