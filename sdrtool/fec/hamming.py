"""The Hamming (31,26) code, with hard decisions. It mends one wrong bit in each word."""

from functools import cache

import numpy as np

from sdrtool.arrays import Array, Bits, Bytes, Floats
from sdrtool.fec.code import hard_bits

_DATA_BITS, _PARITY_BITS = 26, 5
# Data bit i is checked by the parity bits that spell the i-th number that is no power of two.
_COLUMNS = [number for number in range(1, 32) if number.bit_count() > 1]


class Hamming:
    """A row is its data, and then each word's parity. Unsent zeros complete the last word."""

    name = "hamming"
    is_soft = False

    def coded_bits(self, data_bits: int) -> int:
        return data_bits + _PARITY_BITS * -(-data_bits // _DATA_BITS)

    def encode(self, bits: Bits) -> Bits:
        parity = _bits_of_numbers().take(_checks(_words(bits)), axis=0)
        return np.concatenate([bits, parity.reshape(len(bits), -1)], axis=1)

    def condense(self, soft: Floats) -> Array:
        return hard_bits(soft)

    def decode(self, soft: Array, data_bits: int) -> Bits:
        hard = hard_bits(soft)
        words = _words(hard[:, :data_bits])
        syndromes = _checks(words)
        for place in range(_PARITY_BITS):
            syndromes ^= hard[:, data_bits + place :: _PARITY_BITS] << (_PARITY_BITS - 1 - place)
        words ^= _corrections().take(syndromes, axis=0)
        return np.ascontiguousarray(words.reshape(len(soft), -1)[:, :data_bits])


def _words(bits: Bits) -> Bits:
    padded = np.pad(bits, ((0, 0), (0, -bits.shape[1] % _DATA_BITS)))
    return padded.reshape(len(bits), -1, _DATA_BITS)


def _checks(words: Bits) -> Bytes:
    """Each word's five parity bits, as a number."""
    checks = np.zeros(words.shape[:2], np.uint8)
    for place, column in enumerate(_COLUMNS):
        checks ^= words[:, :, place] * np.uint8(column)
    return checks


@cache
def _bits_of_numbers() -> Array:
    return np.unpackbits(np.arange(32, dtype=np.uint8)[:, None], axis=1)[:, -_PARITY_BITS:].copy()


@cache
def _corrections() -> Array:
    """For each syndrome, the data bit to turn over."""
    return (np.arange(32)[:, None] == _COLUMNS).view(np.uint8)
