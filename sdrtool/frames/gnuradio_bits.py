"""The payload bits of GNU Radio's stock OFDM frame: CRC-32, an optional scrambler, and no code."""

from functools import lru_cache

import numpy as np

from sdrtool.arrays import Array, Bits, Bytes, Mask
from sdrtool.dsp.constellations import Scheme
from sdrtool.errors import SdrtoolError
from sdrtool.fec.code import Code, hard_bits
from sdrtool.frames.checksums import ends_in_crc32, with_crc32

SCHEME_NAMES = ("bpsk", "qpsk", "8psk")
MAX_PAYLOAD_BYTES = 4091


class GnuRadioFormat:
    is_foreign = True

    def __init__(self, scrambled: bool) -> None:
        self._scrambled = scrambled
        self.name = "scrambled GNU Radio" if scrambled else "GNU Radio"

    def check(self, payload_bytes: int, code: Code, scheme: Scheme) -> None:
        if code.name != "none":
            raise SdrtoolError("GNU Radio's frames have no code: use --fec none")
        if scheme.name not in SCHEME_NAMES:
            raise SdrtoolError(f"GNU Radio's frames take --scheme {', '.join(SCHEME_NAMES)}")
        if payload_bytes > MAX_PAYLOAD_BYTES:
            raise SdrtoolError(f"a GNU Radio frame holds at most --size {MAX_PAYLOAD_BYTES}")

    def coded_bits(self, body_bytes: int, code: Code, scheme: Scheme) -> int:
        return scheme.symbol_count(8 * (body_bytes + 4)) * scheme.bits_per_symbol

    def encode(self, bodies: Bytes, ids: Array, seqs: Array, code: Code, scheme: Scheme) -> Bits:
        checked, count = with_crc32(bodies), self.coded_bits(bodies.shape[1], code, scheme)
        if self._scrambled:
            checked ^= _keystream(checked.shape[1])
        return _relabelled(np.unpackbits(checked, axis=1, count=count, bitorder="little"), scheme)

    def decode(
        self, soft: Array, body_bytes: int, ids: Array, seqs: Array, code: Code, scheme: Scheme
    ) -> tuple[Bytes, Mask]:
        bits = _relabelled(hard_bits(soft), scheme)
        checked = np.packbits(bits[:, : 8 * (body_bytes + 4)], axis=1, bitorder="little")
        if self._scrambled:
            checked ^= _keystream(body_bytes + 4)
        return checked, ends_in_crc32(checked)


def _relabelled(bits: Bits, scheme: Scheme) -> Bits:
    """Its 8-PSK is ours, turned, with the first two bits of each label swapped."""
    if scheme.bits_per_symbol != 3:
        return bits
    return bits.reshape(len(bits), -1, 3).take([1, 0, 2], axis=2).reshape(bits.shape)


@lru_cache(maxsize=4)
def _keystream(length: int) -> Bytes:
    bits = [1] * 7
    while len(bits) < 64:
        bits.append(bits[-5] ^ bits[-6])
    stream = np.concatenate([[1], np.resize(bits[1:], 8 * length - 1)]).astype(np.uint8)
    return np.packbits(stream, bitorder="little")
