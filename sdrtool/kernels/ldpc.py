"""Quasi-cyclic LDPC codes: csrc/ldpc.h."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sdrtool.arrays import Array, Bits, Floats
from sdrtool.kernels.native import lib, pointer

_COLUMNS, _MAX_LAYERS, _MAX_BLOCKS, _MIN_Z, _MAX_Z = 24, 12, 88, 27, 81


@dataclass(frozen=True, eq=False)
class Matrix:
    """A parity-check matrix of z-by-z blocks: each a shifted identity, or zeros for -1."""

    shifts: Array
    z: int

    def __post_init__(self) -> None:
        layers, columns = self.shifts.shape
        fits = columns == _COLUMNS and layers <= _MAX_LAYERS and self.shifts.max() < self.z
        weights = np.count_nonzero(self.shifts >= 0, axis=0)
        fits &= weights.min() >= 2 and weights.sum() <= _MAX_BLOCKS
        if not fits or not _MIN_Z <= self.z <= _MAX_Z:
            raise ValueError("the matrix does not suit the kernel")

    def coded_bits(self, data_bits: int, share: int) -> int:
        if not 0 < share <= (_COLUMNS - len(self.shifts)) * self.z:
            raise ValueError(f"a word cannot hold {share} bits")
        return data_bits + -(-data_bits // share) * len(self.shifts) * self.z

    def arguments(self) -> tuple[Any, int, int]:
        return pointer(self.shifts, np.int8), len(self.shifts), self.z


def ldpc_encode(bits: Bits, matrix: Matrix, share: int) -> Bits:
    """Each row, followed by the parity of a word for each `share` of its bits."""
    count, length = bits.shape
    coded = np.empty((count, matrix.coded_bits(length, share)), np.uint8)
    source, target = pointer(bits, np.uint8), pointer(coded, np.uint8)
    lib.sdr_ldpc_encode(*matrix.arguments(), source, count, length, share, target)
    return coded


def ldpc_decode(soft: Floats, matrix: Matrix, length: int, share: int, iterations: int) -> Bits:
    """The `length` data bits behind each row of log-likelihood ratios."""
    count = len(soft)
    bits = np.empty((count, length), np.uint8)
    source = pointer(soft, np.float32, count * matrix.coded_bits(length, share))
    target = pointer(bits, np.uint8)
    lib.sdr_ldpc_decode(*matrix.arguments(), source, count, length, share, iterations, target)
    return bits
