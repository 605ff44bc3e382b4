"""How IEEE 802.11n fits LDPC words into whole OFDM symbols: shortening, puncturing and repeating.

No header tells of any of it, so a receiver works it out from the length, as the sender did.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Indices, groups, selection_if_any
from sdrtool.fec.ldpc import MAX_ITERATIONS, Ldpc, matrix
from sdrtool.kernels.ldpc import ldpc_decode
from sdrtool.kernels.ragged import Ragged

_SHORTEST = 648  # Words have one, two or three times so many bits.
# The standard's table, by the room in units of that length: up to 1, 2, 3 and 4, and more. The
# next longer word is taken if the room exceeds the data by (1 - R) times the margin.
_LENGTHS = np.array([648, 1296, 1944, 1296, 1944])
_MARGINS = np.array([912, 1464, 1 << 30, 2916, 1 << 30])
_WORDS = np.array([1, 1, 1, 2, 0])  # With 0, there are as many as the data needs.


class Fitting(NamedTuple):
    """These are totals for each frame, which its words share."""

    words: Indices
    word_bits: Indices
    shortened: Indices  # These data bits are zeros, and are not sent.
    punctured: Indices  # These parity bits are not sent.
    repeated: Indices  # These bits are sent again.
    sent_bits: Indices


def fit_words(code: Ldpc, data_bits: Indices, block_bits: Indices) -> Fitting:
    """What is sent fills whole blocks. The code's rate R is k / n, which keeps all sums exact."""
    k, n = map(int, code.rate.split("/"))
    room = -(-data_bits * n // (block_bits * k)) * block_bits
    row = np.minimum((room - 1) // _SHORTEST, _WORDS.size - 1)
    word_bits = _LENGTHS[row] + _SHORTEST * (n * (room - data_bits) >= _MARGINS[row] * (n - k))
    capacity = word_bits * k // n
    words = np.where(_WORDS[row], _WORDS[row], -(-data_bits // capacity))
    parity = words * (word_bits - capacity)
    shortened = words * capacity - data_bits
    punctured = data_bits + parity - room
    # One more block is sent if too much would be punctured.
    is_barely_shortened = 10 * shortened * (n - k) < 12 * punctured * k
    is_weak = (10 * punctured > 3 * parity) | (10 * punctured > parity) & is_barely_shortened
    room = room + block_bits * is_weak
    spare = room - data_bits - parity
    return Fitting(words, word_bits, shortened, np.maximum(-spare, 0), np.maximum(spare, 0), room)


def decode_words(code: Ldpc, soft: Ragged, data_bits: Indices, block_bits: Indices) -> Ragged:
    """The data behind each row of soft bits. From here on there is a row for each word."""
    fitting = fit_words(code, data_bits, block_bits)
    k, n = map(int, code.rate.split("/"))
    counts = fitting.words
    numbers = Ragged.empty(counts, np.uint8).places()

    def shared(totals: Indices) -> Indices:
        """The first words take what does not divide evenly."""
        return (totals // counts).repeat(counts) + (numbers < (totals % counts).repeat(counts))

    word_bits = fitting.word_bits.repeat(counts)
    shortened = shared(fitting.shortened)
    repeated = shared(fitting.repeated)
    sent_once = word_bits - shortened - shared(fitting.punctured)
    received = Ragged.of_flat(soft.flat(), sent_once + repeated)

    words = Ragged.zeros(word_bits - shortened, np.float32)
    words.part(0, sent_once).fill(received.part(0, sent_once))
    if (which := selection_if_any(repeated > 0)) is not None:
        again = received.part(sent_once, repeated)[which]
        places = again.places() % sent_once[which].repeat(again.lengths)
        np.add.at(words.values, words.starts[which].repeat(again.lengths) + places, again.flat())

    bits = Ragged.empty(word_bits * k // n - shortened, np.uint8)
    for size, which in groups(word_bits // _SHORTEST):
        checks = matrix(code.rate, size * _SHORTEST)
        ldpc_decode(words[which], checks, bits.lengths[which], MAX_ITERATIONS, bits[which])
    return Ragged.of_flat(bits.values, data_bits)
