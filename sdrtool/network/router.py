"""Where packets go: to this node's own IP port and transfers, or on through a base."""

from __future__ import annotations

from collections.abc import Callable
from random import Random

from sdrtool.network.link import Link
from sdrtool.network.packets import MOST_BODY_BYTES, IpPort, Packet, Topic
from sdrtool.network.routes import Routes, ip_addresses, is_for_many
from sdrtool.network.transfer import (
    ByteSink,
    ByteSource,
    Reason,
    Receiver,
    Sender,
    Transfer,
    refuse,
)

_MOST_READS = 256  # A base may have nowhere to send its packets, and a tick must still end.


class Router:
    """A packet whose way is full stays where it is, which holds its sender back."""

    def __init__(self, address: int, is_base: bool, on_left: Callable[[int], None]) -> None:
        self._address = address
        self._is_base = is_base
        self._on_left = on_left
        self._routes = Routes()
        self._unsent_ip: bytes | None = None
        self._first_served = 0
        self.links: dict[int, Link] = {}
        self.present: set[int] = set()  # These are the nodes that it can reach.
        self.port: IpPort | None = None
        self.sender: Sender | None = None
        self.receiver: Receiver | None = None

    @property
    def transfers(self) -> list[Transfer]:
        return [it for it in (self.sender, self.receiver) if it]

    def send_from(self, source: ByteSource, peer: int | None, rng: Random) -> None:
        self.sender = Sender(self._address, peer, self._post, source, rng)

    def receive_into(self, sink: ByteSink, peer: int | None) -> None:
        self.receiver = Receiver(self._address, peer, self._post, sink)

    def add(self, link: Link) -> None:
        """Take a new link, in the place of any that it makes void."""
        if not self._is_base:
            self.links.clear()
            self.present.clear()
        self.links.pop(link.peer, None)
        for other in self.links.values():
            _put(other, Packet(Topic.JOINED, link.peer, other.peer))
            _put(link, Packet(Topic.JOINED, other.peer, link.peer))
        self.links[link.peer] = link
        if self.port and not self._is_base:
            for address in self.port.addresses:
                self._post(Topic.IP_ADDRESS, link.peer, address)
        self._meet(link.peer)

    def remove(self, link: Link) -> None:
        del self.links[link.peer]
        self.present.discard(link.peer)
        for other in self.links.values():
            _put(other, Packet(Topic.LEFT, link.peer, other.peer))

    def move_packets(self) -> None:
        links = list(self.links.values())
        # Links take turns at being first, so that those that feed one queue share it.
        first = self._first_served
        for step in range(len(links)):
            place = (first + step) % len(links)
            if self._empty(links[place]):
                self._first_served = place + 1
        if (sender := self.sender) and sender.peer in self.present:
            way = self._link_to(sender.peer)
            sender.send(lambda: bool(way and way.has_room))
        if self.port:
            self._read_port(self.port)

    def _empty(self, link: Link) -> bool:
        """Pass on its packets, as far as they can be. Returns whether any was."""
        has_moved = False
        while (packed := link.incoming.peek()) is not None:
            packet = Packet.parse(packed)
            if packet and not self._route(packet, link):
                break
            link.incoming.pop()
            has_moved = True
        return has_moved

    def _route(self, packet: Packet, origin: Link) -> bool:
        """Returns false if the packet must wait."""
        if not self._is_base:
            return packet.destination != self._address or self._deliver(packet)
        if packet.source != origin.peer or packet.topic in (Topic.JOINED, Topic.LEFT):
            return True
        if packet.topic == Topic.IP:
            return self._switch(packet.body, origin.peer)
        if packet.destination == self._address:
            return self._deliver(packet)
        if way := self.links.get(packet.destination):
            if not (way.has_room or way.is_leaving):
                return False
            _put(way, packet)
        return True

    def _deliver(self, packet: Packet) -> bool:
        topic = packet.topic
        if topic == Topic.IP and self.port:
            self.port.write(packet.body)
        elif topic == Topic.IP_ADDRESS and len(packet.body) in (4, 16):
            self._routes.learn(packet.body, packet.source)
        elif topic == Topic.JOINED:
            self._meet(packet.source)
        elif topic == Topic.LEFT:
            self.present.discard(packet.source)
            self._on_left(packet.source)
        elif topic in Sender.TOPICS and self.sender:
            return self.sender.take(packet)
        elif topic in Receiver.TOPICS and self.receiver:
            return self.receiver.take(packet)
        elif topic == Topic.OFFER:
            refuse(self._post, packet, Reason.NOT_RECEIVING)
        return True

    def _switch(self, ip_packet: bytes, origin: int) -> bool:
        """A base sends a packet to the owner of its address. Returns false if it must wait.

        One for an unknown address is for the base's own port, which may be a gateway, or else for
        everyone.
        """
        source, destination = ip_addresses(ip_packet)
        is_own = origin == self._address
        if not is_own:
            self._routes.learn(source, origin)
        owner = self._routes.owner(destination)
        is_flooded = owner is None and (is_own or not self.port or is_for_many(destination))
        ways = [it for it in self.links.values() if is_flooded or it.peer == owner]
        ways = [it for it in ways if it.peer != origin]
        # A user that is out of reach must not hold up the traffic of the others.
        if not all(it.has_room or it.is_in_doubt for it in ways):
            return False
        for way in ways:
            if way.has_room:
                _put(way, Packet(Topic.IP, origin, way.peer, ip_packet))
        if self.port and owner is None and not is_own:
            self.port.write(ip_packet)
        return True

    def _read_port(self, port: IpPort) -> None:
        for _ in range(_MOST_READS):
            if not (self._is_base or any(it.has_room for it in self.links.values())):
                return
            packet = self._unsent_ip or port.read()
            self._unsent_ip = None
            if packet is None:
                return
            if len(packet) > MOST_BODY_BYTES:
                continue
            if not self._is_base:
                self._post(Topic.IP, next(iter(self.links)), packet)
            elif not self._switch(packet, self._address):
                self._unsent_ip = packet
                return

    def _meet(self, peer: int) -> None:
        self.present.add(peer)
        for transfer in self.transfers:
            transfer.meet(peer)

    def _link_to(self, address: int | None) -> Link | None:
        if self._is_base:
            return self.links.get(address or 0)
        return next(iter(self.links.values()), None)

    def _post(self, topic: Topic, destination: int, body: bytes) -> None:
        if way := self._link_to(destination):
            _put(way, Packet(topic, self._address, destination, body))


def _put(link: Link, packet: Packet) -> None:
    if not link.is_leaving:
        link.outgoing.put(packet.packed())
