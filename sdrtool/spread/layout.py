"""Where the symbols of a burst lie.

    without pilots:                  preamble | header | payload
    with them:     spare preambles | preamble | header and payload, with pilots among them

Pilots alone would save the payload but not the frame, since one fade can swallow the preamble or
the header. So a burst with pilots also spreads those over more time. Places count from the last
preamble, unless they are said to include the spare ones.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sdrtool.arrays import Array, Indices, Samples
from sdrtool.dsp.sequences import random_bytes
from sdrtool.frames.header import HEADER_COPIES, Headers
from sdrtool.frames.header_code import COPY_SYMBOLS, header_rows
from sdrtool.kernels import pilots
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.tracking import KnownSymbols
from sdrtool.spread.config import PREAMBLE_SYMBOLS, SpreadConfig

# At 8 kBd and 5 Hz, a fade of 15 dB lasts about one preamble. Four of them outlast nearly all, and
# so do four copies of the header.
_SPARE_PREAMBLES = 3
_LEAST_PILOTED_COPIES = 4
_ENDLESS_RUN = 1 << 40  # No burst has so many symbols.
QUARTER_TURNS = np.array([1, 1j, -1, -1j], np.complex64)


class Layout:
    """Data symbols are those of the header's copies and then of the payload."""

    def __init__(self, config: SpreadConfig) -> None:
        self._config = config
        self.has_pilots = config.pilot_interval > 0
        self._data_run = config.pilot_interval - 1 if self.has_pilots else _ENDLESS_RUN
        self.spare_symbols = _SPARE_PREAMBLES * PREAMBLE_SYMBOLS * self.has_pilots

    @cached_property
    def preambles(self) -> Samples:
        """All that open a burst, as [preamble, symbol]. Any one is enough to find it by."""
        spare = self._config.random_symbols(1, self.spare_symbols)
        return np.append(spare, self._config.preamble).reshape(-1, PREAMBLE_SYMBOLS)

    def header_symbols(self, headers: Headers) -> Indices:
        copies = headers.copies
        if self.has_pilots:
            copies = (2 * copies).clip(_LEAST_PILOTED_COPIES, HEADER_COPIES[-1])
        return copies * COPY_SYMBOLS

    def length(self, data_symbols: Indices) -> Indices:
        """The symbols from the preamble to the last of so many data symbols."""
        if not self.has_pilots:
            return PREAMBLE_SYMBOLS + data_symbols
        return pilots.burst_lengths(data_symbols, PREAMBLE_SYMBOLS, self._data_run)

    def burst_length(self, headers: Headers) -> Indices:
        return self.length(self.header_symbols(headers) + headers.payload_symbols)

    def is_pilot(self, places: Indices) -> Array:
        return (places - PREAMBLE_SYMBOLS) % (self._data_run + 1) == self._data_run

    def bursts(self, headers: Headers, payloads: Ragged) -> Ragged:
        """All the symbols that are sent, with the spare preambles."""
        bursts = self._with_known(Ragged.join(self._header_rows(headers), payloads))
        if not self.has_pilots:
            return bursts
        return Ragged.join(_repeated(self.preambles[:-1].ravel(), len(headers)), bursts)

    def known_before_header(self, count: int, copies: int, bits: int) -> KnownSymbols:
        """What is known of so many bursts, as far as these copies of their headers."""
        lengths = self.length(np.full(count, copies * COPY_SYMBOLS))
        preambles = _repeated(self._config.preamble, count)
        return KnownSymbols(preambles, self._pilots(lengths), lengths, np.full(count, bits))

    def known_from_header(self, headers: Headers) -> KnownSymbols:
        lengths = self.burst_length(headers)
        training = self._with_known(self._header_rows(headers))
        return KnownSymbols(training, self._pilots(lengths), lengths, headers.decision_bits)

    def header_of(self, symbols: Ragged, reliability: Ragged, copies: int) -> tuple[Array, Array]:
        """From rows that begin with the preamble, the header's as [burst, symbol]."""
        count = copies * COPY_SYMBOLS
        firsts = np.zeros(len(symbols), np.int64)
        header, weights = (
            pilots.remove_pilots(it, firsts, firsts + count, PREAMBLE_SYMBOLS, self._data_run)
            .flat()
            .reshape(-1, count)
            for it in (symbols, reliability)
        )
        if self.has_pilots:
            header = np.multiply(header, self._header_cover[:count].conj())
        return header, weights

    def without_pilots(self, payloads: Ragged, headers: Headers) -> Ragged:
        """From rows with an item for each symbol that follows the header."""
        if not self.has_pilots:
            return payloads
        firsts = self.length(self.header_symbols(headers)).repeat(payloads.lengths)
        is_data = ~self.is_pilot(firsts + payloads.places())
        return Ragged.of_flat(payloads.flat()[is_data], headers.payload_symbols)

    def _header_rows(self, headers: Headers) -> Ragged:
        rows = header_rows(headers, self.header_symbols(headers))
        if not self.has_pilots:
            return rows
        return rows.like(np.multiply(rows.values, self._header_cover[rows.places()]))

    @cached_property
    def _header_cover(self) -> Samples:
        """It turns the header's symbols, so that only a receiver with this interval reads them."""
        count = HEADER_COPIES[-1] * COPY_SYMBOLS
        return QUARTER_TURNS[random_bytes(self._config.pilot_interval, count) % 4]

    def _with_known(self, data: Ragged) -> Ragged:
        if not self.has_pilots:
            return Ragged.join(_repeated(self._config.preamble, len(data)), data)
        known = self._pilots(self.length(data.lengths))
        known[:PREAMBLE_SYMBOLS] = self._config.preamble
        return pilots.insert_pilots(data, known, PREAMBLE_SYMBOLS, self._data_run)

    def _pilots(self, lengths: Indices) -> Samples:
        """A row as long as the longest of these, with 0 for each symbol that is no pilot."""
        row = np.zeros(int(lengths.max(initial=0)), np.complex64)
        if interval := self._config.pilot_interval:
            places = row[PREAMBLE_SYMBOLS + self._data_run :: interval]
            places[:] = self._config.random_symbols(interval, places.size)
        return row


def _repeated(symbols: Samples, count: int) -> Ragged:
    return Ragged.single(symbols)[np.zeros(count, np.int64)]
