"""A quick test of whether bytes can be cf32, which every run makes of its input.

Integers make absurd floats. An integer's sign bit and top bits become a float's sign and exponent,
so small integers of one sign come out tiny, and those of the other sign come out huge or NaN.
"""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Mask

# These are sizes of float32, as their bits, which sort as the numbers do.
_SMALLEST_LIKELY = 0x21800000  # This is 9e-19.
_LARGEST_LIKELY = 0x50000000  # This is 9e9.
_SIZE_BITS = 0x7FFFFFFF
_DOUBLE_ONE = 0x3FF00000  # This is the high word of a double of 1.
_INFINITY = 0x7F800000
_NAN = 0x7FC00000  # Arithmetic makes only this NaN.

_LEAST_WORDS = 16  # Fewer are no evidence.
_LEAST_ABSURD_SHARE = 0.2  # Doubles give the least of any wrong format, about 0.3.
_FEW_LEVELS = 16
_MOST_MARKS = 2  # So many absurd values, such as 1e30, may stand for "no value" among true floats.
_STEADY_OCTAVES = 8  # Half the values of a signal at a steady level lie within so many.
_LEAST_SHARE = 0.05  # Fewer of the values than this are taken for strays.

# Small integers have exponents near 0 or 255. These two are those of 1e-36 and 1e19.
_LEAST_EXPONENT = 8
_MOST_EXPONENT = 190
_PAIR_OCTAVES = 4  # In noise, I and Q lie within so many of each other in 94 % of samples.
_SMALL_STEP = 16  # Two random bytes differ by more in 87 % of cases.
_MOST_PAIRS = 0.7


def is_plainly_not_cf32(data: bytes) -> bool:
    """Whether many of the floats are absurd, and in no way that true floats can be."""
    all_words = np.frombuffer(data, "<u4", len(data) // 8 * 2)
    sizes = all_words & _SIZE_BITS
    words = all_words[(sizes != 0) & (sizes != _INFINITY) & (sizes != _NAN)]
    if words.size < _LEAST_WORDS:
        return False
    if _are_short_doubles(all_words[::2], all_words[1::2]):
        return True
    absurd = words[_is_absurd(words)]
    if absurd.size < _LEAST_ABSURD_SHARE * words.size:
        return False
    if _are_noisy_pairs(all_words[::2], all_words[1::2]):
        return False
    levels = len(set(absurd.tolist()))
    is_never_huge = (absurd & _SIZE_BITS).max() <= _LARGEST_LIKELY
    is_big_endian = _is_absurd(words.byteswap()).mean() < _LEAST_SHARE
    if is_big_endian and (is_never_huge or levels > _MOST_MARKS):
        return True
    has_one_part = not (all_words[::2].any() and all_words[1::2].any())
    fades_away = is_never_huge and absurd.size < (1 - _LEAST_SHARE) * words.size
    if has_one_part or fades_away:
        return False
    if levels <= _FEW_LEVELS and _are_levels_of_another_format(absurd, words):
        return True
    return levels > _MOST_MARKS and not _is_steady_signal(absurd)


def _is_absurd(words: Array) -> Mask:
    sizes = words & _SIZE_BITS
    return (sizes < _SMALLEST_LIKELY) | (sizes > _LARGEST_LIKELY)


def _are_noisy_pairs(i_words: Array, q_words: Array) -> bool:
    """Whether I and Q have like exponents and unlike mantissas, as true floats of any size do.

    In integers both would be top bytes of samples, so both would be alike, or neither.
    """
    i_exponents = (i_words >> 23 & 0xFF).astype(np.int32)
    q_exponents = (q_words >> 23 & 0xFF).astype(np.int32)
    is_pair = (i_exponents >= _LEAST_EXPONENT) & (i_exponents <= _MOST_EXPONENT)
    if np.count_nonzero(is_pair) < max(_LEAST_WORDS, np.count_nonzero(i_words) / 2):
        return False
    octaves = abs(i_exponents - q_exponents)[is_pair]
    steps = ((i_words >> 8) - (q_words >> 8)).astype(np.int8).astype(np.int32)[is_pair]
    is_alike = np.mean(octaves <= _PAIR_OCTAVES) > _MOST_PAIRS
    return bool(is_alike and np.mean(abs(steps) > _SMALL_STEP) > _MOST_PAIRS)


def _are_short_doubles(low_words: Array, high_words: Array) -> bool:
    """Whether they are doubles that were made from floats or integers, and end in 29 zeros."""
    if (low_words & 0x1FFFFFFF).any():
        return False
    if (low_words & 0x20000000).any():
        return True  # As a float, such a word is absurd.
    # As a float, the high word of any double from 2^-23 to 2^17 is from 0.25 to 8.
    sizes = set((high_words & _SIZE_BITS).tolist()) - {0}
    is_in_range = all(0x3E800000 <= size < 0x41000000 for size in sizes)
    return is_in_range and (len(sizes) > _FEW_LEVELS or sizes == {_DOUBLE_ONE})


def _are_levels_of_another_format(absurd: Array, words: Array) -> bool:
    """Tell a few noiseless levels from a few marks, such as 1e30, among true floats."""
    low_halves = absurd & 0xFFFF
    high_halves = absurd >> 16
    i_and_q_are_alike = np.isin(low_halves, words >> 16).all()
    q_is_zero = np.isin(high_halves, (0, 0x8080)).all()
    return bool(i_and_q_are_alike or q_is_zero)


def _is_steady_signal(words: Array) -> bool:
    """Whether the floats are of both signs and of one size, as a very weak or strong signal's."""
    exponents = (words >> 23 & 0xFF).astype(np.int32)
    is_negative = (words >> 31).astype(bool)
    if not _LEAST_SHARE < is_negative.mean() < 1 - _LEAST_SHARE:
        return False
    low, high = np.percentile(exponents, (25, 75))
    between_signs = np.median(exponents[is_negative]) - np.median(exponents[~is_negative])
    return bool(max(high - low, abs(between_signs)) <= _STEADY_OCTAVES)
