"""GNU Radio's stock OFDM frame: its sync words and header. Its payload is in framing/."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np

from sdrtool.arrays import Array, Bits, Bytes, Samples
from sdrtool.dsp.constellations import BPSK, Scheme
from sdrtool.fec import CODES
from sdrtool.frames.bit_formats import GNURADIO, GNURADIO_SCRAMBLED, BitFormat
from sdrtool.frames.header import HEADER, HeaderFields, make_headers
from sdrtool.frames.header_code import HeaderSearch
from sdrtool.ofdm.layout import Layout, make_layout
from sdrtool.ofdm.preamble import Preamble, Repeats, signs_of
from sdrtool.ofdm.waveform import HeaderProbe, OfdmWaveform
from sdrtool.standards.wifi import wifi_pilots

_FIRST_WORD = "+-+---+-+----+-+++-+++-+++"  # on odd carriers
_SECOND_WORD = "----++---+-+++++-----+--+-+-+++-+++-++++-+---+-+----"
_HEADER_MASK = "111101100110101011111100000100001100010100111101"
_FIELD_BITS, _NUMBER_BITS = 32, 12
_PAYLOAD_GAINS = {"bpsk": -1, "qpsk": -2, "8psk": complex(np.exp(1j * np.pi / 8))}
_MOST_WRONG_ZEROS = 3  # of the 16 that end a header


@dataclass(frozen=True)
class GnuRadioOfdm(OfdmWaveform):
    """Its header names neither the scheme nor the scrambling, so the receiver is told."""

    layout: Layout = field(default_factory=make_layout)
    scheme: Scheme = BPSK
    scrambled: bool = False

    description = "GNU Radio OFDM samples"
    frame_command = "sdrtool frame --link gnuradio-ofdm"
    fills_last_row = False

    @property
    def bit_formats(self) -> tuple[BitFormat, ...]:
        return (GNURADIO_SCRAMBLED if self.scrambled else GNURADIO,)

    @cached_property
    def preamble(self) -> Preamble:
        first = np.zeros((1, len(self.layout.carriers)), np.complex64)
        first[0, np.array(self.layout.carriers) % 2 == 1] = signs_of(_FIRST_WORD) * 2**0.5
        return Preamble(Repeats(32, (-1,), 48), signs_of(_SECOND_WORD)[None], first)

    def pilot_values(self) -> Samples:
        return wifi_pilots()

    def payload_gain(self, scheme: Scheme) -> complex:
        return _PAYLOAD_GAINS[scheme.name]

    @property
    def symbol_energy(self) -> float:
        power = abs(self.payload_gain(self.scheme)) ** 2
        return power * self.layout.fft_size / self.symbol_power(self.scheme)

    def header_cells(self, fields: HeaderFields, headers: Array) -> Samples:
        lengths = np.full(len(headers), fields.payload_bytes + 4)
        return -BPSK.modulate(_header_bits(lengths, headers["seq"] % 4096) ^ self._mask)

    def read_headers(self, probe: HeaderProbe) -> HeaderSearch:
        waiting = probe.rows_arrived < 1
        headers, found = np.zeros(waiting.size, HEADER), np.zeros(waiting.size, bool)
        if (which := np.flatnonzero(~waiting)).size:
            bits = BPSK.hard_bits(-probe.equalised(which, 1, BPSK)[0]) ^ self._mask
            words = bits[:, : 2 * _NUMBER_BITS].reshape(-1, 2, _NUMBER_BITS)
            lengths, numbers = (words @ (1 << np.arange(_NUMBER_BITS))).T
            wrong = bits ^ _header_bits(lengths, numbers)
            is_sound = ~wrong[:, :_FIELD_BITS].any(axis=1) & (
                wrong.sum(axis=1) <= _MOST_WRONG_ZEROS
            )
            found[which] = is_sound = is_sound & (lengths >= 4)
            for length in set(lengths[is_sound].tolist()):
                fields = HeaderFields(
                    self.scheme, CODES["none"], length - 4, 0, 1, *self.bit_formats
                )
                alike = is_sound & (lengths == length)
                headers[which[alike]] = make_headers(fields, np.zeros(1, int), numbers[alike])
        return HeaderSearch(headers, found, waiting, 0)

    @cached_property
    def _mask(self) -> Bits:
        return np.array([self.scrambled and bit == "1" for bit in _HEADER_MASK], np.uint8)


def _header_bits(lengths: Array, numbers: Array) -> Bits:
    crcs = np.full(lengths.size, 0xFF)
    for byte in lengths & 255, lengths >> 8, numbers & 255, numbers >> 8:
        crcs = _crc8_table()[crcs ^ byte]
    words = lengths | numbers.astype(np.int64) << _NUMBER_BITS | crcs.astype(np.int64) << 24
    return (words[:, None] >> np.arange(len(_HEADER_MASK)) & 1).astype(np.uint8)


@cache
def _crc8_table() -> Bytes:
    remainders = np.arange(256)
    for _ in range(8):
        remainders = (remainders << 1 ^ (remainders >> 7) * 0x07) & 255
    return remainders.astype(np.uint8)
