"""Whitening: a fixed sequence from a shift register, XORed onto a packet's bytes."""

from functools import lru_cache

import numpy as np

from sdrtool.arrays import Bits, Indices
from sdrtool.frozen import frozen
from sdrtool.kernels.packet import fed_back
from sdrtool.kernels.ragged import Ragged


@frozen
class Whitening:
    """The sequence begins with `start`, and goes on as s[n] = the XOR of each s[n - tap]."""

    taps: tuple[int, ...]
    start: tuple[int, ...]
    is_lsb_first: bool  # It fills each byte from the lowest bit.
    first_byte: int  # The bytes before this one are left as they are.

    def bits(self, bit_counts: Indices) -> Bits:
        """What to XOR onto packets of so many bits, in a row, each byte's top bit first."""
        longest = int(bit_counts.max(initial=0))
        # A power of two lets few tables serve all the batches.
        return _sequence(self, 8 << longest.bit_length()).tiled(bit_counts).values


@lru_cache(maxsize=16)
def _sequence(whitening: Whitening, length: int) -> Ragged:
    zeros = Ragged.single(np.zeros(length, np.uint8))
    rest = fed_back(zeros, whitening.taps, whitening.start).values
    bits = np.concatenate([np.array(whitening.start, np.uint8), rest])[:length]
    if whitening.is_lsb_first:
        bits = bits.reshape(-1, 8)[:, ::-1].ravel()
    return Ragged.single(np.concatenate([np.zeros(8 * whitening.first_byte, np.uint8), bits]))
