"""The whole protocol as a plain object, which is told of frames and of the time.

It knows nothing of samples, files or clocks, so it runs in simulated time as it does on the air.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from random import Random

from sdrtool.frozen import frozen
from sdrtool.network.air import AirQueue
from sdrtool.network.link import Link
from sdrtool.network.messages import Heard, Outgoing
from sdrtool.network.packets import IpPort
from sdrtool.network.router import Router
from sdrtool.network.station import MOST_USERS, Station, StationConfig
from sdrtool.network.transfer import ByteSink, ByteSource, Transfer


@frozen
class NodeConfig:
    station: StationConfig
    timeout_s: float  # It may be infinite.


@frozen
class UserSide:
    source: ByteSource | None = None
    sink: ByteSink | None = None
    port: IpPort | None = None


class Node:
    def __init__(
        self,
        config: NodeConfig,
        user: UserSide,
        air: AirQueue,
        rng: Random,
        warn: Callable[[str], None],
    ) -> None:
        """`rng` draws the nonces, so no two runs may share its seed."""
        self._timeout_s = config.timeout_s
        self._peer = config.station.peer
        self._is_base = config.station.link.is_base
        self._air = air
        self._warn = warn
        self._met_at_s: dict[object, float] = {}  # It is when each thing waited for was last there.
        self._lost_peer: str | None = None
        self.station = Station(config.station, air, rng, warn)
        self.router = Router(config.station.link.address, self._is_base, self._fail_with)
        self.router.port = user.port
        if user.source:
            self.router.send_from(user.source, self._peer, rng)
        if user.sink:
            self.router.receive_into(user.sink, self._peer)
        self.is_finished = False

    @property
    def failure(self) -> str | None:
        """Why it could not do its job, if it could not."""
        failures = (it.failure for it in self.router.transfers if it.failure)
        return next(failures, self._lost_peer)

    @property
    def has_delivered_all(self) -> bool:
        return not self.failure and all(it.is_whole for it in self.router.transfers)

    def hear(self, frames: Iterable[Heard], now_s: float) -> None:
        self._air.now_s = now_s
        for heard in frames:
            self.station.hear(heard)

    def tick(self, now_s: float) -> list[Outgoing]:
        """Move packets to and from the user's side, and return the frames to send now."""
        if self.is_finished:
            return []
        self._air.tick(now_s)
        for link in self.station.links.values():
            if self.router.links.get(link.peer) is not link:
                self.router.add(link)
        self.router.move_packets()
        if self._is_job_over():
            self.station.leave()
        self.station.send()
        self._drop_ended_links()
        self._look_for_missing_nodes()
        self.is_finished = self.station.is_leaving and not self.station.links
        return self._air.take()

    def _is_job_over(self) -> bool:
        """A base stays for as long as it has users beside those of its own transfers."""
        transfers = self.router.transfers
        links = self.station.links
        if self._is_base and not links.keys() <= {it.peer for it in transfers}:
            return False
        if not all(it.outgoing.is_empty for it in links.values()):
            return False
        if self.failure:
            return not (self._is_base and self.router.port)
        is_over = [it.is_settled or (it.is_whole and self._has_waited(it)) for it in transfers]
        return bool(transfers) and all(is_over) and not self.router.port

    def _drop_ended_links(self) -> None:
        for link in list(self.station.links.values()):
            is_silent = link.silent_s > self._timeout_s
            if (link.is_closed or is_silent) and link.incoming.peek() is None:
                self.station.drop(link)
                self.router.remove(link)
                self._take_loss_of(link)

    def _take_loss_of(self, link: Link) -> None:
        if self.station.is_leaving:
            return
        cause = f"node {link.peer} has left"
        if not link.has_peer_left:
            cause = f"node {link.peer} has not been heard for {self._timeout_s:g} s"
        if self._is_base:
            self._fail_with(link.peer, cause)
            if not link.has_peer_left:
                self._warn(cause)
            return
        if self.router.port or not self.has_delivered_all:
            self._lost_peer = cause
        self.station.leave()

    def _fail_with(self, peer: int, cause: str | None = None) -> None:
        """End the transfers with a node that has gone."""
        for transfer in self.router.transfers:
            if transfer.peer == peer and transfer.is_whole:
                transfer.is_settled = True
            elif transfer.peer == peer:
                transfer.failure = transfer.failure or cause or f"node {peer} has left the base"

    def _look_for_missing_nodes(self) -> None:
        """Give up on those that never came. A link that falls silent has its own clock."""
        now_s = self._air.now_s
        present = self.router.present
        waited = f"in {self._timeout_s:g} s"
        for transfer in self.router.transfers:
            is_there = transfer.peer in present if transfer.peer else bool(present)
            if is_there or transfer not in self._met_at_s:
                self._met_at_s[transfer] = now_s
            elif self._has_waited(transfer) and not (transfer.is_whole or transfer.failure):
                transfer.failure = self._nobody_came(transfer.peer, waited)
        if present or self not in self._met_at_s:
            self._met_at_s[self] = now_s
        elif self._has_waited(self) and not (self._is_base or self.station.is_leaving):
            self._lost_peer = self._nobody_came(self._peer, waited)

    def _has_waited(self, waiter: Transfer | Node) -> bool:
        return self._air.now_s - self._met_at_s.get(waiter, self._air.now_s) > self._timeout_s

    def _nobody_came(self, peer: int | None, waited: str) -> str:
        station = self.station
        if station.has_base:
            return f"node {peer} did not join the base {waited}"
        if station.is_base_full:
            return f"the base had no room {waited}: it serves {MOST_USERS} users"
        line = f"node {peer} did not answer {waited}" if peer else f"no node answered {waited}"
        if station.frames_of_others:
            return f"{line}, though frames of others were heard"
        if station.own_echoes:
            return f"{line}: only frames with this node's own address were heard"
        return f"{line}: no frame of a node was heard"
