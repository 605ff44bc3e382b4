"""A quick test of whether bytes can be cf32, which every run makes of its input.

Integers make absurd floats. An integer's sign bit and top bits become a float's sign and exponent,
so small integers of one sign come out tiny, and those of the other sign come out huge or NaN.
"""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array

# These are sizes of float32, as their bits, which sort as the numbers do.
_SMALLEST_LIKELY = 0x21800000  # This is 9e-19.
_LARGEST_LIKELY = 0x50000000  # This is 9e9.
_INFINITY = 0x7F800000
_NAN = 0x7FC00000  # Arithmetic makes only this NaN.

_LEAST_WORDS = 16  # Fewer are no evidence.
_LEAST_ABSURD_SHARE = 0.2  # Doubles give the least of any wrong format, about 0.3.
_FEW_LEVELS = 16
_STEADY_OCTAVES = 8  # Half the values of a signal at a steady level lie within so many.
_LEAST_SHARE = 0.05  # Fewer of the values than this are taken for strays.


def is_plainly_not_cf32(data: bytes) -> bool:
    """Whether many of the floats are absurd, and in no way that true floats can be."""
    all_words = np.frombuffer(data, "<u4", len(data) // 4)
    sizes = all_words & 0x7FFFFFFF
    words = all_words[(sizes != 0) & (sizes != _INFINITY) & (sizes != _NAN)]
    sizes = words & 0x7FFFFFFF
    is_huge = sizes > _LARGEST_LIKELY
    absurd = words[is_huge | (sizes < _SMALLEST_LIKELY)]
    if words.size < _LEAST_WORDS or absurd.size < _LEAST_ABSURD_SHARE * words.size:
        return False
    is_real = not all_words[1::2].any()
    fades_away = not is_huge.any() and absurd.size < (1 - _LEAST_SHARE) * words.size
    if is_real or fades_away:
        return False
    if len(set(absurd[:4096].tolist())) <= _FEW_LEVELS:
        return _are_levels_of_another_format(absurd, words)
    return not _is_steady_signal(absurd)


def _are_levels_of_another_format(absurd: Array, words: Array) -> bool:
    """Tell a few noiseless levels from a few marks, such as 1e30, among true floats."""
    low_halves = absurd & 0xFFFF
    high_halves = absurd >> 16
    i_and_q_are_alike = np.isin(low_halves, words >> 16).all()
    q_is_zero = np.isin(high_halves, (0, 0x8080)).all()
    are_widened_floats = not (absurd & 0x1FFFFFFF).any()  # A double has 29 bits more.
    return bool(i_and_q_are_alike or q_is_zero or are_widened_floats)


def _is_steady_signal(words: Array) -> bool:
    """Whether the floats are of both signs and of one size, as a very weak or strong signal's."""
    exponents = (words >> 23 & 0xFF).astype(np.int32)
    is_negative = (words >> 31).astype(bool)
    if not _LEAST_SHARE < is_negative.mean() < 1 - _LEAST_SHARE:
        return False
    low, high = np.percentile(exponents, (25, 75))
    between_signs = np.median(exponents[is_negative]) - np.median(exponents[~is_negative])
    return bool(max(high - low, abs(between_signs)) <= _STEADY_OCTAVES)
