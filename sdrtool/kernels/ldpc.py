"""Quasi-cyclic LDPC codes: csrc/ldpc.h."""

from dataclasses import dataclass

import numpy as np

from sdrtool.arrays import Array, Indices
from sdrtool.kernels.native import lib, pointer
from sdrtool.kernels.ragged import Ragged

# The limits that the kernel's arrays are sized for.
_COLUMNS = 24
_MAX_LAYERS = 12
_MAX_BLOCKS = 88
_BLOCK_SIZES = range(27, 82)


@dataclass(eq=False, repr=False)
class Matrix:
    """A parity-check matrix of z-by-z blocks: each a shifted identity, or zeros for -1."""

    shifts: Array
    z: int

    def __post_init__(self) -> None:
        layers, columns = self.shifts.shape
        fits = columns == _COLUMNS and layers <= _MAX_LAYERS and self.shifts.max() < self.z
        weights = np.count_nonzero(self.shifts >= 0, axis=0)
        fits &= weights.min() >= 2 and weights.sum() <= _MAX_BLOCKS
        if not fits or self.z not in _BLOCK_SIZES:
            raise ValueError("the matrix does not suit the kernel")

    def require_fit(self, bits: Ragged, shares: Indices, coded: Ragged) -> None:
        """Refuse words that cannot hold their shares, and coded rows with no room for parity."""
        parity_bits = len(self.shifts) * self.z
        if np.count_nonzero((shares < 1) | (shares > _COLUMNS * self.z - parity_bits)):
            raise ValueError("a word cannot hold its share of the bits")
        words = -(-bits.lengths // shares)
        if np.count_nonzero(coded.lengths < bits.lengths + words * parity_bits):
            raise ValueError("a coded row is too short")


def ldpc_encode(bits: Ragged, matrix: Matrix, shares: Indices, coded: Ragged) -> None:
    """Fill `coded` with each row, and then the parity of a word for each share of its bits."""
    matrix.require_fit(bits, shares, coded)
    lib.sdr_ldpc_encode(
        pointer(matrix.shifts, np.int8),
        len(matrix.shifts),
        matrix.z,
        bits.pointer(np.uint8),
        pointer(shares, np.int64, len(bits)),
        coded.pointer(np.uint8, len(bits)),
    )


def ldpc_decode(
    soft: Ragged, matrix: Matrix, shares: Indices, iterations: int, bits: Ragged
) -> None:
    """Fill `bits` with the data behind each row of log-likelihood ratios."""
    matrix.require_fit(bits, shares, soft)
    lib.sdr_ldpc_decode(
        pointer(matrix.shifts, np.int8),
        len(matrix.shifts),
        matrix.z,
        soft.pointer(np.float32, len(bits)),
        pointer(shares, np.int64, len(bits)),
        iterations,
        bits.pointer(np.uint8),
    )
