"""Nodes that pass messages, with no symbols: an air that loses, repeats and delays them at will."""

from __future__ import annotations

import heapq
import itertools
from dataclasses import dataclass
from random import Random

from scripts.network.users import config_of
from sdrtool.network.air import AirQueue
from sdrtool.network.messages import EVERYONE, Outgoing, Received, parse
from sdrtool.network.modes import Mode
from sdrtool.network.node import Node, UserSide

TICK_S = 0.005


@dataclass
class Faults:
    """Each but the last two is a chance for each frame, at each listener."""

    loss: float = 0
    damage: float = 0
    duplication: float = 0
    lateness: float = 0
    most_late_s: float = 0
    esn0_db: float = 12


def duration_s(mode: Mode, payload_bytes: int) -> float:
    """It is about that of the default OFDM waveform."""
    return 1.2e-3 + 8 * payload_bytes / mode.data_bits_per_symbol / 600e3


class MessageAir:
    """Each node hears all, and itself too, but a base on two frequencies keeps its users apart.

    No frames collide.
    """

    def __init__(self, seed: int, delay_s: float = 0.005) -> None:
        self._rng = Random(seed)
        self._delay_s = delay_s
        self._queues: dict[int, AirQueue] = {}
        self._arrivals: list[tuple[float, int, int, Outgoing, bool]] = []
        self._order = itertools.count()
        self._hub: int | None = None
        self.nodes: dict[int, Node] = {}
        self.faults = Faults()
        self.now_s = 0.0
        self.sent: list[Outgoing] = []
        self.warnings: list[str] = []

    def start(self, address: int, user: UserSide, **options: object) -> Node:
        """Any node that had this address is gone at once, though its frames may still come."""
        queue = self._queues[address] = AirQueue(duration_s)
        queue.tell(duration_s, self.now_s)
        config = config_of(address=address, **options)
        node = Node(config, user, queue, Random(self._rng.random()), self.warnings.append)
        self.nodes[address] = node
        if options.get("base") and not options.get("half_duplex"):
            self._hub = address
        return node

    def run_for(self, span_s: float) -> None:
        """It stops early once all the nodes have finished."""
        end_s = self.now_s + span_s
        while self.now_s < end_s and not all(it.is_finished for it in self.nodes.values()):
            self.now_s += TICK_S
            while self._arrivals and self._arrivals[0][0] <= self.now_s:
                self._arrive(*heapq.heappop(self._arrivals)[2:])
            for address, node in self.nodes.items():
                time_s = max(self._queues[address].busy_until_s, self.now_s)
                for frame in node.tick(self.now_s):
                    time_s += duration_s(frame.mode, len(frame.payload))
                    self.sent.append(frame)
                    self.transmit(frame, time_s)

    def transmit(self, frame: Outgoing, end_s: float) -> None:
        rng = self._rng
        faults = self.faults
        source = frame.envelope.source
        for listener in self.nodes if self._hub in (None, source) else (self._hub, source):
            for _ in range(1 + (rng.random() < faults.duplication)):
                if rng.random() < faults.loss:
                    continue
                late_s = (rng.random() < faults.lateness) * faults.most_late_s * rng.random() ** 3
                time_s = end_s + self._delay_s + late_s
                is_damaged = rng.random() < faults.damage
                heapq.heappush(
                    self._arrivals, (time_s, next(self._order), listener, frame, is_damaged)
                )

    def _arrive(self, listener: int, frame: Outgoing, is_damaged: bool) -> None:
        envelope = frame.envelope
        is_read = envelope.destination in (listener, EVERYONE) and not is_damaged
        message = parse(envelope.kind, frame.payload) if is_read else None
        if listener in self.nodes:
            received = Received(
                envelope, message, frame.mode, len(frame.payload), self.faults.esn0_db
            )
            self.nodes[listener].hear([received], self.now_s)
