"""What all Wi-Fi frames open with: the long training field, and signal fields.

Those are coded at rate 1/2 and interleaved, in BPSK on the 48 data subcarriers.
A field is a number whose lowest bit is sent first. Cells are [burst, symbol, subcarrier].
"""

from __future__ import annotations

from functools import cache

import numpy as np

from sdrtool.arrays import Bits, Floats, Indices, Mask, Samples
from sdrtool.dsp.constellations import BPSK, SCHEMES, SCHEMES_BY_NUMBER
from sdrtool.fec import CODES, CODES_BY_NUMBER
from sdrtool.frames.wifi_bits import DATA_CARRIERS, RATES, interleaver, sent_order
from sdrtool.kernels.bits import pick
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.viterbi import TAIL_BITS
from sdrtool.ofdm.preamble import Repeats

LONG_TRAINING = "++--++-+-++++++--++-+-+++++--++-+-+-----++--+-+-++++"
# A burst is found by the long field alone, since a radio's gain control often spoils the short one.
# Prefixes give any payload a coherence of 0.2 at this lag.
TRAINING_REPEATS = Repeats(lag=64, signs=(1,), segment_samples=80, offset=168, least_coherence=0.42)
HT_CARRIERS = tuple(k for k in range(-28, 29) if k)
STREAM_ADVANCES = (0, 8)  # From HT-STF on, each stream is shifted cyclically by so many samples.
HT_HEADER_SYMBOLS = 3  # They are SIGNAL, and two of HT-SIG.

# SIGNAL is RATE in 4 bits, a reserved bit, LENGTH in 12, and even parity.
RATE_MASK = 15
RESERVED = 1 << 4
LENGTH_SHIFT = 5
LENGTH_MASK = 4095
_PARITY_SHIFT = 17
SLOWEST_RATE = RATES[6][2]

# A field's squared error may be this share of a cell's power, and so many times its noise.
_MOST_ERROR = 0.5
_MOST_NOISE = 3
_MOST_WEIGHT = 2  # No subcarrier counts for more in that than so many times the median one.
_LEAST_COHERENCE = 0.5  # That of BPSK's squares at 0 dB. Junk has about 1 / sqrt(48).


def signal_words(rates: Indices | int, lengths: Indices) -> Indices:
    words = rates | lengths << LENGTH_SHIFT
    return words | parities(words) << _PARITY_SHIFT


def parities(words: Indices) -> Indices:
    return _bits_of(words, 1).sum(axis=1, dtype=np.int64) % 2


def modulate_field(words: Indices, n_symbols: int = 1) -> Samples:
    coded = CODES["conv"].encode(Ragged.of_rows(_bits_of(words, n_symbols)))
    sent = pick(coded.flat().reshape(-1, DATA_CARRIERS), sent_order(1))
    return -BPSK.modulate(sent).reshape(-1, n_symbols, DATA_CARRIERS)


def decode_field(cells: Samples, reliability: Floats) -> tuple[Indices, Mask]:
    """The likeliest fields, and which fit their cells. `reliability` is [burst, subcarrier].

    Junk, or a new preamble, would often pass SIGNAL's one parity bit. But its error is large beside
    both the signal and the noise.
    """
    count, n_symbols, _ = cells.shape
    places = _bit_places(n_symbols)
    code = CODES["conv"]
    soft = BPSK.soft_bits(-cells.reshape(count, -1), reliability).reshape(-1, DATA_CARRIERS)
    in_order = Ragged.of_rows(pick(soft, interleaver(1)).reshape(count, -1))
    bits = code.decode(code.condense(in_order), np.full(count, places.size))
    words = bits.flat().reshape(count, -1) @ (1 << places)
    errors = cells - modulate_field(words, n_symbols)
    excess = np.einsum(
        "bsk,bk->b", errors.real**2 + errors.imag**2 - _MOST_ERROR, _weights(reliability)
    )
    return words, excess < _MOST_NOISE * DATA_CARRIERS * n_symbols


def _weights(reliability: Floats) -> Floats:
    """A tone passes for a strong subcarrier, and must not outvote all the others."""
    median = np.sort(reliability, axis=1)[:, DATA_CARRIERS // 2, None]
    return np.minimum(reliability, _MOST_WEIGHT * median)


def summed_squares(cells: Samples, reliability: Floats) -> Samples:
    """Squaring takes the bits out of BPSK, so each symbol's sum has twice the angle of its axis."""
    return np.einsum("bsk,bsk->bs", cells * reliability[:, None], cells)


def is_off_axis(symbol: Samples, reliability: Floats) -> Mask:
    """Which of these symbols are BPSK, but over 22 degrees from the I axis."""
    squares = summed_squares(symbol[:, None], reliability)[:, 0]
    is_turned = np.abs(squares.imag) > squares.real
    if np.count_nonzero(is_turned):
        powers = np.einsum("bk,bk->b", symbol.real**2 + symbol.imag**2, reliability)
        is_turned &= np.abs(squares) > _LEAST_COHERENCE * powers
    return is_turned


def numbers_of(scheme: str, code: str) -> tuple[int, int]:
    """Those that stand for them in a frame's header."""
    codes = [it.name for it in CODES_BY_NUMBER.values()]
    return SCHEMES_BY_NUMBER.index(SCHEMES[scheme]), codes.index(code)


def _bits_of(words: Indices, n_symbols: int) -> Bits:
    return (words[:, None] >> _bit_places(n_symbols) & 1).astype(np.uint8)


@cache
def _bit_places(n_symbols: int) -> Indices:
    return np.arange(n_symbols * DATA_CARRIERS // 2 - TAIL_BITS)
