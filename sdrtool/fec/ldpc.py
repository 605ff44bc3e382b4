"""The LDPC codes of IEEE 802.11n, shortened to fit any payload."""

import os
from functools import cache, cached_property

import numpy as np

from sdrtool.arrays import Indices, groups
from sdrtool.frozen import frozen
from sdrtool.kernels.ldpc import Matrix, ldpc_decode, ldpc_encode
from sdrtool.kernels.ragged import Ragged

_LENGTHS = np.array([648, 1296, 1944])
MAX_ITERATIONS = 40


@cache
def matrix(rate: str, length: int) -> Matrix:
    import json

    with open(os.path.join(os.path.dirname(__file__), "ldpc_matrices.json")) as file:
        shifts = np.array(json.load(file)[rate][str(length)], np.int8)
    return Matrix(shifts, z=length // shifts.shape[1])


@frozen
class Ldpc:
    """A row is its data, and then each word's parity. The data is shared evenly among the fewest
    words that hold it, of the shortest length that will do. Unsent zeros complete each word."""

    rate: str = "1/2"
    is_soft = True

    @property
    def name(self) -> str:
        return "ldpc" if self.rate == "1/2" else f"ldpc-{self.rate}"

    def coded_bits(self, data_bits: Indices) -> Indices:
        words, _, sizes = self._plan(data_bits)
        return data_bits + words * (_LENGTHS - self._capacities)[sizes]

    def encode(self, bits: Ragged) -> Ragged:
        _, shares, sizes = self._plan(bits.lengths)
        coded = Ragged.empty(self.coded_bits(bits.lengths), np.uint8)
        for size, which in groups(sizes):
            ldpc_encode(bits[which], self._matrix(size), shares[which], coded[which])
        return coded

    def condense(self, received: Ragged) -> Ragged:
        return received

    def decode(self, condensed: Ragged, data_bits: Indices) -> Ragged:
        _, shares, sizes = self._plan(data_bits)
        bits = Ragged.empty(data_bits, np.uint8)
        for size, which in groups(sizes):
            soft = condensed[which]
            ldpc_decode(soft, self._matrix(size), shares[which], MAX_ITERATIONS, bits[which])
        return bits

    def _plan(self, data_bits: Indices) -> tuple[Indices, Indices, Indices]:
        """The number of words, the data bits in each but the last, and which length they have."""
        words = -(-data_bits // self._capacities[-1])
        shares = -(-data_bits // words)
        return words, shares, self._capacities.searchsorted(shares)

    def _matrix(self, size: int) -> Matrix:
        return matrix(self.rate, int(_LENGTHS[size]))

    @cached_property
    def _capacities(self) -> Indices:
        """The data bits that a word of each length holds."""
        data, whole = map(int, self.rate.split("/"))
        return _LENGTHS * data // whole
