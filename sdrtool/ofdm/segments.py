"""Which OFDM symbols of a burst are read together: the training, the header, or some payload."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from sdrtool.arrays import NEVER, Array, Indices
from sdrtool.dsp.constellations import BITS_PER_SYMBOL, OWN_POINTS, OWN_SCHEME
from sdrtool.fec import CODES_BY_NUMBER
from sdrtool.frames.header import BARE_SYMBOLS, BIT_FORMATS, Headers
from sdrtool.kernels.ofdm_records import KNOWN, PILOTS_ONLY, Segments
from sdrtool.ofdm.standard import HeaderAttempt, Standard

# A long payload is read in pieces of about this size. Between them the window follows the clock.
_PIECE_SAMPLES = 20480
_LEAST_PIECE_SYMBOLS = 40
# This Es/N0, times 2^bits, is 3 dB above that at which one uncoded symbol in 1e7 is wrong.
_AMPLE_SNR = 40
_CODED_SHARE = 1 / 6  # With a soft decoder, this share of it is as ample.
_MOST_KINDS = 4096  # The segments of so many kinds of frame are remembered.


class Segmenter:
    """Makes a segment for each burst."""

    def __init__(self, standard: Standard) -> None:
        self._standard = standard
        self._layout = standard.layout
        self._most_symbols = max(
            _PIECE_SAMPLES // self._layout.symbol_samples, _LEAST_PIECE_SYMBOLS
        )
        self._lone_pieces: dict[bytes, Segments] = {}
        self._templates = _payload_templates(standard)
        self._places = np.arange(self._templates.size).reshape(self._templates.shape)

    def training(self, count: int) -> Segments:
        return _alike(count, 0, self._standard.n_training, 0, 0, KNOWN)

    def unknown_header(self, count: int, attempt: HeaderAttempt) -> Segments:
        """The symbols that an attempt at a header reads."""
        n_symbols = attempt.n_symbols
        n_data = n_symbols * self._layout.data_count
        decided = (attempt.n_decided or n_symbols) * self._layout.data_count
        first = self._standard.n_training
        return _alike(count, first, n_symbols, n_data, decided, attempt.scheme.bits_per_symbol)

    def known_header(self, n_symbols: Indices) -> Segments:
        first = self._standard.n_training
        return Segments.of(n_symbols.size, first_symbol=first, n_symbols=n_symbols, amplitude=1)

    def first_piece(self, headers: Headers) -> Segments:
        """The payload, or the first piece of a long one."""
        if len(headers) > 1:
            return self._first_piece(headers)
        # A lone frame, as in a two-way link, is mostly of a kind that has been seen before.
        kind = headers.kinds()
        if kind not in self._lone_pieces:
            if len(self._lone_pieces) == _MOST_KINDS:
                self._lone_pieces.clear()
            self._lone_pieces[kind] = self._first_piece(headers)
        return self._lone_pieces[kind]

    def _first_piece(self, headers: Headers) -> Segments:
        first = self._standard.header_symbols(headers) + self._standard.n_training
        return self._piece(headers, first, headers.payload_symbols)

    def next_piece(self, headers: Headers, last: Segments) -> Segments:
        return self._piece(headers, last.first_symbol + last.n_symbols, last.data_left)

    def _piece(self, headers: Headers, first_symbols: Indices, data_left: Indices) -> Segments:
        """What is left is shared evenly among as few pieces as will hold it."""
        symbols_left = self._standard.payload_ofdm_symbols(data_left)
        n_symbols = symbols_left // (symbols_left // (self._most_symbols + 1) + 1)
        n_symbols, capacity = self._standard.whole_blocks(n_symbols)
        n_data = np.minimum(data_left, capacity)
        pieces = self._templates.take(
            self._places[headers.bit_format, headers.code, headers.scheme]
        )
        pieces["first_symbol"] = first_symbols
        pieces["n_symbols"] = n_symbols
        pieces["n_data"] = n_data
        end_symbols = first_symbols + n_symbols
        pieces["end_samples"] = end_symbols * self._layout.symbol_samples - self._layout.prefix
        pieces["data_left"] = data_left - n_data
        if not self._standard.fills_last_symbol:
            pieces["n_decided"] = n_data
        if (own := headers.in_own_scheme()) is not None:
            pieces["bits"][own] = OWN_POINTS
            pieces["n_decided"][own] = n_data[own]  # QPSK completes its last symbol.
        return Segments(pieces)


@lru_cache(maxsize=64)
def _alike(
    count: int, first: int, n_symbols: int, n_data: int, decided: int, bits: int
) -> Segments:
    return Segments.of(
        count,
        first_symbol=first,
        n_symbols=n_symbols,
        n_data=n_data,
        n_decided=decided,
        bits=bits,
        amplitude=1,
    )


def _payload_templates(standard: Standard) -> Array:
    """What a payload's segment has from its [bit format, code, scheme] alone."""
    shape = len(BIT_FORMATS), len(CODES_BY_NUMBER), BITS_PER_SYMBOL.size
    templates = np.zeros(shape, Segments.dtype())
    templates["n_decided"] = NEVER
    templates["bits"] = BITS_PER_SYMBOL
    templates["amplitude"] = np.abs(standard.payload_gains)
    templates["rotation_rad"] = np.angle(standard.payload_gains)
    shares = [[_CODED_SHARE if code.is_soft else 1] for code in CODES_BY_NUMBER.values()]
    templates["ample_snr"] = _AMPLE_SNR * 2 ** np.maximum(BITS_PER_SYMBOL, 2) * np.array(shares)
    # The user's own symbols cannot be decided, and no SNR is known to be enough for them.
    templates["bits"][BARE_SYMBOLS] = PILOTS_ONLY
    templates["ample_snr"][BARE_SYMBOLS] = np.inf
    # Nor can a constellation of their own, unless the receiver has been given it.
    templates["bits"][..., OWN_SCHEME] = PILOTS_ONLY
    templates["ample_snr"][..., OWN_SCHEME] = np.inf
    return templates
