"""`--send` and `--receive`: a stream of bytes from one node to another, perhaps through a base.

A link loses packets only when it begins anew, and both ends of the stream learn of that. The sender
then makes a new offer, and the receiver answers with the length and hash of what it has. The sender
goes on from there if its own bytes have the same hash, so two streams are never spliced.
"""

from __future__ import annotations

import hashlib
import struct
from collections import deque
from collections.abc import Callable
from enum import IntEnum
from random import Random
from typing import Protocol

from sdrtool.network.packets import Packet, Topic

_CHUNK_BYTES = 4096
_KEPT_BYTES = 1 << 22  # A pipe can be sent again from so far back, which is more than links hold.
_SKIPPED_CHUNKS = 256  # So many are hashed in one tick, to find the place at which to resume.
_COUNT = struct.Struct("<Q")
_ATTEMPT_BYTES = 4

Post = Callable[[Topic, int, bytes], None]  # It sends a packet of a topic to an address.


class ByteSource(Protocol):
    def read(self, most_bytes: int) -> bytes | None:
        """Never waits: it is None if nothing is ready, and empty at the end."""

    def rewind(self) -> bool:
        """Go back to the start, if that can be done."""


class ByteSink(Protocol):
    def write(self, data: bytes) -> int:
        """Never waits, and returns how many bytes it took."""

    def close(self) -> bool:
        """End the stream, and return whether that could be done yet."""


class Reason(IntEnum):
    """Why one end gives up."""

    NOT_RECEIVING = 0
    BUSY = 1
    READER_GONE = 2
    OTHER_STREAM = 3
    CANNOT_REWIND = 4
    WRONG_HASH = 5


# Each reads well at both ends.
_REASONS = {
    Reason.NOT_RECEIVING: "node {receiver} has no --receive",
    Reason.BUSY: "node {receiver} receives from another node",
    Reason.READER_GONE: "the program that read node {receiver}'s --receive has closed it",
    Reason.OTHER_STREAM: "node {receiver} has the start of other data than node {sender} now "
    "sends: start both again",
    Reason.CANNOT_REWIND: "node {receiver} has started again, and node {sender} reads a pipe, "
    "which cannot: start both again",
    Reason.WRONG_HASH: "what node {receiver} has received is not what node {sender} sent, by its "
    "SHA-256: start both again",
}


class Transfer:
    """One end of a stream."""

    def __init__(self, address: int, peer: int | None, post: Post) -> None:
        self._address = address
        self._post = post
        self._attempt = b""  # Each offer has a random name, which its answers repeat.
        self._hash = hashlib.sha256()
        self.peer = peer
        self.position = 0
        self.is_whole = False
        self.is_settled = False  # It is whole, and has nothing more to tell the other end.
        self.failure: str | None = None

    def meet(self, peer: int) -> None:
        """The way to this node is new, and packets on any earlier one may have been lost."""
        raise NotImplementedError

    def take(self, packet: Packet) -> bool:
        """Returns false if the packet must wait."""
        raise NotImplementedError

    def _summed_up(self) -> bytes:
        """The length and the hash of the stream so far."""
        return _COUNT.pack(self.position) + self._hash.digest()

    def _advance(self, data: bytes) -> None:
        self._hash.update(data)
        self.position += len(data)


def _explained(reason: bytes, sender: int, receiver: int) -> str:
    text = next((it for key, it in _REASONS.items() if bytes([key]) == reason), None)
    return (text or "the other end has given up").format(sender=sender, receiver=receiver)


class Sender(Transfer):
    TOPICS = (Topic.RESUME, Topic.DONE, Topic.REFUSAL)

    def __init__(
        self, address: int, peer: int | None, post: Post, source: ByteSource, rng: Random
    ) -> None:
        super().__init__(address, peer, post)
        self._source = source
        self._rng = rng
        self._wanted: bytes | None = None  # It sums up what the receiver has, until that is found.
        self._is_sending = False
        self._kept: deque[bytes] = deque()  # These are the last chunks that were read.
        self._kept_from = 0
        self._hash_before_kept = hashlib.sha256()
        self._unread: deque[bytes] = deque()  # These come before the source's next bytes.

    def meet(self, peer: int) -> None:
        self.peer = self.peer or peer
        if peer == self.peer and not self.failure:
            self.is_whole = self.is_settled = self._is_sending = False
            self._wanted = None
            self._attempt = self._rng.randbytes(_ATTEMPT_BYTES)
            self._post(Topic.OFFER, peer, self._attempt)

    def take(self, packet: Packet) -> bool:
        attempt = packet.body[:_ATTEMPT_BYTES]
        rest = packet.body[_ATTEMPT_BYTES:]
        if packet.source != self.peer or attempt != self._attempt or self.failure:
            return True
        if packet.topic == Topic.REFUSAL:
            self.failure = _explained(rest, self._address, packet.source)
        elif packet.topic == Topic.DONE:
            self.is_whole = self.is_settled = True
        elif len(rest) >= _COUNT.size:
            self._wanted = rest
            self._go_back_to(_COUNT.unpack_from(rest)[0])
        return True

    def send(self, has_room: Callable[[], bool]) -> None:
        if self._wanted and not self.failure:
            self._skip_to(self._wanted)
        while self._is_sending and not self.failure and has_room():
            assert self.peer
            offset = _COUNT.pack(self.position)
            chunk = self._read(_CHUNK_BYTES)
            if chunk is None:
                return
            if chunk:
                self._post(Topic.BYTES, self.peer, offset + chunk)
            else:
                self._post(Topic.END, self.peer, self._summed_up())
                self._is_sending = False

    def _go_back_to(self, count: int) -> None:
        """Go to a place at or before this one, where the hash is known."""
        if count >= self._kept_from:
            self._unread.extendleft(reversed(self._kept))
        elif self._source.rewind():
            self._unread.clear()
            self._kept_from = 0
            self._hash_before_kept = hashlib.sha256()
        else:
            self._abort(Reason.CANNOT_REWIND)
            return
        self._kept.clear()
        self.position = self._kept_from
        self._hash = self._hash_before_kept.copy()

    def _skip_to(self, wanted: bytes) -> None:
        (count,) = _COUNT.unpack_from(wanted)
        for _ in range(_SKIPPED_CHUNKS):
            chunk = self._read(min(count - self.position, _CHUNK_BYTES))
            if chunk is None:
                return
            if not chunk:
                self._wanted = None
                self._is_sending = self._summed_up() == wanted
                if not self._is_sending:
                    self._abort(Reason.OTHER_STREAM)
                return

    def _read(self, most_bytes: int) -> bytes | None:
        if not most_bytes:
            return b""
        chunk = self._unread.popleft() if self._unread else self._source.read(most_bytes)
        if not chunk:
            return chunk
        if len(chunk) > most_bytes:
            self._unread.appendleft(chunk[most_bytes:])
            chunk = chunk[:most_bytes]
        self._advance(chunk)
        self._keep(chunk)
        return chunk

    def _keep(self, chunk: bytes) -> None:
        # A slow pipe gives tiny chunks, which would take far more memory than their bytes.
        if self._kept and len(self._kept[-1]) + len(chunk) <= _CHUNK_BYTES:
            chunk = self._kept.pop() + chunk
        self._kept.append(chunk)
        while self.position - self._kept_from > _KEPT_BYTES:
            oldest = self._kept.popleft()
            self._hash_before_kept.update(oldest)
            self._kept_from += len(oldest)

    def _abort(self, reason: Reason) -> None:
        assert self.peer
        self.failure = _explained(bytes([reason]), self._address, self.peer)
        self._post(Topic.ABORT, self.peer, bytes([reason]))


def refuse(post: Post, offer: Packet, reason: Reason) -> None:
    post(Topic.REFUSAL, offer.source, offer.body[:_ATTEMPT_BYTES] + bytes([reason]))


class Receiver(Transfer):
    TOPICS = (Topic.OFFER, Topic.BYTES, Topic.END, Topic.ABORT)

    def __init__(self, address: int, peer: int | None, post: Post, sink: ByteSink) -> None:
        super().__init__(address, peer, post)
        self._sink = sink
        self.has_had_offer = False

    def meet(self, peer: int) -> None:
        if peer == self.peer:
            self._attempt = b""
            self.is_settled = False

    def take(self, packet: Packet) -> bool:
        if packet.topic == Topic.OFFER:
            self._take_offer(packet)
        elif packet.source != self.peer or not self._attempt or self.failure:
            pass
        elif packet.topic == Topic.ABORT:
            self.failure = _explained(packet.body, packet.source, self._address)
        elif packet.topic == Topic.BYTES:
            return self._take_bytes(packet.body)
        elif packet.body == self._summed_up():
            return self._take_end()
        else:
            self._give_up(Reason.WRONG_HASH)  # One damaged frame in 2^32 passes its CRC.
        return True

    def _take_offer(self, offer: Packet) -> None:
        self.peer = self.peer or offer.source
        if offer.source != self.peer or self.failure:
            refuse(self._post, offer, Reason.BUSY)
        else:
            self.has_had_offer = True
            self._attempt = offer.body[:_ATTEMPT_BYTES]
            self._post(Topic.RESUME, self.peer, self._attempt + self._summed_up())

    def _take_bytes(self, body: bytes) -> bool:
        """The sink may take a part, and then this is called again with the same packet."""
        if len(body) < _COUNT.size:
            return True
        taken = self.position - _COUNT.unpack_from(body)[0]
        data = body[_COUNT.size :]
        if not 0 <= taken < len(data):
            return True
        if self.is_whole:
            self._give_up(Reason.OTHER_STREAM)
            return True
        try:
            count = self._sink.write(data[taken:])
        except BrokenPipeError:
            self._give_up(Reason.READER_GONE)
            return True
        self._advance(data[taken : taken + count])
        return taken + count == len(data)

    def _take_end(self) -> bool:
        assert self.peer
        if not (self.is_whole or self._sink.close()):
            return False
        self.is_whole = self.is_settled = True
        self._post(Topic.DONE, self.peer, self._attempt)
        return True

    def _give_up(self, reason: Reason) -> None:
        assert self.peer
        self.failure = _explained(bytes([reason]), self.peer, self._address)
        self._post(Topic.REFUSAL, self.peer, self._attempt + bytes([reason]))
