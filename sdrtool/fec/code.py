"""What every code offers, and the code that does nothing."""

from typing import Protocol

from sdrtool.arrays import Indices
from sdrtool.kernels.ragged import Ragged

MOST_OWN_CODED_BITS = (1 << 24) - 1  # The header counts them in three bytes.


class Code(Protocol):
    """Codes whole frames, a row for each. Bits are a byte each."""

    @property
    def name(self) -> str: ...

    @property
    def is_soft(self) -> bool:
        """Whether it decodes log-likelihood ratios, positive for 0. If not, it takes bits."""

    def coded_bits(self, data_bits: Indices) -> Indices:
        """The lengths of the rows that `encode` gives."""

    def encode(self, bits: Ragged) -> Ragged: ...

    def condense(self, received: Ragged) -> Ragged:
        """Just what `decode` needs of each bit, in any order: bytes are quicker to reorder."""

    def decode(self, condensed: Ragged, data_bits: Indices) -> Ragged:
        """The data behind each row, from what `condense` made of it."""


class Uncoded:
    name = "none"
    is_soft = False

    def coded_bits(self, data_bits: Indices) -> Indices:
        return data_bits

    def encode(self, bits: Ragged) -> Ragged:
        return bits

    def condense(self, received: Ragged) -> Ragged:
        return received

    def decode(self, condensed: Ragged, data_bits: Indices) -> Ragged:
        return condensed


class UnknownCode(Uncoded):
    """It stands for the user's own code, in a stage that has not been given it."""

    name = "own"
    is_soft = True
