"""GNU Radio's stock OFDM frame: its sync words and header. frames/gnuradio_bits.py has its bits."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from sdrtool.arrays import Bits, Bytes, Floats, Indices, Samples
from sdrtool.burst.waveform import B, HeaderTry
from sdrtool.dsp.constellations import BPSK, SCHEMES_BY_NUMBER, Scheme
from sdrtool.fec import CODES
from sdrtool.frames.bit_formats import CRC_BYTES
from sdrtool.frames.header import GNURADIO, GNURADIO_SCRAMBLED, Headers, Mcs
from sdrtool.kernels.ragged import Ragged
from sdrtool.ofdm.preamble import Preamble, Repeats, signs_of
from sdrtool.ofdm.standard import HeaderAttempt, Standard
from sdrtool.standards.wifi import wifi_pilots

_FIRST_WORD = "+-+---+-+----+-+++-+++-+++"  # It is on the odd subcarriers.
_SECOND_WORD = "----++---+-+++++-----+--+-+-+++-+++-++++-+---+-+----"
# A header is the length and the frame's number, their CRC-8, and 16 zeros.
_NUMBER_BITS = 12
_FIELD_BITS = 32
_HEADER_MASK = "111101100110101011111100000100001100010100111101"  # It scrambles them.
_MOST_WRONG_ZEROS = 3
_PAYLOAD_GAINS = {"bpsk": -1, "qpsk": -2, "8psk": complex(np.exp(1j * np.pi / 8))}


@dataclass(frozen=True)
class GnuRadioOfdm(Standard):
    """Its header names neither the scheme nor the scrambling, so the receiver is told."""

    scheme: Scheme
    scrambled: bool

    description = "GNU Radio OFDM samples"
    frame_command = "sdrtool frame --link gnuradio-ofdm"
    fills_last_symbol = False

    @property
    def bit_formats(self) -> tuple[int, ...]:
        return (GNURADIO_SCRAMBLED if self.scrambled else GNURADIO,)

    def make_preamble(self) -> Preamble:
        """With odd subcarriers alone, the first word's second half is minus its first."""
        first = np.zeros((1, len(self.layout.carriers)), np.complex64)
        first[0, np.array(self.layout.carriers) % 2 == 1] = signs_of(_FIRST_WORD) * 2**0.5
        repeats = Repeats(lag=32, signs=(-1,), segment_samples=48)
        return Preamble(repeats, training=signs_of(_SECOND_WORD)[None], lead=first)

    def pilot_values(self) -> Samples:
        return wifi_pilots()

    def payload_gain(self, scheme: Scheme) -> complex:
        return _PAYLOAD_GAINS.get(scheme.name, 1)

    @property
    def nominal_symbol_energy(self) -> float:
        return float(self.symbol_energies[SCHEMES_BY_NUMBER.index(self.scheme)])

    def header_cells(self, headers: Headers) -> Ragged:
        bits = _header_bits(headers.payload_bytes + CRC_BYTES, headers.seq % (1 << _NUMBER_BITS))
        return Ragged.of_rows(-BPSK.modulate(bits ^ self._mask))

    @property
    def header_attempts(self) -> tuple[HeaderAttempt, ...]:
        return (HeaderAttempt(1, BPSK),)

    def decode_headers(
        self, bursts: B, cells: Samples, reliability: Floats, attempt: int
    ) -> HeaderTry[B]:
        bits = BPSK.hard_bits(-cells) ^ self._mask
        fields = bits[:, : 2 * _NUMBER_BITS].reshape(-1, 2, _NUMBER_BITS)
        lengths, numbers = (fields @ (1 << np.arange(_NUMBER_BITS))).T
        is_wrong = bits ^ _header_bits(lengths, numbers)
        is_found = ~is_wrong[:, :_FIELD_BITS].any(axis=1) & (lengths >= CRC_BYTES)
        is_found &= is_wrong.sum(axis=1) <= _MOST_WRONG_ZEROS
        mcs = Mcs(self.scheme, CODES["none"], *self.bit_formats)
        headers = mcs.headers(lengths[is_found] - CRC_BYTES, seq=numbers[is_found], copies=1)
        return HeaderTry(bursts, is_found, headers)

    @cached_property
    def _mask(self) -> Bits:
        return np.array([self.scrambled and bit == "1" for bit in _HEADER_MASK], np.uint8)


def _header_bits(lengths: Indices, numbers: Indices) -> Bits:
    crcs = np.full(lengths.size, 0xFF)
    for byte in lengths & 255, lengths >> 8, numbers & 255, numbers >> 8:
        crcs = _crc8_table()[crcs ^ byte]
    words = lengths | numbers << _NUMBER_BITS | crcs.astype(np.int64) << 2 * _NUMBER_BITS
    return (words[:, None] >> np.arange(len(_HEADER_MASK)) & 1).astype(np.uint8)


@cache
def _crc8_table() -> Bytes:
    remainders = np.arange(256)
    for _ in range(8):
        remainders = (remainders << 1 ^ (remainders >> 7) * 0x07) & 255
    return remainders.astype(np.uint8)
