"""Stand-ins for what a node's user would give it: files, pipes and a source of IP packets."""

from __future__ import annotations

from collections import defaultdict
from random import Random

from sdrtool.commands.node import node_config
from sdrtool.network.node import NodeConfig
from sdrtool.options.settings import Settings

_PACKET_BYTES = 1000


def config_of(**options: object) -> NodeConfig:
    """From the options of the command."""
    given = {key.replace("_", "-"): it for key, it in options.items() if it is not None}
    return node_config(Settings(given))


class Source:
    """With an `rng` it is a pipe, which is often not ready and cannot be read again."""

    def __init__(self, data: bytes, rng: Random | None = None) -> None:
        self._data = data
        self._rng = rng
        self._position = 0
        self.has_ended = False

    def read(self, most_bytes: int) -> bytes | None:
        if self._rng:
            if self._rng.random() < 0.3:
                return None
            most_bytes = self._rng.randint(1, most_bytes)
        chunk = self._data[self._position : self._position + most_bytes]
        self._position += len(chunk)
        self.has_ended |= not chunk
        return chunk

    def rewind(self) -> bool:
        if not self._rng:
            self._position = 0
        return not self._rng


class Sink:
    """With an `rng` it is a pipe, which is often full."""

    def __init__(self, rng: Random | None = None) -> None:
        self._rng = rng
        self.data = bytearray()
        self.is_closed = False

    def write(self, data: bytes) -> int:
        assert not self.is_closed
        count = self._rng.choice((0, 1, 1000, len(data))) if self._rng else len(data)
        self.data += data[:count]
        return len(data[:count])

    def close(self) -> bool:
        self.is_closed = True
        return True


class Port:
    """Sends numbered IPv4 packets to each of some nodes in turn, as fast as they are taken."""

    def __init__(
        self,
        address: int,
        destinations: list[int],
        count: float = float("inf"),
        packet_bytes: int = _PACKET_BYTES,
    ) -> None:
        self.addresses = [_ip_address(address)]
        self._destinations = destinations
        self._packet_bytes = packet_bytes
        self.count = count if destinations else 0
        self.sent = 0
        self.received: dict[int, list[int]] = defaultdict(list)  # These are each node's numbers.

    def read(self) -> bytes | None:
        if self.sent >= self.count:
            return None
        number, place = divmod(self.sent, len(self._destinations))
        self.sent += 1
        header = b"\x45" + bytes(11) + self.addresses[0] + _ip_address(self._destinations[place])
        return header + number.to_bytes(self._packet_bytes - len(header), "little")

    def write(self, packet: bytes) -> None:
        if packet[16:20] == self.addresses[0]:
            self.received[packet[15]].append(int.from_bytes(packet[20:], "little"))

    def bits_from(self, node: int) -> int:
        """For packets of the usual size."""
        return 8 * _PACKET_BYTES * len(self.received[node])


def _ip_address(node: int) -> bytes:
    return bytes((10, 9, 0, node))
