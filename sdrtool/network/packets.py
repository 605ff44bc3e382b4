"""The packets that links carry, and the interface on the user's side of a node."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, Protocol

from sdrtool.network.arq import MOST_PACKET_BYTES

_HEADER_BYTES = 3
MOST_BODY_BYTES = MOST_PACKET_BYTES - _HEADER_BYTES


class Topic(IntEnum):
    IP = 0
    IP_ADDRESS = 1  # The source has this address.
    JOINED = 2  # A base has begun a link with the source, and any earlier one has ended.
    LEFT = 3
    # The rest are those of transfer.py.
    OFFER = 4
    RESUME = 5
    BYTES = 6
    END = 7
    DONE = 8
    REFUSAL = 9
    ABORT = 10


class Packet(NamedTuple):
    topic: int
    source: int
    destination: int
    body: bytes = b""

    def packed(self) -> bytes:
        return bytes((self.topic, self.source, self.destination)) + self.body

    @classmethod
    def parse(cls, packed: bytes) -> Packet | None:
        if len(packed) < _HEADER_BYTES:
            return None
        return cls(packed[0], packed[1], packed[2], packed[_HEADER_BYTES:])


class IpPort(Protocol):
    """Where a node's own IP packets come from and go to. Neither method may wait."""

    @property
    def addresses(self) -> Sequence[bytes]:
        """Its own, of 4 or 16 bytes each. A base is told them, and learns others from traffic."""

    def read(self) -> bytes | None:
        """The next packet to send, if there is one. It is called only when the link has room."""

    def write(self, packet: bytes) -> None:
        """Take a packet that has come. They come in order, and once each."""
