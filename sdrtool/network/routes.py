"""Which user of a base has which IP address. It learns as a network switch does."""

from __future__ import annotations

_MOST_ADDRESSES = 1024
# By IP version: where the source address starts in the header, and its length.
_ADDRESS_PLACES = {4: (12, 4), 6: (8, 16)}


def ip_addresses(packet: bytes) -> tuple[bytes, bytes]:
    """The source and the destination. They are empty if it is no IP packet."""
    first, length = _ADDRESS_PLACES.get(packet[0] >> 4 if packet else 0, (0, 0))
    return packet[first : first + length], packet[first + length : first + 2 * length]


def is_for_many(address: bytes) -> bool:
    """Whether it is a multicast address, or looks like that of a broadcast."""
    if len(address) == 4:
        return address[0] >= 224 or address[3] == 255
    return address[:1] == b"\xff"


class Routes:
    def __init__(self) -> None:
        self._owners: dict[bytes, int] = {}

    def learn(self, address: bytes, node: int) -> None:
        self._owners.pop(address, None)
        if address:
            self._owners[address] = node
        if len(self._owners) > _MOST_ADDRESSES:
            del self._owners[next(iter(self._owners))]

    def owner(self, address: bytes) -> int | None:
        return self._owners.get(address)
