"""How a frame's body becomes payload symbols. The header names the format."""

from functools import lru_cache
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from sdrtool.arrays import Array, Bits, Bytes, Mask
from sdrtool.dsp.constellations import Scheme
from sdrtool.dsp.sequences import random_bytes, splitmix64
from sdrtool.errors import SdrtoolError
from sdrtool.fec.code import Code
from sdrtool.frames.gnuradio_bits import GnuRadioFormat
from sdrtool.frames.wifi_bits import WifiFormat
from sdrtool.kernels.bits import crc32_rows, pick

_SCRAMBLER_SEED = 2**64 - 1  # the seed of a test frame would scramble that frame to zeros
_INTERLEAVER_SEED = 2
_TAG_BYTES = 8  # the ID and sequence number, which the CRC covers but the payload does not carry


class BitFormat(Protocol):
    """Arrays have a row per frame. Channel bits are those of `Scheme.modulate`, in sent order."""

    name: str
    is_foreign: bool  # its frames are datagrams, and how they are coded depends on the scheme

    def check(self, payload_bytes: int, code: Code, scheme: Scheme) -> None:
        """Refuse what the format can't express."""

    def coded_bits(self, body_bytes: int, code: Code, scheme: Scheme) -> int: ...

    def encode(self, bodies: Bytes, ids: Array, seqs: Array, code: Code, scheme: Scheme) -> Bits:
        """The channel bits."""

    def decode(
        self, soft: Array, body_bytes: int, ids: Array, seqs: Array, code: Code, scheme: Scheme
    ) -> tuple[Bytes, Mask]:
        """From channel bits, soft if the code is: each body followed by its four CRC bytes, and
        which pass."""


class NativeFormat:
    """CRC, scrambler, code, and an interleaver over the whole frame."""

    name = "sdrtool"
    is_foreign = False

    def check(self, payload_bytes: int, code: Code, scheme: Scheme) -> None:
        return

    def coded_bits(self, body_bytes: int, code: Code, scheme: Scheme) -> int:
        return code.coded_bits(8 * (body_bytes + 4))

    def encode(self, bodies: Bytes, ids: Array, seqs: Array, code: Code, scheme: Scheme) -> Bits:
        checked = with_crc(bodies, ids, seqs)
        coded = code.encode(np.unpackbits(checked ^ _keystream(checked.shape[1]), axis=1))
        return pick(coded, interleaver(coded.shape[1]))

    def decode(
        self, soft: Array, body_bytes: int, ids: Array, seqs: Array, code: Code, scheme: Scheme
    ) -> tuple[Bytes, Mask]:
        in_order = pick(
            code.condense(soft), deinterleaver(self.coded_bits(body_bytes, code, scheme))
        )
        checked = np.packbits(code.decode(in_order, 8 * (body_bytes + 4)), axis=1)
        checked ^= _keystream(body_bytes + 4)
        expected = with_crc(checked[:, :-4], ids, seqs)
        return checked, (checked[:, -4:] == expected[:, -4:]).all(axis=1)


class BareSymbols(NativeFormat):
    """The user's own symbols. The header's length counts them, and they stand for no bits."""

    name = "bare-symbol"

    def coded_bits(self, body_bytes: int, code: Code, scheme: Scheme) -> int:
        return body_bytes * scheme.bits_per_symbol

    def decode(
        self, soft: Array, body_bytes: int, ids: Array, seqs: Array, code: Code, scheme: Scheme
    ) -> tuple[Bytes, Mask]:
        raise SdrtoolError(
            "these frames hold bare symbols, not bytes: give the receiver --bare, as its sender had"
        )


def with_crc(bodies: Bytes, ids: Array, seqs: Array) -> Bytes:
    """Each body, followed by the CRC-32 of its ID, its sequence number and itself."""
    count, length = bodies.shape
    rows = np.empty((count, _TAG_BYTES + length + 4), np.uint8)
    tags = np.empty((count, 2), "<u4")
    tags[:, 0], tags[:, 1] = ids, seqs
    rows[:, :_TAG_BYTES] = tags.view(np.uint8)
    rows[:, _TAG_BYTES:-4] = bodies
    rows[:, -4:] = crc32_rows(rows, _TAG_BYTES + length).view(np.uint8).reshape(count, 4)
    return rows[:, _TAG_BYTES:]


@lru_cache(maxsize=4)
def _keystream(length: int) -> Bytes:
    return random_bytes(_SCRAMBLER_SEED, length)


@lru_cache(maxsize=4)
def interleaver(length: int) -> NDArray[np.int32]:
    """The coded bit sent in each place. Being random, it lines up with no carrier layout."""
    return np.argsort(splitmix64(_INTERLEAVER_SEED, length)).astype(np.int32)


@lru_cache(maxsize=4)
def deinterleaver(length: int) -> NDArray[np.int32]:
    places = np.empty(length, np.int32)
    places[interleaver(length)] = np.arange(length, dtype=np.int32)
    return places


NATIVE: BitFormat = NativeFormat()
BARE_SYMBOLS: BitFormat = BareSymbols()
WIFI: BitFormat = WifiFormat()
GNURADIO: BitFormat = GnuRadioFormat(scrambled=False)
GNURADIO_SCRAMBLED: BitFormat = GnuRadioFormat(scrambled=True)

# The key is the format's number in the frame header, and never changes.
FORMATS_BY_NUMBER: dict[int, BitFormat] = {
    0: NATIVE,
    1: WIFI,
    2: GNURADIO,
    3: GNURADIO_SCRAMBLED,
    4: BARE_SYMBOLS,
}
