"""The K = 7, rate 1/2 convolutional code: csrc/viterbi.h."""

import numpy as np
from numpy.typing import NDArray

from sdrtool.arrays import Bits
from sdrtool.kernels.native import lib, pointer

TAIL_BITS = 6


def conv_encode(bits: Bits) -> Bits:
    """Each row's coded bits, those of the tail included."""
    count, length = bits.shape
    coded = np.empty((count, 2 * (length + TAIL_BITS)), np.uint8)
    lib.sdr_conv_encode(pointer(bits, np.uint8), count, length, pointer(coded, np.uint8))
    return coded


def viterbi(soft: NDArray[np.int8]) -> Bits:
    """The likeliest bits behind each row of soft bits, less the tail."""
    count, length = soft.shape
    if length % 2:
        raise ValueError(f"soft bits come in pairs, got {length}")
    bits = np.empty((count, length // 2 - TAIL_BITS), np.uint8)
    paths = pointer(np.empty(min(count, 3) * 64 * (length // 32 + 1), np.int16), np.int16)
    lib.sdr_viterbi(pointer(soft, np.int8), count, bits.shape[1], paths, pointer(bits, np.uint8))
    return bits
