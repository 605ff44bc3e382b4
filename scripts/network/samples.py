"""Nodes that are joined by real transmitters, `channel` and real receivers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import field
from random import Random
from typing import Any

import numpy as np

from scripts.network.users import config_of
from sdrtool import build_stage
from sdrtool.arrays import Array
from sdrtool.commands.node import guessed_durations
from sdrtool.frozen import frozen
from sdrtool.network.node import UserSide
from sdrtool.network.stage import NodeStage
from sdrtool.options.settings import Settings

RATE_HZ = 1e6
_TICK_SAMPLES = 2000
_TAIL_SAMPLES = 4000  # A receiver is run until so long after a burst, and else rests.


@frozen
class Radios:
    """What all the nodes have. Only the default waveform's air time is told to them."""

    channel: Mapping[str, Any]
    transmitter: str = "ofdm-tx"
    receiver: str = "ofdm-rx"
    transmitter_options: Mapping[str, Any] = field(default_factory=dict)
    receiver_options: Mapping[str, Any] = field(default_factory=dict)
    antennas: int = 1  # So many send.
    delay_s: float = 0.006  # It is the time from a tick to the air.
    is_air_time_told: bool = True


class Terminal:
    """A node with its radio. It is its node's `AirTime` too."""

    def __init__(self, radios: Radios, user: UserSide, seed: int, options: dict[str, Any]) -> None:
        self._guess = guessed_durations(Settings({}))
        self.stage = NodeStage(config_of(**options), user, self._guess, Random(seed))
        self.stage.air_time = self if radios.is_air_time_told else None
        self.warnings: list[str] = []
        self.stage.on_warning = self.warnings.append
        self._transmitter = build_stage(radios.transmitter, **radios.transmitter_options)
        self._channel = build_stage("channel", signal_power=0, seed=seed, **radios.channel)
        self._receiver = build_stage(radios.receiver, **radios.receiver_options)
        self._antennas = radios.antennas
        self.delay_s = radios.delay_s
        self.listeners: list[Terminal] = []
        self._now = 0  # These three count samples.
        self._sent_until = 0
        self._heard_until = 0
        self._coming: list[tuple[int, Array]] = []  # Each burst is [sample, antenna].
        self._ends: list[int] = []

    @property
    def queued_s(self) -> float:
        return max((self._sent_until - self._now) / RATE_HZ - self.delay_s, 0)

    def durations_s(self, headers: Any) -> Array:
        return self._guess(headers)

    def tick(self, now: int) -> None:
        self._now = now
        if self.stage.finished:
            return
        if any(end <= now for end in self._ends):
            self._receive()
        frames = self.stage.tick(now / RATE_HZ)
        if frames.size:
            self._send(self._transmitter.process(frames).reshape(-1, self._antennas))

    def _send(self, samples: Array) -> None:
        start = max(self._sent_until, self._now + round(self.delay_s * RATE_HZ))
        self._sent_until = start + len(samples)
        is_zero = samples[:, 0] == 0
        ends = start + np.flatnonzero(is_zero[1:] > is_zero[:-1])
        for listener in self.listeners:
            listener._coming.append((start, samples))
            listener._ends += [*ends.tolist(), self._sent_until, self._sent_until + _TAIL_SAMPLES]

    def _receive(self) -> None:
        """Take all the samples up to now. Bursts that overlap add up."""
        first = self._heard_until
        air = np.zeros((self._now - first, self._antennas), np.complex64)
        for start, burst in self._coming:
            part = burst[max(first - start, 0) : max(self._now - start, 0)]
            air[max(start - first, 0) :][: len(part)] += part
        self._heard_until = self._now
        self._coming = [it for it in self._coming if it[0] + len(it[1]) > self._now]
        self._ends = [it for it in self._ends if it > self._now]
        self.stage.process(self._receiver.process(self._channel.process(air.ravel())))


class SampleAir:
    """On one frequency, each node hears all, and itself too. On two, the first hears the others."""

    def __init__(
        self, radios: Radios, nodes: Sequence[tuple[UserSide, dict[str, Any]]], seed: int = 1
    ) -> None:
        """Each node is given its user's side and its options. Their addresses count from 1."""
        self.terminals = [
            Terminal(radios, user, 10 * seed + address, {"address": address, **options})
            for address, (user, options) in enumerate(nodes, 1)
        ]
        first, *others = self.terminals
        is_shared = nodes[0][1].get("half_duplex")
        first.listeners = self.terminals if is_shared else others
        for terminal in others:
            terminal.listeners = self.terminals if is_shared else [first]
        self._now = 0

    def run_for(self, span_s: float) -> None:
        """It stops early once all the nodes have finished."""
        for _ in range(round(span_s * RATE_HZ / _TICK_SAMPLES)):
            if all(it.stage.finished for it in self.terminals):
                return
            self._now += _TICK_SAMPLES
            for terminal in self.terminals:
                terminal.tick(self._now)

    @property
    def now_s(self) -> float:
        return self._now / RATE_HZ
