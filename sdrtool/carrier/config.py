"""The single-carrier waveform. A burst is a preamble, then header and payload with pilots."""

from __future__ import annotations

import math
from functools import cached_property, lru_cache

import numpy as np

from sdrtool.arrays import Floats, Indices, Samples
from sdrtool.dsp.constellations import BPSK, QPSK
from sdrtool.dsp.design import root_raised_cosine
from sdrtool.dsp.sequences import random_bits
from sdrtool.errors import SdrtoolError
from sdrtool.frames.header import Headers
from sdrtool.frames.header_code import COPY_SYMBOLS
from sdrtool.frozen import frozen
from sdrtool.kernels import pilots
from sdrtool.kernels.ragged import Ragged

BARKER_13 = np.array([1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1], np.float32)
_SEQUENCES = {
    "barker": BARKER_13,
    "pn": np.array([1, 1, 1, -1, 1, 1, -1, -1, 1, -1, 1, -1, -1, -1, -1]),  # x^4 + x + 1
    # With root 5, no small delay looks like a small carrier offset.
    "zadoff-chu": np.exp(-5j * np.pi * np.arange(13) * np.arange(1, 14) / 13),
}
_OWN_SYMBOLS = range(7, 17)  # The detector takes a sequence of such a length.
_MOST_SIDELOBE = 0.5  # A shifted sequence matches itself by at most this share.
_PILOT_SEED = 7
_ENDLESS_RUN = 1 << 40  # No burst has so many symbols.
_CACHED_SYMBOLS = 1 << 14  # The known symbols are made, and kept, in multiples of so many.


def pulse_span(rolloff: float) -> int:
    """The length of the pulse in symbols: enough to keep its own interference some 50 dB down."""
    return max(2 * math.ceil(2.8 / rolloff - 1e-9), 12)


def header_lengths(headers: Headers) -> Indices:
    """The symbols of each header's copies."""
    return headers.copies * COPY_SYMBOLS


@frozen
class CarrierConfig:
    """What both ends must agree on. A burst's data symbols are those of its header and payload."""

    sps: int
    rolloff: float
    preamble_name: str  # It is one of ours, or the user's own bits after 0b.
    pilot_period: int  # A pilot ends each run of so many symbols. With 0 there are none.

    def __post_init__(self) -> None:
        if self.preamble_name not in _SEQUENCES:
            _own_sequence(self.preamble_name)  # A poor one is refused before any input is read.

    @cached_property
    def pulse(self) -> Floats:
        """A whole number of symbols long. Symbols of unit power give samples of unit power."""
        taps = root_raised_cosine(self.sps, self.rolloff, pulse_span(self.rolloff))
        return taps[:-1] * np.float32(math.sqrt(self.sps))

    @cached_property
    def peak_delay_samples(self) -> int:
        """From a pulse's first sample to its peak."""
        return pulse_span(self.rolloff) // 2 * self.sps

    @cached_property
    def preamble(self) -> Samples:
        return _preamble(self.preamble_name)

    def burst_symbols(self, headers: Headers) -> Indices:
        return self.with_known(header_lengths(headers) + headers.payload_symbols)

    def with_known(self, data_symbols: Indices) -> Indices:
        """The length of bursts of so many data symbols, with their preambles and pilots."""
        return pilots.burst_lengths(data_symbols, self.preamble.size, self._data_run)

    def known_symbols(self, lengths: Indices) -> Samples:
        """A burst as long as the longest of these, with 0 for each data symbol."""
        longest = int(lengths.max())
        made = -(-longest // _CACHED_SYMBOLS) * _CACHED_SYMBOLS
        return _known_symbols(self.preamble_name, self.pilot_period, made)[:longest]

    def insert_pilots(self, data: Ragged) -> Ragged:
        """A burst for each row of data symbols."""
        known = self.known_symbols(self.with_known(data.lengths))
        return pilots.insert_pilots(data, known, self.preamble.size, self._data_run)

    def remove_pilots(self, bursts: Ragged, firsts: Indices, lengths: Indices) -> Ragged:
        """Of each burst, what belongs to so many data symbols from number `firsts` on."""
        return pilots.remove_pilots(bursts, firsts, lengths, self.preamble.size, self._data_run)

    @property
    def _data_run(self) -> int:
        """How many data symbols lie between two pilots."""
        return self.pilot_period - 1 if self.pilot_period else _ENDLESS_RUN


@lru_cache
def _preamble(name: str) -> Samples:
    """The sequence 13 times, with Barker's signs, so that no repeat can be taken for another."""
    sequence = _SEQUENCES[name] if name in _SEQUENCES else _own_sequence(name)
    return np.kron(BARKER_13, sequence).astype(np.complex64)


def _own_sequence(name: str) -> Samples:
    """The user's bits in BPSK, or in QPSK if they are too many for that."""
    bits = np.array(list(name.removeprefix("0b")), np.uint8)
    scheme = BPSK if bits.size <= _OWN_SYMBOLS[-1] else QPSK
    sequence: Samples = scheme.modulate(bits[None])[0]
    if sequence.size not in _OWN_SYMBOLS:
        raise SdrtoolError(
            f"--preamble: your own takes from {_OWN_SYMBOLS[0]} to {2 * _OWN_SYMBOLS[-1]} bits, "
            f"got {bits.size}"
        )
    autocorrelation = np.abs(np.correlate(sequence, sequence, "full"))
    sidelobe = autocorrelation[sequence.size :].max() / sequence.size
    if sidelobe > _MOST_SIDELOBE + 1e-6:
        raise SdrtoolError(
            f"--preamble: shifted, these bits still match themselves by {sidelobe:.0%}, so they "
            f"show no start; the limit is {_MOST_SIDELOBE:.0%}"
        )
    return sequence


@lru_cache(maxsize=3)
def _known_symbols(preamble_name: str, pilot_period: int, count: int) -> Samples:
    preamble = _preamble(preamble_name)
    known = np.zeros(count, np.complex64)
    known[: preamble.size] = preamble
    if pilot_period:
        places = known[preamble.size + pilot_period - 1 :: pilot_period]
        places[:] = QPSK.modulate(random_bits(_PILOT_SEED, 2 * places.size)[None])[0]
    return known
