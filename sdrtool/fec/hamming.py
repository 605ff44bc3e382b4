"""The Hamming (31,26) code, with hard decisions. It mends one wrong bit in each word."""

from functools import cache

import numpy as np

from sdrtool.arrays import Bits, Bytes, Indices
from sdrtool.kernels.ragged import Ragged

_DATA_BITS = 26
_PARITY_BITS = 5
# Data bit i is checked by the parity bits that spell the i-th number that is no power of two.
_DATA_COLUMNS = [number for number in range(1, 32) if number.bit_count() > 1]
_PARITY_COLUMNS = [16, 8, 4, 2, 1]


class Hamming:
    """A row is its data, and then each word's parity. Unsent zeros complete the last word."""

    name = "hamming"
    is_soft = False

    def coded_bits(self, data_bits: Indices) -> Indices:
        return data_bits + _PARITY_BITS * _word_counts(data_bits)

    def encode(self, bits: Ragged) -> Ragged:
        checks = _syndromes(_whole_words(bits).values, _DATA_COLUMNS)
        parity = _parity_bits().take(checks, axis=0).ravel()
        return Ragged.join(bits, Ragged.of_flat(parity, _PARITY_BITS * _word_counts(bits.lengths)))

    def condense(self, received: Ragged) -> Ragged:
        return received

    def decode(self, condensed: Ragged, data_bits: Indices) -> Ragged:
        words = _whole_words(condensed.part(0, data_bits))
        parity = condensed.part(data_bits, _PARITY_BITS * _word_counts(data_bits)).flat()
        syndromes = _syndromes(words.values, _DATA_COLUMNS) ^ _syndromes(parity, _PARITY_COLUMNS)
        words.values ^= _corrections().take(syndromes, axis=0).ravel()
        return words.part(0, data_bits)


def _word_counts(data_bits: Indices) -> Indices:
    return -(-data_bits // _DATA_BITS)


def _whole_words(bits: Ragged) -> Ragged:
    words = Ragged.zeros(_DATA_BITS * _word_counts(bits.lengths), np.uint8)
    words.part(0, bits.lengths).fill(bits)
    return words


def _syndromes(bits: Bits, columns: list[int]) -> Bytes:
    """For each word, the XOR of the parity-check matrix's columns at which it has a 1."""
    words = bits.reshape(-1, len(columns))
    syndromes = np.zeros(len(words), np.uint8)
    for place, column in enumerate(columns):
        syndromes ^= words[:, place] * np.uint8(column)
    return syndromes


@cache
def _parity_bits() -> Bits:
    """For each syndrome, its five bits."""
    return np.unpackbits(np.arange(32, dtype=np.uint8)[:, None], axis=1)[:, -_PARITY_BITS:].copy()


@cache
def _corrections() -> Bits:
    """For each syndrome, the data bit to turn over."""
    return (np.arange(32)[:, None] == _DATA_COLUMNS).view(np.uint8)
