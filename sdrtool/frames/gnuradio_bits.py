"""The payload bits of GNU Radio's stock OFDM frame: CRC-32, an optional scrambler, and no code."""

from functools import cache

import numpy as np

from sdrtool.arrays import Indices, Mask, selection
from sdrtool.dsp.constellations import BITS_PER_SYMBOL, Scheme, symbol_counts
from sdrtool.errors import SdrtoolError
from sdrtool.fec.code import Code
from sdrtool.frames.bit_formats import (
    CRC_BYTES,
    BitFormat,
    Coding,
    ends_in_crc32,
    pack_bits,
    unpack_bits,
    with_crc32,
)
from sdrtool.kernels.bits import xor_rows
from sdrtool.kernels.ragged import Ragged

SCHEME_NAMES = ("bpsk", "qpsk", "8psk")
_MAX_PAYLOAD_BYTES = 4091


class GnuRadioFormat(BitFormat):
    is_foreign = True
    max_payload_bytes = _MAX_PAYLOAD_BYTES

    def __init__(self, scrambled: bool) -> None:
        self._scrambled = scrambled
        self.name = "scrambled GNU Radio" if scrambled else "GNU Radio"

    def check(self, code: Code, scheme: Scheme, payload_bytes: int = 0) -> None:
        if code.name != "none":
            raise SdrtoolError("GNU Radio's frames have no code: use --fec none")
        if scheme.name not in SCHEME_NAMES:
            raise SdrtoolError(f"GNU Radio's frames take --scheme {', '.join(SCHEME_NAMES)}")
        if payload_bytes > _MAX_PAYLOAD_BYTES:
            raise SdrtoolError(f"a GNU Radio frame holds at most --size {_MAX_PAYLOAD_BYTES}")

    def coded_bits(self, body_bytes: Indices, code: Code, schemes: Indices) -> Indices:
        return symbol_counts(8 * (body_bytes + CRC_BYTES), schemes) * BITS_PER_SYMBOL[schemes]

    def encode(self, bodies: Ragged, coding: Coding) -> Ragged:
        checked = with_crc32(bodies)
        self._scramble(checked)
        data = unpack_bits(checked, lowest_first=True)
        bits = Ragged.zeros(self.coded_bits(bodies.lengths, coding.code, coding.schemes), np.uint8)
        bits.part(0, data.lengths).fill(data)
        return _relabelled(bits, coding.schemes)

    def decode(self, received: Ragged, body_bytes: Indices, coding: Coding) -> tuple[Ragged, Mask]:
        data = _relabelled(received, coding.schemes).part(0, 8 * (body_bytes + CRC_BYTES))
        checked = pack_bits(data, lowest_first=True)
        self._scramble(checked)
        return checked, ends_in_crc32(checked)

    def _scramble(self, rows: Ragged) -> None:
        if self._scrambled:
            xor_rows(rows, _keystream())


def _relabelled(bits: Ragged, schemes: Indices) -> Ragged:
    """Its 8-PSK is ours, turned, with the first two bits of each label swapped."""
    is_8psk = BITS_PER_SYMBOL[schemes] == 3
    if not is_8psk.any():
        return bits
    relabelled = bits.copy()
    rows = relabelled[selection(is_8psk)]
    rows.fill(rows.like(rows.flat().reshape(-1, 3).take([1, 0, 2], axis=1).ravel()))
    return relabelled


@cache
def _keystream() -> Ragged:
    """A 1, and then a sequence of period 63, long enough for any frame."""
    bits = [1] * 7
    while len(bits) < 64:
        bits.append(bits[-5] ^ bits[-6])
    length = 8 * (_MAX_PAYLOAD_BYTES + CRC_BYTES)
    stream = np.concatenate([[1], np.resize(bits[1:], length - 1)]).astype(np.uint8)
    return Ragged.single(np.packbits(stream, bitorder="little"))
