"""What nodes say to each other, and its bytes. docs/node.md states all of it."""

from __future__ import annotations

import struct
from enum import IntEnum, IntFlag
from typing import NamedTuple

from sdrtool.network.modes import Mode

VERSION = 1
EVERYONE = 0  # As a destination, this is any node that listens.
SERIALS = 1 << 16
NUMBERS = 1 << 32

_YOUR_TURN = 4
_FROM_BASE = 8


class Kind(IntEnum):
    HELLO = 0
    DATA = 1
    STATUS = 2
    GOODBYE = 3  # It is a status from a node that is leaving.


class HelloFlag(IntFlag):
    TAKES_TURNS = 1
    FULL = 2  # A base has no room for another user.
    CONFIRMED = 4  # The sender has received a frame within the link that it names.


class Envelope(NamedTuple):
    """What a frame's header says. It can be read even when the payload is damaged."""

    kind: Kind
    source: int
    destination: int
    number: int = 0  # These are the low 16 bits of a segment's number.
    serial: int = 0  # It counts all the frames that a link has sent, retransmissions included.
    tag: int = 0  # These 8 bits of the link's name keep most strangers' damaged frames out.
    is_your_turn: bool = False  # The sender waits for an answer.
    is_from_base: bool = False

    def header_fields(self) -> tuple[int, int]:
        """The header's ID and sequence number."""
        flags = self.kind | _YOUR_TURN * self.is_your_turn | _FROM_BASE * self.is_from_base
        message_id = self.source | self.destination << 8 | self.number << 16
        return message_id, self.serial | self.tag << 16 | flags << 24 | VERSION << 28

    @classmethod
    def of_header(cls, message_id: int, seq: int) -> Envelope | None:
        """It is None for another version of the protocol."""
        if seq >> 28 != VERSION:
            return None
        flags = seq >> 24
        return cls(
            kind=Kind(flags & 3),
            source=message_id & 255,
            destination=message_id >> 8 & 255,
            number=message_id >> 16,
            serial=seq % SERIALS,
            tag=seq >> 16 & 255,
            is_your_turn=bool(flags & _YOUR_TURN),
            is_from_base=bool(flags & _FROM_BASE),
        )


# Every payload starts with two nonces: random numbers that the two ends drew for this link alone.


class Hello(NamedTuple):
    """An offer of a new link."""

    nonce: int
    echo: int  # It is the nonce of the hello that this one answers, or else 0.
    link_name: int  # It is that of the sender's present link with the destination, or else 0.
    flags: int  # These are `HelloFlag`s, and others are ignored.


class Data(NamedTuple):
    nonce: int
    echo: int
    number: int
    segment: bytes


class Status(NamedTuple):
    """All that a node knows of the frames that were sent to it."""

    nonce: int
    echo: int
    next_number: int  # All the segments before this one have been passed on.
    held: int  # Bit i says that segment next_number + i is here.
    last_serial: int  # No later frame has been heard.
    damaged: int  # Bit i says that the frame i before that one was heard, but damaged.
    spacing_us: int  # It is the time from the start of the frame before to that one's, or else 0.
    esn0_centi_db: int
    turn_ms: int  # A leader gives the destination so long to send.


Message = Hello | Data | Status

_HELLO = struct.Struct("<IIIH")
_DATA = struct.Struct("<III")
_STATUS = struct.Struct("<IIIQHIIhH")
DATA_OVERHEAD_BYTES = _DATA.size
STATUS_BYTES = _STATUS.size


def pack(message: Message) -> bytes:
    if isinstance(message, Data):
        return _DATA.pack(*message[:-1]) + message.segment
    return (_HELLO if isinstance(message, Hello) else _STATUS).pack(*message)


def parse(kind: Kind, payload: bytes) -> Message | None:
    """It is None if the payload is too short. A later version may add fields, which are ignored."""
    try:
        if kind == Kind.DATA:
            nonce, echo, number = _DATA.unpack_from(payload)
            return Data(nonce, echo, number, payload[_DATA.size :])
        if kind == Kind.HELLO:
            return Hello(*_HELLO.unpack_from(payload))
        return Status(*_STATUS.unpack_from(payload))
    except struct.error:
        return None


def unwrapped(low_part: int, near: int, period: int) -> int:
    """The count nearest to `near` that is `low_part` modulo `period`."""
    return near + (low_part - near + period // 2) % period - period // 2


class Outgoing(NamedTuple):
    """A frame to send."""

    envelope: Envelope
    payload: bytes
    mode: Mode

    @property
    def is_data(self) -> bool:
        return self.envelope.kind == Kind.DATA


class Received(NamedTuple):
    """A frame that has been received."""

    envelope: Envelope
    message: Message | None  # It is None if the payload was damaged, or is for another node.
    mode: Mode
    payload_bytes: int
    esn0_db: float | None = None  # It is None if the payload was not looked at.
    start_s: float | None = None  # It is by the receiver's own count of samples.
    was_combined: bool = False
