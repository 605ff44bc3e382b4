"""The pulse: a rectangle of one symbol, which a Gaussian filter may have rounded.

A path is the integral of the symbols' pulses, with the symbols as +-1 and time in symbols. Times
the deviation, it is the phase in cycles.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from sdrtool.arrays import Array, Bits, Floats

SPAN = 5  # A pulse reaches into so many symbols, for a BT of 0.2 or more.
_erf = np.vectorize(math.erf, otypes=[float])


def integral(times: Array, bt: float | None) -> Array:
    """The share of the pulse that has passed, at times from its middle."""
    return _ramp(times + 0.5, bt) - _ramp(times - 0.5, bt)


def _ramp(times: Array, bt: float | None) -> Array:
    """max(t, 0), through the Gaussian filter."""
    if bt is None:
        return np.maximum(times, 0)
    sigma = math.sqrt(math.log(2)) / (2 * math.pi * bt)
    density = np.exp(-0.5 * (times / sigma) ** 2) / math.sqrt(2 * math.pi)
    return times * (1 + _erf(times / (sigma * math.sqrt(2)))) / 2 + sigma * density


def patterns(length: int) -> Array:
    """All the runs of so many symbols as +-1, in the order of the numbers that they spell."""
    return 2.0 * (np.arange(1 << length)[:, None] >> np.arange(length)[::-1] & 1) - 1


def paths(times: Array, bt: float | None, length: int = SPAN) -> Array:
    """Each pattern's path, as [pattern, time], less the sum of the symbols before its middle one.

    Times count from the start of that symbol.
    """
    places = np.arange(length)[:, None] - length // 2
    return patterns(length) @ (integral(times - 0.5 - places, bt) - (places < 0))


def path_of(symbols: Bits, per_symbol: int, bt: float | None) -> Floats:
    """The path of each row of symbols, as [row, point]. Beyond its ends it repeats them."""
    count = symbols.shape[1]
    padded = symbols[:, np.clip(np.arange(count + SPAN - 1) - SPAN // 2, 0, count - 1)]
    numbers = sum(padded[:, k : k + count] << (SPAN - 1 - k) for k in range(SPAN))
    signs = 2 * symbols.astype(np.float32) - 1
    before = np.cumsum(signs, axis=1) - signs
    return (_paths_at_points(per_symbol, bt)[numbers] + before[:, :, None]).reshape(len(signs), -1)


def points(per_symbol: int) -> Array:
    """The times at which a receiver takes a symbol."""
    return (np.arange(per_symbol) + 0.5) / per_symbol


@lru_cache(maxsize=8)
def _paths_at_points(per_symbol: int, bt: float | None) -> Floats:
    return paths(points(per_symbol), bt).astype(np.float32)
