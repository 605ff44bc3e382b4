"""The frames of `node`, built from docs/node.md alone."""

from __future__ import annotations

import hashlib
import struct

from tests.frame_format import Array, build_node_frame

HELLO, DATA, STATUS, GOODBYE = range(4)
YOUR_TURN = 4
FROM_BASE = 8
OFFER, RESUME, BYTES, END, DONE = range(4, 9)
ATTEMPT = b"abcd"


class Peer:
    """Node 2, which talks to node 1."""

    def __init__(self) -> None:
        self.nonce = 0x12345678
        self.echo = 0
        self.serial = 0

    def frame(self, flags: int, rest: bytes, number: int = 0, version: int = 1) -> Array:
        """`rest` is the payload after its two nonces."""
        tag = (self.nonce ^ self.echo) % 256
        seq = self.serial % 2**16 | tag << 16 | flags << 24 | version << 28
        self.serial += flags % 4 != HELLO
        payload = struct.pack("<II", self.nonce, self.echo) + rest
        return build_node_frame(payload, 2 | 1 << 8 | number % 2**16 << 16, seq)

    def hello(self, takes_turns: bool = False) -> Array:
        return self.frame(HELLO, struct.pack("<IH", 0, takes_turns))

    def data(self, number: int, segment: bytes) -> Array:
        return self.frame(DATA, struct.pack("<I", number) + segment, number)

    def status(self, flags: int, next_number: int, last_serial: int, esn0_db: float = 20) -> Array:
        fields = next_number, 0, last_serial, 0, 0, round(100 * esn0_db), 0
        return self.frame(flags, struct.pack("<IQHIIhH", *fields))


def packet(topic: int, body: bytes, source: int = 2, destination: int = 1) -> bytes:
    """With its length before it, as in the stream that is cut into segments."""
    return struct.pack("<HBBB", 3 + len(body), topic, source, destination) + body


def summed_up(data: bytes) -> bytes:
    return struct.pack("<Q", len(data)) + hashlib.sha256(data).digest()


def transfer(data: bytes) -> bytes:
    """All the packets that send these bytes."""
    first = packet(OFFER, ATTEMPT) + packet(BYTES, struct.pack("<Q", 0) + data)
    return first + packet(END, summed_up(data))
