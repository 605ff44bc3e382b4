"""A packet's bytes: its payload, its length field and its CRC, and the frame that holds them."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sdrtool.arrays import Floats, Indices, Mask
from sdrtool.dsp.constellations import BPSK
from sdrtool.errors import SdrtoolError, counted
from sdrtool.fec import CODES
from sdrtool.frames import packet_bits
from sdrtool.frames.batch import Frames
from sdrtool.frames.bit_formats import CRC_BYTES, pack_bits, unpack_bits, with_crc32
from sdrtool.frames.header import PACKET, Headers, Mcs
from sdrtool.frozen import frozen
from sdrtool.kernels.bits import count_differences
from sdrtool.kernels.ragged import Ragged
from sdrtool.packet.crc import Crc

PACKET_MCS = Mcs(BPSK, CODES["none"], PACKET)
_LEAST_SOFT_SIZE = np.float32(1e-20)  # A soft bit of 0 must still be decided one way everywhere.


@frozen
class LengthField:
    """The packet has as many bytes as the field's value, plus `add`."""

    offset: int
    size: int
    is_big_endian: bool
    add: int

    @property
    def end(self) -> int:
        return self.offset + self.size

    def read(self, packets: Ragged) -> Indices:
        """The lengths that these packets, or their first bytes, state."""
        octets = packets.part(self.offset, np.full(len(packets), self.size)).flat()
        return octets.view(self._dtype).astype(np.int64) + self.add

    def stating(self, packet_bytes: Indices) -> Ragged:
        octets = (packet_bytes - self.add).astype(self._dtype).view(np.uint8)
        return Ragged.of_rows(octets.reshape(-1, self.size))

    @property
    def _dtype(self) -> str:
        return f"{'>' if self.is_big_endian else '<'}u{self.size}"


@frozen
class Layout:
    """A packet is all the bytes after the sync word. Its payload is those less field and CRC."""

    field: LengthField | None
    is_hdlc: bool  # If it is not, and there is no field, the two limits below are equal.
    least_bytes: int
    most_bytes: int
    crc: Crc | None
    unsent_bits: int = 0  # So many zeros complete the last byte of a length that is given in bits.

    def __post_init__(self) -> None:
        if self.shortest > self.longest:
            raise SdrtoolError(
                f"no packet fits: it needs {counted(self.shortest, 'byte')} or more with its CRC, "
                f"and may have {self.longest} at most"
            )

    @cached_property
    def shortest(self) -> int:
        """The fewest bytes that a packet can have."""
        before_crc = max(
            self.field.end if self.field else 1, self.crc.first_byte if self.crc else 0
        )
        return max(
            self.least_bytes, before_crc + self.check_bytes, self.field.add if self.field else 0
        )

    @cached_property
    def longest(self) -> int:
        if not self.field:
            return self.most_bytes
        return min(self.most_bytes, 256**self.field.size - 1 + self.field.add)

    @property
    def check_bytes(self) -> int:
        return self.crc.size if self.crc else 0

    @property
    def added_bytes(self) -> int:
        """A packet is so much longer than its payload."""
        return self._field_bytes + self.check_bytes

    @property
    def _field_bytes(self) -> int:
        return self.field.size if self.field else 0

    @property
    def _field_offset(self) -> int:
        return self.field.offset if self.field else 0

    def allows(self, packet_bytes: Indices) -> Mask:
        return (packet_bytes >= self.shortest) & (packet_bytes <= self.longest)

    def headers(self, packet_bytes: Indices | int, **fields: Indices | int) -> Headers:
        """Those of the frames of packets that are so long."""
        return PACKET_MCS.headers(packet_bytes - self.added_bytes, **fields)

    def packet_bytes(self, headers: Headers) -> Indices:
        """The reverse: the lengths of the packets that carry these frames' payloads."""
        return np.maximum(headers.payload_bytes + self.added_bytes, self.shortest)

    def packets_of(self, payloads: Ragged) -> Ragged:
        """With length field and CRC put in. Zeros complete a payload that is too short."""
        room = self.longest - self.added_bytes
        if (most := int(payloads.lengths.max(initial=0))) > room:
            raise SdrtoolError(
                f"a payload has {most} bytes, but these packets hold {room} at most: "
                f"give `sdrtool frame` the same --link, or --size {room}"
            )
        rows = Ragged.zeros(
            np.maximum(payloads.lengths, self.shortest - self.added_bytes), np.uint8
        )
        rows.part(0, payloads.lengths).fill(payloads)
        if field := self.field:
            rows = Ragged.join(
                rows.part(0, np.full(len(rows), field.offset)),
                field.stating(rows.lengths + self.added_bytes),
                rows.part(field.offset, rows.lengths - field.offset),
            )
        return Ragged.join(rows, self.crc.of(rows)) if self.crc else rows

    def are_good(self, packets: Ragged) -> Mask:
        """Which have the right CRC, and are as long as they say."""
        is_good = np.ones(len(packets), bool)
        if self.field:
            is_good &= self.field.read(packets) == packets.lengths
        if self.crc:
            ends = packets.lengths - self.crc.size
            stated = packets.part(ends, packets.lengths - ends)
            is_good &= count_differences(self.crc.of(packets.part(0, ends)), stated) == 0
        return is_good

    def frames(
        self, soft: Ragged, is_plausible: Mask | bool = True, **fields: Indices | int
    ) -> tuple[Frames, Mask]:
        """The frames of packets, and which are good, from their soft bits, a byte's top bit first.

        The soft bits are scaled to a mean size of 1, as BPSK symbols. The reliability undoes that.
        """
        passed = self.are_good(hard_bytes(soft)) & is_plausible
        sizes = soft.like(np.abs(soft.flat())).sums() / soft.lengths.astype(np.float32)
        sizes = np.maximum(sizes, _LEAST_SOFT_SIZE)
        levels = soft.flat() / sizes.repeat(soft.lengths)
        levels[levels == 0] = _LEAST_SOFT_SIZE
        headers = self.headers(soft.lengths // 8, **fields)
        symbols = self._in_frame_order(soft.like(levels), headers.payload_bytes, passed)
        reliability = Ragged.of_rows(sizes[:, None] / np.float32(4))
        return Frames(
            headers, symbols.like(symbols.values.astype(np.complex64)), reliability
        ), passed

    def _in_frame_order(self, levels: Ragged, payload_bytes: Indices, passed: Mask) -> Ragged:
        """The payload and then the tail, as frames/packet_bits.py has them."""
        count = len(levels)
        before = np.full(count, 8 * self._field_offset)
        field = levels.part(before, np.full(count, 8 * self._field_bytes))
        check = levels.part(
            levels.lengths - 8 * self.check_bytes, np.full(count, 8 * self.check_bytes)
        )
        tail_bits = 8 * packet_bits.TAIL_BYTES
        tails = Ragged.of_rows(np.ones((count, tail_bits), np.float32))
        tails.part(8 * packet_bits.FIELD_AT, field.lengths).fill(field)
        tails.part(8 * packet_bits.CHECK_AT, check.lengths).fill(check)
        described = certain_bits(
            packet_bits.descriptions(
                self._field_offset, self._field_bytes, self.check_bytes, self.is_hdlc, passed
            )
        )
        tails.part(8 * packet_bits.DESCRIPTION_AT, described.lengths).fill(described)
        after = levels.part(before + field.lengths, 8 * payload_bytes - before)
        body = Ragged.join(levels.part(0, before), after, tails)
        crcs = with_crc32(hard_bytes(body)).part(body.lengths // 8, np.full(count, CRC_BYTES))
        return Ragged.join(body, certain_bits(crcs))


def hard_bytes(soft: Ragged) -> Ragged:
    """The bytes that rows of soft bits stand for."""
    return pack_bits(soft.like((soft.flat() < 0).view(np.uint8)))


def certain_bits(rows: Ragged) -> Ragged:
    """The reverse, with soft bits of size 1."""
    bits = unpack_bits(rows)
    return bits.like(antipodal(bits.values))


def antipodal(bits: np.ndarray) -> Floats:
    """+1 for each 0, and -1 for each 1."""
    return 1 - 2 * bits.astype(np.float32)
