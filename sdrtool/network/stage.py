"""`node` as a stage: frames that were heard come in, and each tick gives the frames to send."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from random import Random

from sdrtool.arrays import Array
from sdrtool.burst.plain_frames import frame_reader
from sdrtool.errors import counted
from sdrtool.frames.batch import Frames
from sdrtool.frames.consumer import FrameConsumer
from sdrtool.frames.header import Headers
from sdrtool.frames.stream import write_frames
from sdrtool.network.air import AirQueue, Durations
from sdrtool.network.messages import Received
from sdrtool.network.meter import Meter, describe_quality, running_line
from sdrtool.network.modem import Decoder, encode, header_of
from sdrtool.network.modes import Mode
from sdrtool.network.node import Node, NodeConfig, UserSide
from sdrtool.units import format_number

_TICK_INTERVAL_S = 0.002
_BLOCK_FRAMES = 4  # The start of a long turn goes on the air while the rest is being coded.


def _cached(durations_s: Callable[[Headers], Array]) -> Durations:
    @lru_cache(maxsize=1024)
    def duration_s(mode: Mode, payload_bytes: int) -> float:
        return float(durations_s(header_of(mode, payload_bytes))[0])

    return duration_s


class NodeStage(FrameConsumer):
    never_waits = True

    def __init__(
        self,
        config: NodeConfig,
        user: UserSide,
        guess_durations_s: Callable[[Headers], Array],
        rng: Random | None = None,
    ) -> None:
        """The guess at the air time serves unless `air_time` is set. Only tests give an `rng`."""
        super().__init__(frame_reader())
        self._air = AirQueue(_cached(guess_durations_s))
        self._told_durations: Durations | None = None
        self._decoder = Decoder(config.station.link.address)
        self._received: list[Received] = []
        self._meter = Meter()
        self._last_link_line = ""
        self._has_stopped = False
        self.node = Node(config, user, self._air, rng or Random(), self.warn)

    @property
    def tick_interval_s(self) -> float | None:
        return None if self.finished else _TICK_INTERVAL_S

    def feed(self, block: Array) -> Iterator[Array]:
        # With no tick since the last block, these are taken as of the last tick.
        self._hand_over(self._air.now_s)
        return super().feed(block)

    def consume(self, frames: Frames) -> Iterable[Array]:
        self._received += self._decoder.decode(frames)
        return ()

    def advance(self, now_s: float) -> Iterator[Array]:
        if self.finished:
            return
        if told := self.air_time:
            self._told_durations = self._told_durations or _cached(told.durations_s)
            self._air.tell(self._told_durations, now_s + told.queued_s)
        self._hand_over(now_s)
        self._meter.watch(self.node.station.links.values(), now_s)
        frames = self.node.tick(now_s)
        for first in range(0, len(frames), _BLOCK_FRAMES):
            yield write_frames(encode(frames[first : first + _BLOCK_FRAMES]))
        if self._meter.is_due(now_s):
            self._take_reading()
            self.tell_progress()
        if self.node.is_finished:
            self.finished = True
            self._stop("the link ended before all was delivered")

    def drain(self) -> Iterator[Array]:
        self._stop("the input ended before all was delivered")
        yield from ()

    def lose_reader(self) -> bool:
        self._stop("the output was closed before all was delivered")
        return self.data_missing

    def summary(self) -> str:
        if not self._has_stopped:
            return running_line(self._meter.latest)
        router = self.node.router
        total = self._meter.total
        parts = []
        if router.sender and router.sender.is_whole:
            parts.append(f"sent {counted(router.sender.position, 'byte')}")
        if router.receiver:
            parts.append(f"received {counted(router.receiver.position, 'byte')}")
        if not router.transfers:
            sent, received = (format_number(it, "B") for it in total[:2])
            parts.append(f"sent {sent}, received {received}")
        parts.append(f"{counted(total.frames, 'frame')} out, {total.retries} of them retries")
        if total.combined:
            parts.append(f"{total.combined} saved by combining")
        return "; ".join(filter(None, [*parts, self._last_link_line]))

    def _hand_over(self, now_s: float) -> None:
        if self._received:
            self.node.hear(self._received, now_s)
            self._received = []

    def _take_reading(self) -> None:
        for line in self._meter.read(self._air.now_s):
            self._last_link_line = f"last at {describe_quality(line)}"
            if self.on_report:
                self.on_report(line)
        self._meter.keep_only(self.node.station.links.values())

    def _stop(self, cause: str) -> None:
        """The cause is told only if data is missing, and the node knows of no better one."""
        if self._has_stopped:
            return
        self._has_stopped = True
        self._take_reading()
        decoder = self._decoder
        if decoder.newer_frames:
            self.warn(
                f"skipped {counted(decoder.newer_frames, 'frame')} of another version of node"
            )
        if decoder.foreign_frames:
            self.warn(f"skipped {counted(decoder.foreign_frames, 'frame')} that no node made")
        self.data_missing = not self.node.has_delivered_all
        if self.data_missing:
            self.warn(self.node.failure or cause)
