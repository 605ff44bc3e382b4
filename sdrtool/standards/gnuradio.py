"""GNU Radio's OFDM frame: its sync words and header. frames/gnuradio_bits.py has its bits."""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from sdrtool.arrays import Array, Bits, Bytes, Floats, Indices, Samples
from sdrtool.burst.waveform import B, HeaderTry
from sdrtool.dsp.constellations import BPSK, SCHEMES, SCHEMES_BY_NUMBER, Scheme
from sdrtool.errors import SdrtoolError
from sdrtool.fec import CODES
from sdrtool.frames.bit_formats import CRC_BYTES
from sdrtool.frames.header import GNURADIO, GNURADIO_SCRAMBLED, Headers, Mcs
from sdrtool.frozen import frozen
from sdrtool.kernels.ragged import Ragged
from sdrtool.ofdm.layout import Layout, make_layout
from sdrtool.ofdm.preamble import Preamble, Repeats
from sdrtool.ofdm.standard import HeaderAttempt, Standard
from sdrtool.standards.wifi import wifi_pilots

_STOCK = make_layout()  # GNU Radio keeps these carriers and pilots whatever the FFT size.
_SYNC_WORD_SEED = 42
# A header is the length and the frame's number, their CRC-8, and zeros. It has a bit for each data
# subcarrier, and what does not fit is left out.
_NUMBER_BITS = 12
_FIELD_BITS = 32
_LEAST_HEADER_BITS = 8  # On fewer carriers, data too often passes for sync words and a header.
_MASK_START = (1, 1, 1, 1, 0, 1, 1)  # The bits that scramble it go on as h[n] = h[n-5] ^ h[n-6].
_WRONG_ZEROS_SHARE = 3 / 16
_UNCHECKED_COHERENCE = 0.8  # Without the header's CRC, only the preamble keeps data from passing.
_SCHEME_NAMES = ("bpsk", "qpsk", "8psk")
_PAYLOAD_GAINS = {"bpsk": -1, "qpsk": -2, "8psk": complex(np.exp(1j * np.pi / 8))}


def gnuradio_layout(
    fft_size: int,
    prefix: int | None,
    carriers: Sequence[int] | None,
    pilots: Sequence[int] | None,
    window: int,
) -> Layout:
    """What is not given is the stock block's. Pilots may lie outside the band of the data."""
    for name, bins in ("carriers", carriers), ("pilots", pilots):
        if bins is not None and list(bins) != sorted(set(bins)):
            raise SdrtoolError(f"--{name}: GNU Radio's must be listed once each, in rising order")
    carriers = _STOCK.carriers if carriers is None else carriers
    pilots = _STOCK.pilots if pilots is None else pilots
    used = sorted({*carriers, *pilots})
    layout = make_layout(fft_size, prefix, used, pilots, window=window)
    data = np.array(used)[layout.columns.data]
    if 0 in used:
        raise SdrtoolError("GNU Radio's sync words leave carrier 0 empty, so it cannot be used")
    if fft_size % 2 or not (data % 2).any():
        raise SdrtoolError("GNU Radio's first sync word needs an even --fft, and odd data carriers")
    if data.size < _LEAST_HEADER_BITS:
        raise SdrtoolError(f"GNU Radio's header needs {_LEAST_HEADER_BITS} data carriers or more")
    return layout


@frozen
class GnuRadioOfdm(Standard):
    """Its header names neither the scheme nor the scrambling, so the receiver is told."""

    scheme: Scheme
    scrambled: bool
    pilot_symbols: tuple[complex, ...] | None = None  # They run through symbol after symbol.
    unread_pilots: tuple[int, ...] = ()  # They are sent, but the layout leaves them out.

    description = "GNU Radio OFDM samples"
    frame_command = "sdrtool frame --link gnuradio-ofdm"
    is_scrambled = False  # That is the default, and the headers never are.
    fills_last_symbol = False

    def __post_init__(self) -> None:
        if self.pilot_symbols is None:
            return
        count = len(self.layout.pilots)
        if not count or len(self.pilot_symbols) % count:
            raise SdrtoolError(
                f"--pilot-symbols: {len(self.pilot_symbols)} values do not make whole symbols "
                f"of {count} pilots"
            )
        if not np.allclose(np.abs(self.pilot_symbols), 1, atol=0.01):
            raise SdrtoolError("--pilot-symbols: each must have a size of 1, as 1, -1 and 1j have")

    def as_received(self) -> GnuRadioOfdm:
        """Pilots of a user's own may hold anything, so they are read only if they are known."""
        layout = self.layout
        if self.pilot_symbols or layout.pilots == _STOCK.pilots:
            return self
        data = tuple(k for k in layout.carriers if k not in layout.pilots)
        without = replace(layout, carriers=data, pilots=())
        return replace(self, layout=without, unread_pilots=layout.pilots)

    def other_schemes(self) -> list[Standard]:
        names = [name for name in _SCHEME_NAMES if name != self.scheme.name]
        return [replace(self, scheme=SCHEMES[name]) for name in names]

    @property
    def bit_formats(self) -> tuple[int, ...]:
        return (GNURADIO_SCRAMBLED if self.scrambled else GNURADIO,)

    @property
    def header_can_be_data(self) -> bool:
        return self.layout.data_count < _FIELD_BITS

    def make_preamble(self) -> Preamble:
        """With odd subcarriers alone, the first word's second half is minus its first."""
        layout = self.layout
        sent = [*layout.carriers, *self.unread_pilots]
        first = self._sync_word([k for k in sent if k % 2]) * np.float32(2**0.5)
        half = layout.fft_size // 2
        least_coherence = _UNCHECKED_COHERENCE if self.header_can_be_data else 0
        repeats = Repeats(half, (-1,), half + layout.prefix, least_coherence=least_coherence)
        return Preamble(repeats, training=self._sync_word(sent), lead=first)

    def _sync_word(self, carriers: list[int]) -> Samples:
        """A random sign on each of these, drawn in the order of the FFT's bins."""
        word = np.zeros(self.layout.fft_size, np.complex64)
        bins = np.sort(np.array(carriers) % word.size)
        word[bins] = _sync_word_signs(bins.size)
        return word[None, list(self.layout.carriers)]

    def pilot_values(self) -> Samples:
        count = len(self.layout.pilots)
        if self.pilot_symbols:
            return np.array(self.pilot_symbols, np.complex64).reshape(-1, count)
        return wifi_pilots().take(np.arange(count), axis=1, mode="wrap")

    def payload_gain(self, scheme: Scheme) -> complex:
        return _PAYLOAD_GAINS.get(scheme.name, 1)

    @property
    def pilot_power(self) -> int:
        return len(self.layout.pilots) + len(self.unread_pilots)

    @property
    def nominal_symbol_energy(self) -> float:
        return float(self.symbol_energies[SCHEMES_BY_NUMBER.index(self.scheme)])

    def header_cells(self, headers: Headers) -> Ragged:
        lengths = headers.payload_bytes + CRC_BYTES
        longest = (1 << min(self.layout.data_count, _NUMBER_BITS)) - 1
        if lengths.max(initial=0) > longest:
            raise SdrtoolError(
                f"with {self.layout.data_count} data carriers GNU Radio's header counts up to "
                f"{longest - CRC_BYTES} bytes: give `sdrtool frame` a smaller --size"
            )
        bits = self._header_bits(lengths, headers.seq % (1 << _NUMBER_BITS))
        return Ragged.of_rows(-BPSK.modulate(bits ^ self._mask))

    @property
    def header_attempts(self) -> tuple[HeaderAttempt, ...]:
        return (HeaderAttempt(1, BPSK),)

    def decode_headers(
        self, bursts: B, cells: Samples, reliability: Floats, attempt: int
    ) -> HeaderTry[B]:
        bits = BPSK.hard_bits(-cells) ^ self._mask
        lengths = _number_of(bits[:, :_NUMBER_BITS])
        numbers = _number_of(bits[:, _NUMBER_BITS : 2 * _NUMBER_BITS])
        is_wrong = bits ^ self._header_bits(lengths, numbers)
        is_found = ~is_wrong[:, :_FIELD_BITS].any(axis=1) & (lengths >= CRC_BYTES)
        zeros = is_wrong[:, _FIELD_BITS:]
        is_found &= zeros.sum(axis=1) <= _WRONG_ZEROS_SHARE * zeros.shape[1]
        mcs = Mcs(self.scheme, CODES["none"], *self.bit_formats)
        headers = mcs.headers(lengths[is_found] - CRC_BYTES, seq=numbers[is_found], copies=1)
        return HeaderTry(bursts, is_found, headers)

    def _header_bits(self, lengths: Indices, numbers: Indices) -> Bits:
        crcs = np.full(lengths.size, 0xFF)
        for byte in lengths & 255, lengths >> 8, numbers & 255, numbers >> 8:
            crcs = _crc8_table()[crcs ^ byte]
        words = lengths | numbers << _NUMBER_BITS | crcs.astype(np.int64) << 2 * _NUMBER_BITS
        places = np.minimum(np.arange(self.layout.data_count), _FIELD_BITS)
        return (words[:, None] >> places & 1).astype(np.uint8)

    @cached_property
    def _mask(self) -> Bits:
        bits = list(_MASK_START)
        while len(bits) < self.layout.data_count:
            bits.append(bits[-5] ^ bits[-6])
        return np.array(bits[: self.layout.data_count], np.uint8) * self.scrambled


def _sync_word_signs(count: int) -> list[int]:
    """They are the lowest bits of a Mersenne Twister that is seeded as numpy seeds one.

    Python's own is used, since loading numpy.random would slow the start.
    """
    state = [_SYNC_WORD_SEED]
    for index in range(1, 624):
        state.append((1812433253 * (state[-1] ^ state[-1] >> 30) + index) % (1 << 32))
    twister = random.Random()
    twister.setstate((3, (*state, len(state)), None))
    return [1 - 2 * (twister.getrandbits(32) & 1) for _ in range(count)]


def _number_of(bits: Bits) -> Array:
    """Each row as a number, with its first bit the lowest."""
    return bits @ (1 << np.arange(bits.shape[1]))


@cache
def _crc8_table() -> Bytes:
    remainders = np.arange(256)
    for _ in range(8):
        remainders = (remainders << 1 ^ (remainders >> 7) * 0x07) & 255
    return remainders.astype(np.uint8)
