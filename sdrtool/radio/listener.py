"""The receive thread. Each sample's place in the output follows from the radio's timestamps."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.radio.device import SILENT_LIMIT_S, Event, Radio, RxPort
from sdrtool.radio.trouble import StreamFailed, Trouble

_BUFFER_S = 4.0
_BUFFER_SAMPLES = 1 << 27  # 1 GiB
_LONGEST_GAP_S = 600  # more is a jump of the clock, not a loss
_STALL_S = 0.5
_CAUSES = {
    Event.OVERFLOW: "this computer did not keep up with the radio",
    Event.LINK_LOSS: "packets were lost on the way from the radio",
    Event.LATE: "the start time had passed when the radio got it",
    Event.BROKEN: "the radio sent a corrupt or misplaced packet",
}
_FULL = "the next command did not keep up, and --buffer was full"


@dataclass(frozen=True)
class ListenConfig:
    samples: int | None = None
    duration_s: float | None = None
    settle_s: float = 0.05
    buffer_s: float | None = None


class Listener:
    """`run` fills a queue that `deliver` empties. It takes memory only while the reader lags."""

    def __init__(
        self,
        radio: Radio,
        port: RxPort,
        config: ListenConfig,
        start: Fraction | None,
        stopping: threading.Event,
        tell: Callable[[Trouble], None],
    ) -> None:
        self._radio, self._port, self._stopping, self._tell = radio, port, stopping, tell
        self.actual, self._rate = port.actual, Fraction(port.actual.rate_hz)
        self.origin = start  # the time of the output's first sample
        self.settled = threading.Event()
        self.samples_delivered = 0
        self.limit = config.samples
        if config.duration_s is not None:
            self.limit = round(config.duration_s * self.actual.rate_hz)
        self._settle = round(config.settle_s * self.actual.rate_hz)
        self._capacity = round((config.buffer_s or _BUFFER_S) * self.actual.rate_hz)
        if config.buffer_s is None:
            self._capacity = min(self._capacity, _BUFFER_SAMPLES)
        self._queue: queue.SimpleQueue[Samples | Trouble] = queue.SimpleQueue()
        self._position = 0  # in the output, of the next sample to queue
        self._queued = self._unqueued = 0  # samples; each thread writes one of these
        self._gap: Trouble | None = None  # still growing

    def stop_at(self, when: Fraction) -> None:
        self.limit = max(round((when - (self.origin or when)) * self._rate), 0)

    def run(self) -> None:
        at = None if self.origin is None else self.origin - self._settle / self._rate
        wait_s = 0.0
        if at is not None:
            now = self._radio.now()
            at = max(at, min(now + Fraction(1, 20), self.origin or at))  # rather settle for less
            if self._stopping.wait(max(float(at - now) - 1, 0)):
                return
            wait_s = min(float(at - now), 1)
        self._port.start(at)
        try:
            self._listen(time.monotonic() + wait_s)
        finally:
            self._close_gap()
            self._port.stop()

    def deliver(self, timeout_s: float) -> Iterator[Samples]:
        """The next stretch of the output, if one comes in time."""
        try:
            item = self._queue.get(timeout=timeout_s)
        except queue.Empty:
            return
        if isinstance(item, Trouble):
            self._tell(item)
            count, zeros = item.samples or 0, np.zeros(self.actual.piece_samples, np.complex64)
            yield from (zeros[: count - first] for first in range(0, count, zeros.size))
            self.samples_delivered += count
        else:
            self._unqueued += item.size
            self.samples_delivered += item.size
            yield item

    @property
    def is_drained(self) -> bool:
        return self._queue.empty()

    def _listen(self, heard_s: float) -> None:
        event = None
        index: int | None = None  # in the output, of the next sample; below 0 while settling
        expected: Fraction | None = None  # its time
        while not self._stopping.is_set() and (self.limit is None or self._position < self.limit):
            block = np.empty(self.actual.piece_samples, np.complex64)
            asked_s = time.monotonic()
            received = self._port.receive(block)
            if received.event in (Event.LATE, Event.BROKEN):
                raise StreamFailed(received.event.value, self._position, _CAUSES[received.event])
            event = received.event or event
            if not received.count:
                if asked_s - heard_s > SILENT_LIMIT_S:
                    raise StreamFailed("timeout", self._position, "the radio sends no more samples")
                continue
            silent_s, heard_s = asked_s - heard_s, time.monotonic()
            when = received.time or expected or self.origin or self._radio.now()
            if index is None or expected is None:
                self.origin = self.origin or when + self._settle / self._rate
                index = round((when - self.origin) * self._rate)
            else:
                index += self._samples_missed(when - expected, event, index)
            if index > self._position:
                name = event.value if event else "timeout" if silent_s > _STALL_S else "gap"
                cause = _CAUSES[event] if event else "the radio sent nothing for that time"
                self._lose(name, cause, index - self._position)
            self._keep(block[min(self._position - index, received.count) : received.count], block)
            index += received.count
            expected, event = when + received.count / self._rate, None
            if index >= 0:
                self.settled.set()

    def _samples_missed(self, jump: Fraction, event: Event | None, index: int) -> int:
        missed = round(jump * self._rate)
        if missed < 0 or jump > _LONGEST_GAP_S:
            cause = f"the radio's time moved by {float(jump):+.6g} s, and nothing is filled in"
            self._note(Trouble("time jump", self._position, cause))
            return 0
        if event and not missed and index > 0:
            self._note(Trouble(event.value, self._position, "its size is unknown"))
        return missed

    def _keep(self, samples: Samples, block: Samples) -> None:
        samples = samples[: self._wanted(samples.size)]
        # Once full it waits for half the buffer to clear: one long gap is better than many.
        room = self._capacity // 2 if self._gap and self._gap.cause == _FULL else self._capacity
        if self._queued - self._unqueued > room:
            self._lose("overflow", _FULL, samples.size)
        elif samples.size:
            self._close_gap()
            self._queue.put(samples if 2 * samples.size > block.size else samples.copy())
            self._queued += samples.size
            self._position += samples.size

    def _wanted(self, count: int) -> int:
        return count if self.limit is None else max(min(count, self.limit - self._position), 0)

    def _lose(self, event: str, cause: str, count: int) -> None:
        if count := self._wanted(count):
            gap = self._gap or Trouble(event, self._position, cause)
            self._gap = replace(gap, samples=(gap.samples or 0) + count)
            self._position += count

    def _note(self, trouble: Trouble) -> None:
        self._close_gap()
        self._queue.put(trouble)

    def _close_gap(self) -> None:
        if self._gap:
            self._queue.put(self._gap)
            self._gap = None
