"""A duplex radio as `run --loop` drives it: what it has heard, its time, and its send queue."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.radio.device import POLL_S
from sdrtool.radio.stage import RadioStage
from sdrtool.stage import RECEIVER_BLOCK_ITEMS

_MOST_DROPPED_SAMPLES = 1 << 22  # More than this is no stage's last word, but an endless stream.


class RadioEnded(BaseException):
    """It stops a stage that goes on giving samples, as a closed pipe would."""


class Transceiver:
    """Its times are in seconds since the first received sample, by the radio's sample clock."""

    def __init__(self, stage: RadioStage) -> None:
        self._stage = stage
        self._session = session = stage.open_session()
        assert session.listener and session.sender
        self._listener = session.listener
        self._backlog = session.sender.backlog
        self._port = session.sender.actual
        self._start_delay_s = session.sender.prompt_start_s
        self.send_rate_hz = self._port.rate_hz
        self._stretch: Iterator[Samples] = iter(())  # The zeros for a long loss come in pieces.
        self._samples_received = 0
        self.now_s = 0.0  # The samples that have been handed on end here.
        self._free_at_s = 0.0  # All that has been queued has left by then.
        self._dropped_samples = 0
        self._has_sent = False  # Something has been queued since the last `end_burst`.

    @property
    def is_running(self) -> bool:
        return self._session.is_running or not self._listener.is_drained

    def receive(self) -> Samples:
        """Wait for samples, for one poll at most. A ring that lags gets them in larger blocks."""
        blocks: list[Samples] = []
        room = RECEIVER_BLOCK_ITEMS
        while room > 0 and (block := self._next_block(0 if blocks else POLL_S)) is not None:
            blocks.append(block)
            room -= block.size
            self._samples_received += len(block)
        if not blocks:
            return np.empty(0, np.complex64)
        self.now_s = self._samples_received / self._listener.actual.rate_hz
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)

    def send(self, block: Array) -> None:
        """Queue a block. A radio that has ended drops it, and in the end refuses it."""
        if self._backlog.ended:
            self._dropped_samples += block.size
            if self._dropped_samples > _MOST_DROPPED_SAMPLES:
                raise RadioEnded
            return
        starts_at_s = max(self._free_at_s, self._earliest_start_s)
        guards = 0 if self._has_sent else 2 * self._port.guard_samples
        self._free_at_s = starts_at_s + (self._stage.queue(block) + guards) / self.send_rate_hz
        self._has_sent = True

    def end_burst(self) -> None:
        """What has been queued is whole, even if it ends in no gap."""
        if self._has_sent:
            self._free_at_s += self._backlog.put_gap() / self.send_rate_hz
            self._has_sent = False

    def finish(self) -> None:
        """Wait until the last sample has left, and raise whatever ended the radio."""
        for _ in self._stage.drain():
            pass

    @property
    def delay_s(self) -> float:
        return self._earliest_start_s - self.now_s

    @property
    def queued_s(self) -> float:
        return max(self._free_at_s - self._earliest_start_s, 0)

    @property
    def _earliest_start_s(self) -> float:
        return max(self._listener.present_s, self.now_s) + self._start_delay_s

    def _next_block(self, timeout_s: float) -> Samples | None:
        if (block := next(self._stretch, None)) is not None:
            return block
        self._stretch = self._listener.deliver(timeout_s)
        return next(self._stretch, None)
