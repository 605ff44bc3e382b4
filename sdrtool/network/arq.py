"""Selective-repeat ARQ: packets are joined, cut into numbered segments, and put together again.

So small packets share a frame, and a large one spans several.
"""

from __future__ import annotations

from dataclasses import dataclass

from sdrtool.network.modes import Mode

WINDOW_SEGMENTS = 64  # A status has a bit for each.
MOST_PACKET_BYTES = 65535
_LENGTH_BYTES = 2


@dataclass
class Segment:
    number: int
    data: bytes
    mode: Mode  # It is that of the last try.
    tries: int = 0
    is_lost: bool = False  # It waits to be sent again.
    # It is the mutual information between a coded bit and the damaged copies at the other end.
    known: float = 0.0


class SendWindow:
    """Keeps each segment until the other end has it."""

    def __init__(self) -> None:
        self._queue = bytearray()
        self._unacknowledged: dict[int, Segment] = {}
        self._next_number = 0
        self.first_number = 0  # The other end has passed on all the segments before this one.
        self.acknowledged_bytes = 0

    @property
    def queued_bytes(self) -> int:
        return len(self._queue)

    @property
    def has_unacknowledged(self) -> bool:
        return bool(self._unacknowledged)

    @property
    def is_empty(self) -> bool:
        return not self._queue and not self._unacknowledged

    @property
    def can_cut(self) -> bool:
        return bool(self._queue) and self._next_number < self.first_number + WINDOW_SEGMENTS

    def put(self, packet: bytes) -> None:
        self._queue += len(packet).to_bytes(_LENGTH_BYTES, "little") + packet

    def cut(self, most_bytes: int, mode: Mode) -> Segment:
        """A new segment from the front of the queue."""
        segment = Segment(self._next_number, bytes(self._queue[:most_bytes]), mode)
        del self._queue[:most_bytes]
        self._unacknowledged[segment.number] = segment
        self._next_number += 1
        return segment

    def oldest_lost(self) -> Segment | None:
        return next((it for it in self._unacknowledged.values() if it.is_lost), None)

    def lacks(self, segment: Segment) -> bool:
        """Whether the other end has yet to acknowledge it."""
        return segment.number in self._unacknowledged

    def acknowledge(self, next_number: int, held: int) -> None:
        """A receiver never gives a segment up, so a status that comes late does no harm."""
        if next_number > self._next_number:
            return
        self.first_number = max(self.first_number, next_number)
        for number in list(self._unacknowledged):
            if number < next_number or held >> (number - next_number) & 1:
                self.acknowledged_bytes += len(self._unacknowledged.pop(number).data)


class ReceiveWindow:
    """Gives packets in order and once each.

    The window moves only as they are taken, and that is what holds a fast sender back.
    """

    def __init__(self) -> None:
        self._held: dict[int, bytes] = {}
        self._joined = bytearray()
        self.next_number = 0
        self.delivered_bytes = 0

    @property
    def held_bits(self) -> int:
        return sum(1 << number - self.next_number for number in self._held)

    def put(self, number: int, segment: bytes) -> None:
        if 0 <= number - self.next_number < WINDOW_SEGMENTS:
            self._held.setdefault(number, segment)

    def peek(self) -> bytes | None:
        """The next packet, if all of it is here. It stays the next until `pop`."""
        while len(self._joined) < self._packet_end():
            if self.next_number not in self._held:
                return None
            self._joined += self._held.pop(self.next_number)
            self.next_number += 1
        return bytes(self._joined[_LENGTH_BYTES : self._packet_end()])

    def pop(self) -> None:
        end = self._packet_end()
        self.delivered_bytes += end
        del self._joined[:end]

    def _packet_end(self) -> int:
        return _LENGTH_BYTES + int.from_bytes(self._joined[:_LENGTH_BYTES], "little")
