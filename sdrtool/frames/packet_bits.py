"""The bit format of other people's packets, once a receiver has decoded them.

A reader has no link, so a frame carries all that it needs. The packet's payload comes first, as
uncoded BPSK. A tail of fixed size follows, with the packet's length field and CRC, where those
stood, and whether that CRC passed. docs/frames.md states it.
"""

import numpy as np

from sdrtool.arrays import Array, Indices, Mask
from sdrtool.dsp.constellations import Scheme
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
from sdrtool.kernels.ragged import Ragged

# These are the places of the tail's fields, in bytes. The frame's own CRC-32 follows them.
FIELD_AT = 0
CHECK_AT = 2
DESCRIPTION_AT = 10
TAIL_BYTES = 12
MOST_FIELD_BYTES = CHECK_AT - FIELD_AT
MOST_CHECK_BYTES = DESCRIPTION_AT - CHECK_AT
# The description is a byte for the length field's offset, and one of sizes and these flags.
_FAILED = 0x80
_HDLC = 0x40
_FIELD_SHIFT = 4


class DecodedPackets(BitFormat):
    name = "packet"
    is_foreign = True
    max_payload_bytes = 65535

    def check(self, code: Code, scheme: Scheme, payload_bytes: int = 0) -> None:
        if code.name != "none" or scheme.name != "bpsk":
            raise SdrtoolError("a packet's frame is uncoded bpsk: its link says how it is sent")

    def coded_bits(self, body_bytes: Indices, code: Code, schemes: Indices) -> Indices:
        return 8 * (body_bytes + TAIL_BYTES + CRC_BYTES)

    def encode(self, bodies: Ragged, coding: Coding) -> Ragged:
        """As packets that have no length field and no CRC."""
        tails = Ragged.of_rows(np.zeros((len(bodies), TAIL_BYTES), np.uint8))
        return unpack_bits(with_crc32(Ragged.join(bodies, tails)))

    def decode(self, received: Ragged, body_bytes: Indices, coding: Coding) -> tuple[Ragged, Mask]:
        rows = pack_bits(received)
        flags = rows.values[rows.starts + body_bytes + DESCRIPTION_AT + 1]
        return rows.part(0, body_bytes + CRC_BYTES), ends_in_crc32(rows) & (flags & _FAILED == 0)


def descriptions(
    field_offset: int, field_bytes: int, check_bytes: int, is_hdlc: bool, passed: Mask
) -> Ragged:
    """The last two bytes of each packet's tail."""
    rows = np.empty((passed.size, 2), np.uint8)
    rows[:, 0] = field_offset
    rows[:, 1] = _FAILED * ~passed | _HDLC * is_hdlc | field_bytes << _FIELD_SHIFT | check_bytes
    return Ragged.of_rows(rows)


def whole_packets(bits: Ragged, payload_bytes: Indices) -> tuple[Ragged, Indices, Mask]:
    """From frames' hard bits: each packet's bytes in order, its CRC's size, and which are HDLC."""
    rows = pack_bits(bits)
    tails: Array = rows.part(payload_bytes, np.full(len(rows), TAIL_BYTES)).flat()
    offsets, flags = tails.reshape(-1, TAIL_BYTES)[:, DESCRIPTION_AT:].astype(np.int64).T
    # A damaged frame may say anything.
    offsets = np.minimum(offsets, payload_bytes)
    field_bytes = np.minimum(flags >> _FIELD_SHIFT & 3, MOST_FIELD_BYTES)
    check_bytes = np.minimum(flags & 15, MOST_CHECK_BYTES)
    packets = Ragged.join(
        rows.part(0, offsets),
        rows.part(payload_bytes + FIELD_AT, field_bytes),
        rows.part(offsets, payload_bytes - offsets),
        rows.part(payload_bytes + CHECK_AT, check_bytes),
    )
    return packets, check_bytes, flags & _HDLC != 0
