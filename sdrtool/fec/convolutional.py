"""The K = 7 convolutional code (133, 171 octal), terminated, with soft Viterbi decoding."""

import numpy as np

from sdrtool.arrays import Indices, selection
from sdrtool.frozen import frozen
from sdrtool.kernels.bits import depuncture, puncture, punctured_length, quantise
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.viterbi import TAIL_BITS, conv_encode, conv_invert, viterbi

# Which of A0 B0 A1 B1 ... are sent, as in IEEE 802.11.
PUNCTURE_MASKS = {
    "1/2": (1, 1),
    "2/3": (1, 1, 1, 0),
    "3/4": (1, 1, 1, 0, 0, 1),
    "5/6": (1, 1, 1, 0, 0, 1, 1, 0, 0, 1),
}

# This is fine enough for the weak bits of 256-QAM, with room for bits four times the mean.
MEAN_SOFT_SIZE = 32


@frozen
class Convolutional:
    rate: str = "1/2"
    is_soft = True

    @property
    def name(self) -> str:
        return "conv" if self.rate == "1/2" else f"conv-{self.rate}"

    def coded_bits(self, data_bits: Indices) -> Indices:
        return punctured_length(2 * (data_bits + TAIL_BITS), PUNCTURE_MASKS[self.rate])

    def encode(self, bits: Ragged) -> Ragged:
        return puncture(conv_encode(bits), PUNCTURE_MASKS[self.rate])

    def condense(self, received: Ragged) -> Ragged:
        return quantise(received, MEAN_SOFT_SIZE)

    def decode(self, condensed: Ragged, data_bits: Indices) -> Ragged:
        """No path beats one that agrees with every sign, so only other rows need the trellis."""
        mask = PUNCTURE_MASKS[self.rate]
        bits = Ragged.empty(data_bits, np.uint8)
        is_clean = conv_invert(condensed, mask, bits)
        if np.count_nonzero(is_clean) < is_clean.size:
            noisy = selection(~is_clean)
            lengths = 2 * (data_bits[noisy] + TAIL_BITS)
            viterbi(depuncture(condensed[noisy], mask, lengths), bits[noisy])
        return bits
