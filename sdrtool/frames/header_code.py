"""Headers as QPSK symbols: convolutionally coded, and sent in copies that a receiver adds up."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sdrtool.arrays import Array, Bits, Floats, Indices, Mask, Samples
from sdrtool.dsp.constellations import QPSK
from sdrtool.dsp.sequences import random_bits
from sdrtool.fec.convolutional import Convolutional
from sdrtool.frames.bit_formats import interleaver
from sdrtool.frames.header import (
    HEADER,
    HEADER_COPIES,
    UnknownFieldsError,
    fields_of,
    headers_pass,
    run_bounds,
)
from sdrtool.kernels.bits import pick

COPY_SYMBOLS = 144
LEAST_CLEAR_SHARE = 0.5  # of a header, for its rate 1/2 code to have a chance
_AMPLE_ESN0 = 40  # copies that add up to more than this are not what a header lacks
_COPY_BITS = 2 * COPY_SYMBOLS
_PAD_BITS = 2  # zeros that bring a copy to a round number of symbols
_COPY_SHIFT_BITS = 50  # moves a bit's copies onto different carriers
_WHITENING_SEED = 3
_COPIES_IN_CACHE = 720
_CODE = Convolutional()


@lru_cache(maxsize=16)
def _copy_plan(symbol_count: int) -> tuple[NDArray[np.int32], Bits]:
    """For each channel bit, the coded bit that it carries and the bit that whitens it."""
    copy, place = np.divmod(np.arange(2 * symbol_count), _COPY_BITS)
    order = interleaver(_COPY_BITS)[(place + copy * _COPY_SHIFT_BITS) % _COPY_BITS]
    return order, random_bits(_WHITENING_SEED, order.size)


@lru_cache(maxsize=16)
def _combining_plan(copies: int) -> tuple[NDArray[np.int32], Floats]:
    order, whitening = _copy_plan(copies * COPY_SYMBOLS)
    firsts = _COPY_BITS * np.arange(copies)[:, None]
    places = (np.argsort(order.reshape(copies, -1), axis=1) + firsts).ravel().astype(np.int32)
    return places, 1 - 2 * whitening[places].astype(np.float32)


def header_symbols(headers: Array, symbol_count: int) -> Samples:
    """The first `symbol_count` symbols of each header's endless run of copies."""
    rows = headers.view(np.uint8).reshape(-1, HEADER.itemsize)
    bits = np.unpackbits(rows, axis=1, count=8 * HEADER.itemsize + _PAD_BITS)
    order, whitening = _copy_plan(symbol_count)
    return QPSK.modulate(pick(_CODE.encode(bits), order) ^ whitening)


def decode_headers(soft: Floats) -> tuple[Array, Mask]:
    """Add up the whole copies in each row of soft bits. Returns the headers, and which pass."""
    count, copies = len(soft), soft.shape[1] // _COPY_BITS
    places, signs = _combining_plan(copies)
    total = pick(soft, places)
    total *= signs
    if copies > 1:
        total = total.reshape(count, copies, _COPY_BITS).sum(axis=1)
    bits = _CODE.decode(total, 8 * HEADER.itemsize + _PAD_BITS)
    headers = np.packbits(bits[:, :-_PAD_BITS], axis=1).view(HEADER).ravel()
    return headers, headers_pass(headers)


def useful_copies(esn0: Array) -> Array:
    """The most that are worth trying. A second is, in case interference hit the first."""
    return np.maximum(2, _AMPLE_ESN0 / (esn0 + 1e-9))


@dataclass(frozen=True)
class HeaderSearch:
    """What became of each candidate. One that is neither found nor waiting has no header."""

    headers: Array
    found: Mask
    waiting: Mask  # more copies may yet arrive
    unknown: int  # good headers of a version or mode that this one cannot read


def search_headers(
    symbols_arrived: Indices,
    soft_bits: Callable[[Indices, int], Floats],
    copy_limits: Array | int = HEADER_COPIES[-1],
    second_opinion: Callable[[Indices, int], Floats] | None = None,
    is_doubtful: Mask | bool = True,
) -> HeaderSearch:
    """Try 1, 2, 4 and 8 copies on each candidate burst, until its header passes.

    `symbols_arrived` counts each candidate's symbols from the header's first. `soft_bits(which,
    copies)` gives the QPSK soft bits of at least that many copies, for the candidates `which`.
    `second_opinion` is a dearer way to the same, for those that fail and are `is_doubtful`, which
    `soft_bits` may add to.
    """
    headers = np.zeros(symbols_arrived.size, HEADER)
    found, waiting = np.zeros(headers.size, bool), np.zeros(headers.size, bool)

    def attempt(method: Callable[[Indices, int], Floats], which: Indices, copies: int) -> None:
        together = _COPIES_IN_CACHE // copies
        for some in (which[first : first + together] for first in range(0, which.size, together)):
            heard, found[some] = decode_headers(method(some, copies))
            headers.put(some, heard)

    for copies in HEADER_COPIES:
        undecided = ~found & (copy_limits >= copies)
        arrived = symbols_arrived >= copies * COPY_SYMBOLS
        waiting |= undecided & ~arrived
        which = np.flatnonzero(undecided & arrived)
        if not which.size:
            break
        attempt(soft_bits, which, copies)
        if second_opinion:
            attempt(second_opinion, which[(is_doubtful & ~found)[which]], copies)
    passed = np.flatnonzero(found)
    if passed.size:
        waiting[: passed[-1]] = False  # further copies would run into the later frame
    return HeaderSearch(headers, found, waiting, _drop_unknown(headers.take(passed), passed, found))


def _drop_unknown(headers: Array, places: Indices, found: Mask) -> int:
    bounds, dropped = run_bounds(headers), 0
    for first, end in pairwise(bounds):
        try:
            fields_of(headers[first:end])
        except UnknownFieldsError:
            found[places[first:end]] = False
            dropped += end - first
    return dropped
