"""The whole protocol as a plain object, which is told of frames and of the time.

It knows nothing of samples, files or clocks, so it runs in simulated time as it does on the air.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from random import Random

from sdrtool.frozen import frozen
from sdrtool.network.air import AirQueue
from sdrtool.network.link import Link
from sdrtool.network.messages import Outgoing, Received
from sdrtool.network.packets import IpPort
from sdrtool.network.router import Router
from sdrtool.network.station import MOST_USERS, Station, StationConfig
from sdrtool.network.transfer import ByteSink, ByteSource


@frozen
class NodeConfig:
    station: StationConfig
    timeout_s: float  # It may be infinite.


@frozen
class UserSide:
    source: ByteSource | None = None
    sink: ByteSink | None = None
    port: IpPort | None = None


class _Wait:
    """A timer that runs for as long as something is missing."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._since_s: float | None = None
        self.has_run_out = False

    def watch(self, is_missing: bool, now_s: float) -> None:
        if self._since_s is None or not is_missing:
            self._since_s = now_s
        self.has_run_out = now_s - self._since_s > self._timeout_s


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
        self._own_failure: str | None = None  # Each transfer may have one too.
        self.station = Station(config.station, air, rng, warn)
        self.router = Router(config.station.link.address, self._is_base, self._fail_with)
        self.router.port = user.port
        if user.source:
            self.router.send_from(user.source, self._peer, rng)
        if user.sink:
            self.router.receive_into(user.sink, self._peer)
        self._wait_for_anyone = _Wait(config.timeout_s)
        self._wait_for_offer = _Wait(config.timeout_s)
        self._waits_for_peer = {it: _Wait(config.timeout_s) for it in self.router.transfers}
        self.is_finished = False

    @property
    def failure(self) -> str | None:
        """Why it could not do its job, if it could not."""
        failures = (it.failure for it in self.router.transfers if it.failure)
        return next(failures, self._own_failure)

    @property
    def has_delivered_all(self) -> bool:
        return not self.failure and all(it.is_whole for it in self.router.transfers)

    def hear(self, frames: Iterable[Received], now_s: float) -> None:
        self._air.now_s = now_s
        for received in frames:
            self.station.hear(received)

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
        self._look_for_missing_offer()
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
        is_over = [
            transfer.is_settled or (transfer.is_whole and wait.has_run_out)
            for transfer, wait in self._waits_for_peer.items()
        ]
        return bool(transfers) and all(is_over) and not self.router.port

    def _drop_ended_links(self) -> None:
        for link in list(self.station.links.values()):
            if cause := self._why_ended(link):
                self.station.drop(link)
                self.router.remove(link)
                self._take_loss_of(link, cause)

    def _why_ended(self, link: Link) -> str | None:
        """One that was closed stays until its packets have been taken, or until the timeout."""
        timeout = f"{self._timeout_s:g} s"
        is_silent = link.silent_s > self._timeout_s
        if is_silent or (link.is_closed and link.incoming.peek() is None):
            if link.has_peer_left:
                return f"node {link.peer} has left"
            return f"node {link.peer} has not been heard for {timeout}"
        if link.stalled_s > self._timeout_s:
            rate = link.rate
            return (
                f"node {link.peer} answers, but no data has reached it for {timeout}: it reports "
                f"an Es/N0 of {rate.esn0_db or 0:.0f} dB, and {' '.join(rate.mode)} needs "
                f"{rate.mode.threshold_db:.0f} dB"
            )
        return None

    def _take_loss_of(self, link: Link, cause: str) -> None:
        if self.station.is_leaving:
            return
        if self._is_base:
            self._fail_with(link.peer, cause)
            if not link.has_peer_left:
                self._warn(cause)
            return
        if self.router.port or not self.has_delivered_all:
            self._own_failure = cause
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
        for transfer, wait in self._waits_for_peer.items():
            is_there = transfer.peer in present if transfer.peer else bool(present)
            wait.watch(not is_there, now_s)
            if wait.has_run_out and not (transfer.is_whole or transfer.failure):
                transfer.failure = self._nobody_came(transfer.peer)
        self._wait_for_anyone.watch(not present, now_s)
        if self._wait_for_anyone.has_run_out and not (self._is_base or self.station.is_leaving):
            self._own_failure = self._nobody_came(self._peer)

    def _look_for_missing_offer(self) -> None:
        """A sender makes its offer at once. Two nodes that only receive would wait for ever."""
        router = self.router
        receiver = router.receiver
        if not receiver or router.sender or router.port:
            return
        is_pair = not (self._is_base or self.station.has_base)
        peer = next(iter(router.present), None) if is_pair else receiver.peer
        is_awaited = peer in router.present and not receiver.has_had_offer
        self._wait_for_offer.watch(is_awaited, self._air.now_s)
        if self._wait_for_offer.has_run_out and not self.failure:
            receiver.failure = (
                f"node {peer} has offered no data in {self._timeout_s:g} s: "
                "it has no --send for this node, or cannot hear it"
            )

    def _nobody_came(self, peer: int | None) -> str:
        station = self.station
        waited = f"in {self._timeout_s:g} s"
        if station.has_base:
            return f"node {peer} did not join the base {waited}"
        if station.is_base_full:
            return f"the base had no room {waited}: it serves {MOST_USERS} users"
        if station.was_invited:
            return (
                f"the base did not let this node join {waited}: "
                "it cannot hear it, or another user has the same --address"
            )
        line = f"node {peer} did not answer {waited}" if peer else f"no node answered {waited}"
        if station.frames_of_others:
            return f"{line}, though frames of others were heard"
        if station.own_echoes:
            return f"{line}: only frames with this node's own address were heard"
        return f"{line}: no frame of a node was heard"
