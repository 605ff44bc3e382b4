"""Headers as QPSK symbols: convolutionally coded, and sent in copies that a receiver adds up."""

from functools import cache, lru_cache

import numpy as np

from sdrtool.arrays import Bits, Bytes, Floats, Indices, Samples
from sdrtool.dsp.constellations import QPSK
from sdrtool.dsp.sequences import random_bits
from sdrtool.fec.convolutional import Convolutional
from sdrtool.frames.bit_formats import interleaver
from sdrtool.frames.header import HEADER_BYTES, Headers
from sdrtool.kernels.bits import Permutation, pick
from sdrtool.kernels.ragged import Ragged

COPY_SYMBOLS = 144
_COPY_BITS = 2 * COPY_SYMBOLS
_DATA_BITS = 8 * HEADER_BYTES + 2  # Two zeros bring a copy to a round number of symbols.
_COPY_SHIFT_BITS = 50  # It moves a bit's copies onto different subcarriers.
_WHITENING_SEED = 3
_CODE = Convolutional()


def header_symbols(headers: Headers, symbol_count: int) -> Samples:
    """The first `symbol_count` symbols of each header's endless run of copies, a row for each."""
    bits = np.unpackbits(headers.pack(), axis=1, count=_DATA_BITS)
    coded = _CODE.encode(Ragged.of_rows(bits)).flat().reshape(-1, _COPY_BITS)
    order, whitening = _copy_plan(symbol_count)
    return QPSK.modulate(pick(coded, order) ^ whitening)


def header_rows(headers: Headers, symbol_counts: Indices) -> Ragged:
    """The same, with a number of symbols for each header."""
    longest = int(symbol_counts.max())
    return Ragged.of_rows(header_symbols(headers, longest)).part(0, symbol_counts)


def decode_headers(symbols: Samples, reliability: Floats, copies: int) -> Bytes:
    """The likeliest 17 bytes behind each row of symbols, from the sum of its first `copies`.

    `reliability` is 1 / noise variance, and each of its rows repeats along a row of symbols.
    """
    places, signs = _combining_plan(copies)
    soft = pick(QPSK.soft_bits(symbols, reliability), places)
    soft *= signs
    if copies > 1:
        soft = soft.reshape(-1, copies, _COPY_BITS).sum(axis=1)
    bits = _CODE.decode(_CODE.condense(Ragged.of_rows(soft)), np.full(len(soft), _DATA_BITS))
    return np.packbits(bits.flat().reshape(-1, _DATA_BITS)[:, : 8 * HEADER_BYTES], axis=1)


@lru_cache(maxsize=16)
def _copy_plan(symbol_count: int) -> tuple[Permutation, Bits]:
    """For each channel bit, the coded bit that it carries and the bit that whitens it."""
    copy, place = np.divmod(np.arange(2 * symbol_count), _COPY_BITS)
    order = interleaver(_COPY_BITS)[(place + copy * _COPY_SHIFT_BITS) % _COPY_BITS]
    return order, random_bits(_WHITENING_SEED, order.size)


@cache
def _combining_plan(copies: int) -> tuple[Permutation, Floats]:
    """Where each copy has each coded bit, and the sign that undoes its whitening."""
    order, whitening = _copy_plan(copies * COPY_SYMBOLS)
    firsts = _COPY_BITS * np.arange(copies)[:, None]
    places = (np.argsort(order.reshape(copies, -1), axis=1) + firsts).ravel().astype(np.int32)
    return places, 1 - 2 * whitening[places].astype(np.float32)
