"""The K = 7, rate 1/2 convolutional code: csrc/viterbi.h."""

from functools import cache
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

from sdrtool.arrays import Bits, Mask
from sdrtool.kernels.native import lib, pointer

TAIL_BITS = 6
_TAP_AGES = ((2, 3, 5, 6), (1, 2, 3, 6))  # of each generator, besides the newest bit
_BLOCK_SIGNS = 48  # whole periods of every puncturing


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


def conv_invert(soft: NDArray[np.int8], mask: tuple[int, ...], length: int) -> tuple[Bits, Mask]:
    """The `length` bits behind each row whose signs are a codeword, and which rows those are.
    `mask` says which of A0 B0 A1 B1 ... were sent."""
    tables, block_bits = _inverse_tables(mask)
    bits, is_clean = np.empty((len(soft), length), np.uint8), np.empty(len(soft), np.uint8)
    source, inverse = pointer(soft, np.int8), pointer(tables, np.uint64)
    targets = pointer(bits, np.uint8), pointer(is_clean, np.uint8)
    lib.sdr_conv_invert(source, *soft.shape, length, inverse, block_bits, *targets)
    return bits, is_clean.view(bool)


@cache
def _inverse_tables(mask: tuple[int, ...]) -> tuple[NDArray[np.uint64], int]:
    """A step's first sent bit gives its data bit, and a second one is a check. Both are linear in
    the signs and the state, so one run on every value of each byte, alone, makes the tables."""
    every_byte = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1, bitorder="little")
    inputs = list(np.kron(np.eye(_BLOCK_SIGNS // 8 + 1, dtype=np.uint8), every_byte.T))
    signs, bits, checks = inputs[:_BLOCK_SIGNS], inputs[_BLOCK_SIGNS:][:TAIL_BITS], []
    steps = cycle(zip(mask[::2], mask[1::2], strict=True))
    while signs:
        sent = [ages for ages, is_sent in zip(_TAP_AGES, next(steps), strict=True) if is_sent]
        newest, *others = (signs.pop(0) ^ sum(bits[-age] for age in ages) & 1 for ages in sent)
        bits.append(newest)
        checks += [newest ^ other for other in others]
    outputs = np.array(bits[TAIL_BITS:] + checks, np.uint64)
    return 2 ** np.arange(_BLOCK_SIGNS, dtype=np.uint64) @ outputs, len(bits) - TAIL_BITS
