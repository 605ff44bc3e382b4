"""The K = 7 convolutional code (133, 171 octal), terminated, with soft Viterbi decoding."""

from sdrtool.arrays import Bits, Floats
from sdrtool.kernels.bits import quantise
from sdrtool.kernels.viterbi import TAIL_BITS, conv_encode, viterbi

# Fine enough for the weak bits of 256-QAM, with room for bits four times the mean.
_MEAN_SOFT_SIZE = 32


class Convolutional:
    name = "conv"

    def coded_bits(self, data_bits: int) -> int:
        return 2 * (data_bits + TAIL_BITS)

    def encode(self, bits: Bits) -> Bits:
        return conv_encode(bits)

    def decode(self, soft: Floats, data_bits: int) -> Bits:
        return viterbi(quantise(soft, _MEAN_SOFT_SIZE))
