"""What every code offers, and the code that does nothing."""

from typing import Protocol

import numpy as np

from sdrtool.arrays import Array, Bits, Floats


class Code(Protocol):
    """Codes a whole frame. Arrays have a row per frame."""

    @property
    def name(self) -> str: ...

    @property
    def is_soft(self) -> bool:
        """Whether it needs more of a soft bit than its sign. If not, it takes bits as well."""

    def coded_bits(self, data_bits: int) -> int:
        """The length of `encode`'s rows."""

    def encode(self, bits: Bits) -> Bits: ...

    def condense(self, soft: Floats) -> Array:
        """Just what `decode` needs of each soft bit, in any order: bytes are quicker to reorder."""

    def decode(self, soft: Array, data_bits: int) -> Bits:
        """`soft` holds log-likelihood ratios, positive for 0, or what `condense` made of them."""


def hard_bits(soft: Array) -> Bits:
    return soft if soft.dtype == np.uint8 else (soft < 0).view(np.uint8)


class Uncoded:
    name = "none"
    is_soft = False

    def coded_bits(self, data_bits: int) -> int:
        return data_bits

    def encode(self, bits: Bits) -> Bits:
        return bits

    def condense(self, soft: Floats) -> Array:
        return hard_bits(soft)

    def decode(self, soft: Array, data_bits: int) -> Bits:
        return hard_bits(soft)
