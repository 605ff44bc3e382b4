"""What every code offers, and the code that does nothing."""

from typing import Protocol

import numpy as np

from sdrtool.arrays import Bits, Floats


class Code(Protocol):
    """Codes a whole frame. Arrays have a row per frame."""

    @property
    def name(self) -> str: ...

    def coded_bits(self, data_bits: int) -> int:
        """The length of `encode`'s rows."""

    def encode(self, bits: Bits) -> Bits: ...

    def decode(self, soft: Floats, data_bits: int) -> Bits:
        """`soft` holds log-likelihood ratios, positive for 0."""


class Uncoded:
    name = "none"

    def coded_bits(self, data_bits: int) -> int:
        return data_bits

    def encode(self, bits: Bits) -> Bits:
        return bits

    def decode(self, soft: Floats, data_bits: int) -> Bits:
        return (soft < 0).view(np.uint8)
