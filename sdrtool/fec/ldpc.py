"""The LDPC codes of IEEE 802.11n, shortened to fit any payload."""

import os
from dataclasses import dataclass
from functools import cache

import numpy as np

from sdrtool.arrays import Array, Bits, Floats
from sdrtool.kernels.ldpc import Matrix, ldpc_decode, ldpc_encode

_LENGTHS = (648, 1296, 1944)
MAX_ITERATIONS = 40


@cache
def matrix(rate: str, length: int) -> Matrix:
    import json

    with open(os.path.join(os.path.dirname(__file__), "ldpc_matrices.json")) as file:
        shifts = np.array(json.load(file)[rate][str(length)], np.int8)
    return Matrix(shifts, z=length // shifts.shape[1])


@dataclass(frozen=True)
class Ldpc:
    """A row is its data, and then each word's parity. The data is shared evenly among the fewest
    words that hold it, of the shortest length that will do. Unsent zeros complete each word."""

    rate: str = "1/2"
    is_soft = True

    @property
    def name(self) -> str:
        return "ldpc" if self.rate == "1/2" else f"ldpc-{self.rate}"

    def coded_bits(self, data_bits: int) -> int:
        words, _, length = self._plan(data_bits)
        return data_bits + words * (length - self._capacity(length))

    def encode(self, bits: Bits) -> Bits:
        _, share, length = self._plan(bits.shape[1])
        return ldpc_encode(bits, matrix(self.rate, length), share)

    def condense(self, soft: Floats) -> Array:
        return soft

    def decode(self, soft: Array, data_bits: int) -> Bits:
        _, share, length = self._plan(data_bits)
        return ldpc_decode(soft, matrix(self.rate, length), data_bits, share, MAX_ITERATIONS)

    def _plan(self, data_bits: int) -> tuple[int, int, int]:
        """The number of words, the data bits in each but the last, and the words' length."""
        words = -(-data_bits // self._capacity(_LENGTHS[-1]))
        share = -(-data_bits // words)
        return words, share, next(n for n in _LENGTHS if self._capacity(n) >= share)

    def _capacity(self, length: int) -> int:
        data, whole = map(int, self.rate.split("/"))
        return length * data // whole
