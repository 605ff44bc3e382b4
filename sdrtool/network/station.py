"""Finding the other nodes, and keeping a link with each.

A link is named by two nonces, one from each end, and each end draws a new one for every link. It
begins only on a frame that echoes this node's unused nonce. So no frame from before a restart,
and no stranger's, can enter a link.

A link is confirmed at one end once a frame has come within it. Each end draws its next nonce only
after a link has begun, so two ends never hold different links that are both confirmed.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from random import Random
from typing import NamedTuple

from sdrtool.frozen import frozen
from sdrtool.network.access import JOIN_SLOTS, Access, Follower, FullDuplex, Leader, join_slot_s
from sdrtool.network.air import AirQueue
from sdrtool.network.link import Link, LinkConfig
from sdrtool.network.messages import (
    EVERYONE,
    STATUS_BYTES,
    Envelope,
    Hello,
    HelloFlag,
    Kind,
    Outgoing,
    Received,
    pack,
)
from sdrtool.network.modes import SAFEST

MOST_USERS = 4
_FIRST_HELLO_INTERVAL_S = 0.1
_LAST_HELLO_INTERVAL_S = 0.6
_LISTENING_S = 0.5  # On one frequency, a node first listens so long for a base.
_BASE_MEMORY_S = 5.0  # So long after it has heard a base, a node speaks only when invited.
_NONCES_REMEMBERED = 16


@frozen
class StationConfig:
    link: LinkConfig
    is_half_duplex: bool
    peer: int | None  # It links with no other node, apart from a base.


class _Answer(NamedTuple):
    """A hello that is to be answered."""

    peer: int
    nonce: int
    due_s: float


class Station:
    def __init__(
        self, config: StationConfig, air: AirQueue, rng: Random, warn: Callable[[str], None]
    ) -> None:
        self._config = config
        self._address = config.link.address
        self._is_base = config.link.is_base
        self._air = air
        self._rng = rng
        self._warn = warn
        self._warned: set[str] = set()
        self._nonces: deque[int] = deque(maxlen=_NONCES_REMEMBERED)  # The last is still unused.
        self._draw_nonce()
        self._access: Access | None = None
        self._to_answer: _Answer | None = None
        self._hello_at_s: float | None = None
        self._hello_interval_s = _FIRST_HELLO_INTERVAL_S
        self._takes_turns = config.is_half_duplex
        self.links: dict[int, Link] = {}
        self.has_base = False  # Its one link is with a base.
        self.was_invited = False
        self.is_base_full = False
        self.is_leaving = False
        self.frames_of_others = 0
        self.own_echoes = 0
        if self._is_base:
            self._access = Leader(air, self.links, self._say_hello, self._takes_turns, MOST_USERS)

    def hear(self, received: Received) -> None:
        envelope = received.envelope
        if envelope.source == self._address:
            self._hear_own_address(received)
            return
        self.frames_of_others += 1
        if envelope.is_from_base:
            self._hello_at_s = self._air.now_s + _BASE_MEMORY_S
        if envelope.destination not in (self._address, EVERYONE) or envelope.source == EVERYONE:
            return
        if isinstance(received.message, Hello):
            self._hear_hello(received, received.message)
        elif envelope.kind != Kind.HELLO and (link := self._link_of(received)):
            link.hear(received)
            assert self._access
            self._access.hear(link, received)

    def send(self) -> None:
        """Put on the air whatever is due."""
        if self._to_answer and self._air.now_s >= self._to_answer.due_s:
            self._answer_hello(self._to_answer)
        elif self._access and (self.links or self._is_base):
            self._access.send()
        elif not self.is_leaving:
            self._call()

    def drop(self, link: Link) -> None:
        del self.links[link.peer]
        self._draw_nonce()  # A late copy of that node's hello must not bring it back.

    def leave(self) -> None:
        self.is_leaving = True
        for link in self.links.values():
            link.is_leaving = True

    def _hear_own_address(self, received: Received) -> None:
        if isinstance(received.message, Hello) and received.message.nonce not in self._nonces:
            self._warn_once(f"another node has address {self._address} too: give each its own")
        self.own_echoes += 1

    def _link_of(self, received: Received) -> Link | None:
        """The link that a frame belongs to, which it may be the first of."""
        link = self.links.get(received.envelope.source)
        message = received.message
        if message is None:
            return link if link and received.envelope.tag == link.name % 256 else None
        if link and (message.nonce, message.echo) == (link.peer_nonce, link.nonce):
            return link
        if message.echo == self._nonces[-1] and self._may_link_with(received.envelope):
            return self._begin_link(received, message.nonce)
        return None

    def _hear_hello(self, received: Received, hello: Hello) -> None:
        envelope = received.envelope
        link = self.links.get(envelope.source)
        if link and hello.link_name == link.name:
            return  # Both still have the link, and an outage must not cost its data.
        if link and hello.nonce == link.peer_nonce:
            link.is_asked = True  # The other end has yet to learn that the link has begun.
            return
        if link and link.is_confirmed and hello.flags & HelloFlag.CONFIRMED:
            return  # It is from strangers with the same addresses, who have an outage too.
        if not self._may_link_with(envelope):
            return
        takes_turns = hello.flags & HelloFlag.TAKES_TURNS
        if takes_turns and not self._takes_turns and not envelope.is_from_base:
            self._warn_once(
                f"node {envelope.source} has --half-duplex, so this one takes turns too"
            )
            self._takes_turns = True
        if hello.echo == self._nonces[-1]:
            self._begin_link(received, hello.nonce).is_asked = True
        elif envelope.is_from_base:
            self._hear_invitation(envelope.source, hello)
        elif not self._is_base:
            self._to_answer = _Answer(envelope.source, hello.nonce, self._air.now_s)

    def _hear_invitation(self, base: int, hello: Hello) -> None:
        """Slotted ALOHA: several users may answer, so each picks a slot at random."""
        wait_s = self._rng.randrange(JOIN_SLOTS) * join_slot_s(self._air)
        self._to_answer = _Answer(base, hello.nonce, self._air.now_s + wait_s)
        self.was_invited = True
        self.is_base_full = bool(hello.flags & HelloFlag.FULL)

    def _may_link_with(self, envelope: Envelope) -> bool:
        """A link that works is never given up, except by a pair that finds a base in its band."""
        if self.is_leaving:
            return False
        link = self.links.get(envelope.source)
        if self._is_base:
            if envelope.is_from_base:
                self._warn_once(f"node {envelope.source} is a base too: only one may be")
                return False
            return link.is_in_doubt if link else len(self.links) < MOST_USERS
        if link:
            return link.is_in_doubt
        if envelope.is_from_base:
            return not self.links or (self._takes_turns and not self.has_base)
        return not self.links and self._config.peer in (None, envelope.source)

    def _begin_link(self, received: Received, peer_nonce: int) -> Link:
        peer = received.envelope.source
        link = Link(self._config.link, self._air, peer, self._nonces[-1], peer_nonce)
        link.reception.take_snr(received)
        self._draw_nonce()
        self._to_answer = None
        if not self._is_base:
            self.links.clear()
            self.has_base = received.envelope.is_from_base
            self._access = self._access_for(link)
        self.links[peer] = link
        return link

    def _access_for(self, link: Link) -> Access:
        if not (self.has_base or self._takes_turns):
            return FullDuplex(self._air, link, self._say_hello)
        if self.has_base or link.peer < self._address:
            return Follower(self._air, link)
        return Leader(self._air, self.links, self._say_hello, is_half_duplex=True, most_users=None)

    def _call(self) -> None:
        """Say hello at random times, so that two nodes on one frequency do not always collide."""
        air = self._air
        if self._hello_at_s is None:
            self._hello_at_s = air.now_s + _LISTENING_S * self._takes_turns * self._jitter()
        if air.now_s >= self._hello_at_s:
            self._say_hello(None)
            self._put_off_calling()

    def _answer_hello(self, answer: _Answer) -> None:
        self._to_answer = None
        # Hellos that came while the transmitter was busy must not pile answers up.
        if self._air.queued_s < _LAST_HELLO_INTERVAL_S:
            self._send_hello(answer.peer, answer.nonce)
            self._put_off_calling()

    def _put_off_calling(self) -> None:
        air = self._air
        pause_s = self._hello_interval_s + 4 * air.duration_s(SAFEST, STATUS_BYTES)
        at_s = air.busy_until_s + pause_s * self._jitter()
        self._hello_at_s = max(at_s, self._hello_at_s or at_s)
        self._hello_interval_s = min(1.25 * self._hello_interval_s, _LAST_HELLO_INTERVAL_S)

    def _jitter(self) -> float:
        return self._rng.uniform(1, 2)

    def _say_hello(self, link: Link | None) -> None:
        self._send_hello(link.peer if link else EVERYONE, echo=0)

    def _send_hello(self, destination: int, echo: int) -> None:
        link = self.links.get(destination)
        flags = HelloFlag(0)
        if self._takes_turns:
            flags |= HelloFlag.TAKES_TURNS
        if self._is_base and len(self.links) >= MOST_USERS:
            flags |= HelloFlag.FULL
        if link and link.is_confirmed:
            flags |= HelloFlag.CONFIRMED
        hello = Hello(self._nonces[-1], echo, link.name if link else 0, flags)
        envelope = Envelope(Kind.HELLO, self._address, destination, is_from_base=self._is_base)
        self._air.put(Outgoing(envelope, pack(hello), SAFEST))

    def _draw_nonce(self) -> None:
        self._nonces.append(self._rng.randrange(1, 1 << 32))

    def _warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self._warn(message)
