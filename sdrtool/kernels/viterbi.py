"""The K = 7, rate 1/2 convolutional code: csrc/viterbi.h."""

from functools import cache
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

from sdrtool.arrays import Mask
from sdrtool.kernels.native import lib, pointer
from sdrtool.kernels.ragged import Ragged

TAIL_BITS = 6
_TAP_AGES = ((2, 3, 5, 6), (1, 2, 3, 6))  # Each generator's taps, besides the newest bit.
_BLOCK_SIGNS = 48  # This is whole periods of every puncturing.
# The shape of the kernel's store of paths.
_STATES = 64
_WORD_STEPS = 16
_TOGETHER = 3


def conv_encode(bits: Ragged) -> Ragged:
    """Each row's coded bits, those of the tail included."""
    coded = Ragged.empty(2 * (bits.lengths + TAIL_BITS), np.uint8)
    lib.sdr_conv_encode(bits.pointer(np.uint8), coded.pointer(np.uint8))
    return coded


def viterbi(soft: Ragged, bits: Ragged) -> None:
    """Fill each row of `bits` with the likeliest ones behind its row of int8 soft bits."""
    if np.count_nonzero(soft.lengths < 2 * (bits.lengths + TAIL_BITS)):
        raise ValueError("each bit, and each of the tail's, needs two soft bits")
    if not len(bits):
        return
    by_length = np.argsort(bits.lengths)
    sources = soft[by_length]
    targets = bits[by_length]
    most_words = (targets.lengths[-1] + TAIL_BITS) // _WORD_STEPS + 1
    paths = np.empty(min(len(bits), _TOGETHER) * _STATES * most_words, np.int16)
    lib.sdr_viterbi(sources.pointer(np.int8), pointer(paths, np.int16), targets.pointer(np.uint8))


def conv_invert(soft: Ragged, mask: tuple[int, ...], bits: Ragged) -> Mask:
    """Fill `bits` for each row whose signs are a codeword, and return which rows those are.

    `mask` says which of A0 B0 A1 B1 ... were sent.
    """
    tables, block_bits = inverse_tables(mask)
    is_clean = np.empty(len(bits), np.uint8)
    lib.sdr_conv_invert(
        soft.pointer(np.int8, len(bits)),
        pointer(tables, np.uint64),
        block_bits,
        bits.pointer(np.uint8),
        pointer(is_clean, np.uint8),
    )
    return is_clean.view(bool)


@cache
def inverse_tables(mask: tuple[int, ...]) -> tuple[NDArray[np.uint64], int]:
    """A step's first sent bit gives its data bit, and a second one is a check. Both are linear in
    the signs and the state, so one run on every value of each byte, alone, makes the tables."""
    every_byte = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1, bitorder="little")
    inputs = list(np.kron(np.eye(_BLOCK_SIGNS // 8 + 1, dtype=np.uint8), every_byte.T))
    signs = inputs[:_BLOCK_SIGNS]
    bits = inputs[_BLOCK_SIGNS:][:TAIL_BITS]
    checks = []
    steps = cycle(zip(mask[::2], mask[1::2], strict=True))
    while signs:
        sent = [ages for ages, is_sent in zip(_TAP_AGES, next(steps), strict=True) if is_sent]
        newest, *others = (signs.pop(0) ^ sum(bits[-age] for age in ages) & 1 for ages in sent)
        bits.append(newest)
        checks += [newest ^ other for other in others]
    outputs = np.array(bits[TAIL_BITS:] + checks, np.uint64)
    return 2 ** np.arange(_BLOCK_SIGNS, dtype=np.uint64) @ outputs, len(bits) - TAIL_BITS
