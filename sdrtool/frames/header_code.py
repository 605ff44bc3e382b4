"""Headers as QPSK symbols: convolutionally coded, and sent in copies that a receiver adds up."""

from functools import cache

import numpy as np

from sdrtool.arrays import Bits, Bytes, Floats, Indices, Mask, Samples
from sdrtool.dsp.constellations import QPSK
from sdrtool.dsp.sequences import random_bits
from sdrtool.fec.convolutional import MEAN_SOFT_SIZE, Convolutional
from sdrtool.frames.bit_formats import interleaver
from sdrtool.frames.header import CHECK_BYTES, FIELD_BITS, HEADER_BYTES, Headers, with_crcs
from sdrtool.kernels.bits import Permutation, pick
from sdrtool.kernels.header_code import BlockEncoder, CopyDecoder
from sdrtool.kernels.ragged import Ragged

COPY_SYMBOLS = 144
_COPY_BITS = 2 * COPY_SYMBOLS
_DATA_BITS = 8 * HEADER_BYTES + 2  # Two zeros bring a copy to a round number of symbols.
_COPY_SHIFT_BITS = 50  # It moves a bit's copies onto different subcarriers.
_WHITENING_SEED = 3
_CODE = Convolutional()


def header_symbols(headers: Headers, symbol_count: int) -> Samples:
    """The first `symbol_count` symbols of each header's endless run of copies, a row for each."""
    symbols = np.empty((len(headers), symbol_count), np.complex64)
    _encoder(symbol_count.bit_length()).encode(headers.sent_fields(), Ragged.of_rows(symbols))
    return symbols


def header_rows(headers: Headers, symbol_counts: Indices) -> Ragged:
    """The same, with a number of symbols for each header."""
    symbols = Ragged.empty(symbol_counts, np.complex64)
    longest = max(symbol_counts.tolist(), default=0)
    _encoder(longest.bit_length()).encode(headers.sent_fields(), symbols)
    return symbols


def decode_headers(symbols: Samples, reliability: Floats, copies: int) -> tuple[Bytes, Mask]:
    """The likeliest 17 bytes behind each row of symbols, and whether their CRC passes.

    They come from the sum of its first `copies`. `reliability` is 1 / noise variance, and each of
    its rows repeats along a row of symbols.
    """
    return _decoder(copies).decode(symbols, reliability)


def _channel_bits(fields: Bytes, symbol_count: int) -> Bits:
    """For each row of a header's fields: the CRC, the code, the interleaver, and whitening."""
    bits = np.unpackbits(with_crcs(fields), axis=1, count=_DATA_BITS)
    coded = _CODE.encode(Ragged.of_rows(bits)).flat().reshape(-1, _COPY_BITS)
    order, whitening = _copy_plan(symbol_count)
    return pick(coded, order) ^ whitening


@cache
def _encoder(log2_symbols: int) -> BlockEncoder:
    """All of those steps are linear, so what they make of each bit alone is enough to encode by."""
    size = sum(FIELD_BITS)
    units = np.packbits(np.eye(size + 1, size, -1, np.uint8), axis=1, bitorder="little")
    return BlockEncoder(FIELD_BITS, _channel_bits(units, 1 << log2_symbols), QPSK.points)


@cache
def _decoder(copies: int) -> CopyDecoder:
    order, whitening = _copy_plan(copies * COPY_SYMBOLS)
    firsts = _COPY_BITS * np.arange(copies)[:, None]
    places = (np.argsort(order.reshape(copies, -1), axis=1) + firsts).astype(np.int32)
    signs = 1 - 2 * whitening.astype(np.float32)
    return CopyDecoder(HEADER_BYTES, CHECK_BYTES, places, signs, MEAN_SOFT_SIZE)


def _copy_plan(symbol_count: int) -> tuple[Permutation, Bits]:
    """For each channel bit, the coded bit that it carries and the bit that whitens it."""
    copy, place = np.divmod(np.arange(2 * symbol_count), _COPY_BITS)
    order = interleaver(_COPY_BITS)[(place + copy * _COPY_SHIFT_BITS) % _COPY_BITS]
    return order, random_bits(_WHITENING_SEED, order.size)
