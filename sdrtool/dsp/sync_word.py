"""The sync word of a continuous stream, as both ends know it."""

from functools import cached_property

import numpy as np

from sdrtool.arrays import Bits, Samples
from sdrtool.dsp.constellations import Scheme
from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen


@frozen
class SyncWord:
    """It opens every `period` symbols, and goes through the data's constellation."""

    given_bits: tuple[int, ...]
    period: int
    scheme: Scheme

    def __post_init__(self) -> None:
        if self.data_symbols < 1:
            raise SdrtoolError(
                f"--sync-period: {self.period} leaves no room for data, since the word takes "
                f"{self.length} {self.scheme.name} symbols of it"
            )

    @property
    def length(self) -> int:
        """In symbols."""
        return -(-len(self.given_bits) // self.scheme.bits_per_symbol)

    @property
    def data_symbols(self) -> int:
        """So many lie between two words."""
        return self.period - self.length

    @cached_property
    def bits(self) -> Bits:
        """With the zeros that complete its last symbol."""
        missing = self.length * self.scheme.bits_per_symbol - len(self.given_bits)
        return np.array(self.given_bits + (0,) * missing, np.uint8)

    @cached_property
    def symbols(self) -> Samples:
        """For a differential scheme, the reference symbol comes first."""
        return self.scheme.modulate(self.bits[None])[0]

    @property
    def mean_amplitude(self) -> float:
        """The words give the stream this mean, unless a differential scheme turns each anew."""
        return 0 if self.scheme.differential else float(abs(self.symbols.sum())) / self.period
