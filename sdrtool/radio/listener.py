"""The receive thread. Each sample's place in the output follows from the radio's timestamps."""

from __future__ import annotations

import math
import queue
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.frozen import frozen
from sdrtool.radio.device import SILENT_LIMIT_S, Event, PortConfig, Radio, RxPort
from sdrtool.radio.faults import Fault, StreamFailed
from sdrtool.radio.levels import LevelMeter

# Without --buffer, the queue holds this long a signal, or 1 GiB if that is less.
_USUAL_BUFFER_S = 4.0
_MAX_USUAL_BUFFER_SAMPLES = 1 << 27
_LONGEST_GAP_S = 600  # A longer step in the timestamps is a jump of the clock, and not a loss.
_STALL_S = 0.5  # A gap is called a timeout if the radio was silent for this long before it.
# A timed start is given to the radio between these two times ahead.
_LEAST_LEAD_S = Fraction(1, 20)
_LONGEST_LEAD_S = 1
_COMMON_START_S = Fraction(1, 10)  # Channels that need a time, and have none, start this far ahead.
_MOST_CLOCK_DRIFT = 2e-3  # A radio's clock, even a simulated one, falls behind ours no faster.

_CAUSES = {
    Event.OVERFLOW: "this computer did not keep up with the radio",
    # Over Ethernet, a slow computer drops packets and the radio never overflows.
    Event.PACKET_LOSS: "this computer did not keep up, or less often the link dropped packets",
    Event.LATE: "the start time had passed when the radio got it",
    Event.MISALIGNED: "the radio's channels fell out of step, and were started again",
    Event.BROKEN: "the radio sent a corrupt or misplaced packet",
}
_BUFFER_FULL = "the next command did not keep up, and --buffer was full"


@frozen
class ListenConfig:
    """How to receive. With neither `samples` nor `duration_s`, there is no limit."""

    port: PortConfig
    samples: int | None
    duration_s: float | None
    settle_s: float  # So much of the radio's stream is dropped before the output's first sample.
    buffer_s: float | None


class Listener:
    """Receives so that output sample n was on the air at `start_time` + n / rate.

    `run`, in a thread of its own, fills a queue that `deliver` empties. The queue takes memory only
    while the reader lags. Lost samples stand in it as a `Fault`, and become zeros on delivery.
    """

    def __init__(
        self,
        radio: Radio,
        port: RxPort,
        config: ListenConfig,
        start_time: Fraction | None,
        stopping: threading.Event,
        on_fault: Callable[[Fault], None],
        meter: LevelMeter,
    ) -> None:
        self._radio = radio
        self._port = port
        self._stopping = stopping
        self._on_fault = on_fault
        self.meter = meter  # It sees what is delivered, apart from the zeros of a gap.
        self.actual = port.actual
        self.start_time = start_time  # If none is given, the first timestamp settles it.
        self.settled = threading.Event()  # It is set once the start-up transient has passed.
        self.samples_delivered = 0

        rate_hz = port.actual.rate_hz
        self._rate_hz = Fraction(rate_hz)
        self.limit_samples = config.samples
        if config.duration_s is not None:
            self.limit_samples = round(config.duration_s * rate_hz)
        # The transient lasts a whole number of samples, so that the output begins on one.
        self._settle_s = round(config.settle_s * rate_hz) / self._rate_hz
        self._capacity_samples = _capacity_samples(config.buffer_s, port.actual)

        self._queue: queue.SimpleQueue[Samples | Fault] = queue.SimpleQueue()
        self._position = 0  # The next sample to be queued has this place in the output.
        # Each thread writes only one of these two counts, so they need no lock.
        self._samples_queued = 0
        self._samples_dequeued = 0
        self._open_gap: Fault | None = None  # It grows until samples are kept again.
        self._origin_s = math.inf  # By the monotonic clock, the output's first sample came then.

    def stop_at(self, end_time: Fraction) -> None:
        """End the output with the samples of that time."""
        duration_s = end_time - (self.start_time or end_time)
        self.limit_samples = max(round(duration_s * self._rate_hz), 0)

    def run(self) -> None:
        """Receive until the limit is reached, or until told to stop."""
        stream_start = None
        lead_s = 0.0
        if self.start_time is not None:
            now = self._radio.now()
            # A radio's first sample comes a little after the time that it is given.
            latest = self.start_time - self.actual.guard_samples / self._rate_hz
            # If the time is near, it is better to settle for less than to start late.
            earliest = now + _LEAST_LEAD_S
            stream_start = min(max(self.start_time - self._settle_s, earliest), latest)
            wait_s = float(stream_start - now)
            if self._stopping.wait(max(wait_s - _LONGEST_LEAD_S, 0)):
                return
            lead_s = min(wait_s, _LONGEST_LEAD_S)
        elif self.actual.needs_timed_start:
            stream_start = self._radio.now() + _COMMON_START_S
        self._port.start(stream_start)
        try:
            self._listen(first_due_s=time.monotonic() + lead_s)
        finally:
            self._close_gap()
            self._port.stop()

    def deliver(self, timeout_s: float) -> Iterator[Samples]:
        """The next stretch of the output, if one comes in time."""
        try:
            item = self._queue.get(timeout=timeout_s)
        except queue.Empty:
            return
        if isinstance(item, Fault):
            self._on_fault(item)
            count = item.samples_lost or 0
            yield from self.actual.silence(count)
            self.samples_delivered += count
        else:
            self._samples_dequeued += len(item)
            self.samples_delivered += len(item)
            self.meter.measure(item)
            yield item

    @property
    def is_drained(self) -> bool:
        return self._queue.empty()

    @property
    def present_s(self) -> float:
        """The time on the air now, from the output's first sample. At first it is -inf."""
        return time.monotonic() - self._origin_s

    @property
    def _is_at_limit(self) -> bool:
        return self.limit_samples is not None and self._position >= self.limit_samples

    def _listen(self, first_due_s: float) -> None:
        """Place block after block by its timestamp. `first_due_s` is by the computer's clock."""
        last_received_s = first_due_s
        event = None  # An event comes without samples. The next block shows what it cost.
        block_start = 0  # It is the block's place in the output, and is negative while settling.
        expected_time: Fraction | None = None  # The next block has this time, if nothing is lost.
        while not (self._stopping.is_set() or self._is_at_limit):
            block = np.empty(self.actual.shape(self._samples_to_ask(block_start)), np.complex64)
            silent_s = time.monotonic() - last_received_s
            received = self._port.receive(block)
            if received.event in (Event.LATE, Event.BROKEN):
                raise StreamFailed(received.event.value, self._position, _CAUSES[received.event])
            if received.event is Event.MISALIGNED:
                self._port.stop()
                self._port.start(self._radio.now() + _COMMON_START_S)
            event = received.event or event
            if not received.count:
                if silent_s > SILENT_LIMIT_S:
                    raise StreamFailed("timeout", self._position, "the radio sends no more samples")
                continue
            last_received_s = time.monotonic()

            if expected_time is None:
                block_time = received.time or self.start_time or self._radio.now()
                self.start_time = self.start_time or block_time + self._settle_s
                block_start = round((block_time - self.start_time) * self._rate_hz)
                # The radio's samples may lie a fraction of one beside the time that was asked for.
                self.start_time = block_time - block_start / self._rate_hz
            else:
                block_time = received.time or expected_time
                block_start += self._samples_missed(block_time - expected_time, event, block_start)
            if block_start > self._position:
                name, cause = _explain_gap(event, silent_s)
                self._lose(name, cause, block_start - self._position)
            unsettled = min(self._position - block_start, received.count)
            self._keep(block[unsettled : received.count])

            block_start += received.count
            expected_time = block_time + received.count / self._rate_hz
            self._tie_clocks(block_start, received.count, is_anew=event is not None)
            event = None
            if block_start >= 0:
                self.settled.set()

    def _samples_to_ask(self, block_start: int) -> int:
        """Having fallen behind, it catches up in whole pieces, which cost less."""
        port = self.actual
        overdue = self.present_s * port.rate_hz - block_start
        return int(min(max(overdue, port.least_block_samples), port.piece_samples))

    def _tie_clocks(self, block_end: int, count: int, is_anew: bool) -> None:
        """Samples never come early, so the block that came soonest tells the origin best."""
        rate_hz = self.actual.rate_hz
        earlier_s = math.inf if is_anew else self._origin_s + _MOST_CLOCK_DRIFT * count / rate_hz
        self._origin_s = min(earlier_s, time.monotonic() - block_end / rate_hz)

    def _samples_missed(self, step_s: Fraction, event: Event | None, block_start: int) -> int:
        """How many samples were lost before a block whose time is `step_s` later than expected."""
        missed = round(step_s * self._rate_hz)
        if missed < 0 or step_s > _LONGEST_GAP_S:
            cause = f"the radio's time moved by {float(step_s):+.6g} s, and nothing is filled in"
            self._queue_fault(Fault("time jump", self._position, cause))
            return 0
        if event and not missed and block_start > 0:
            self._queue_fault(Fault(event.value, self._position, "its size is unknown"))
        return missed

    def _keep(self, samples: Samples) -> None:
        """Queue these samples, or count them as lost if the queue is full."""
        samples = samples[: self._within_limit(len(samples))]
        capacity = self._capacity_samples
        if self._open_gap and self._open_gap.cause == _BUFFER_FULL:
            capacity //= 2  # Half of the queue must clear first: one long gap is better than many.
        if self._samples_queued - self._samples_dequeued > capacity:
            self._lose("overflow", _BUFFER_FULL, len(samples))
        elif len(samples):
            self._close_gap()
            if 2 * len(samples) <= self.actual.least_block_samples:
                samples = samples.copy()  # A small view would keep its whole block in memory.
            self._queue.put(samples)
            self._samples_queued += len(samples)
            self._position += len(samples)

    def _lose(self, event: str, cause: str, count: int) -> None:
        """Open a gap of so many samples, or widen the one that is open."""
        count = self._within_limit(count)
        if count:
            gap = self._open_gap or Fault(event, self._position, cause)
            self._open_gap = replace(gap, samples_lost=(gap.samples_lost or 0) + count)
            self._position += count

    def _within_limit(self, count: int) -> int:
        """How many of the next `count` samples the output still wants."""
        if self.limit_samples is None:
            return count
        return max(min(count, self.limit_samples - self._position), 0)

    def _queue_fault(self, fault: Fault) -> None:
        self._close_gap()
        self._queue.put(fault)

    def _close_gap(self) -> None:
        if self._open_gap:
            self._queue.put(self._open_gap)
            self._open_gap = None


def _capacity_samples(buffer_s: float | None, port: PortConfig) -> int:
    if buffer_s is None:
        most_samples = _MAX_USUAL_BUFFER_SAMPLES // len(port.channels)
        return min(round(_USUAL_BUFFER_S * port.rate_hz), most_samples)
    return round(buffer_s * port.rate_hz)


def _explain_gap(event: Event | None, silent_s: float) -> tuple[str, str]:
    """The name and the cause of a gap in the timestamps."""
    if event:
        return event.value, _CAUSES[event]
    name = "timeout" if silent_s > _STALL_S else "gap"
    return name, "the radio sent nothing for that time"
