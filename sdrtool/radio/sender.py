"""The transmit thread: it turns the backlog into the radio's bursts, and heeds its events."""

from __future__ import annotations

import math
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.radio.backlog import Backlog, Piece
from sdrtool.radio.device import POLL_S, SILENT_LIMIT_S, Event, Radio, TxPort
from sdrtool.radio.trouble import StreamFailed, Trouble

_LEAD = Fraction(1, 10)  # a timed burst is queued at least this long before it is due
_LONGEST_LEAD_S = 0.3  # and at most this, so that little is left in the radio if we are stopped
_PARTING_S = 0.3
_CAUSES = {
    Event.UNDERFLOW: "the samples came too slowly, or paused inside a burst",
    Event.LINK_LOSS: "packets were lost on the way to the radio",
    Event.LATE: "a burst reached the radio after its time",
}


@dataclass(frozen=True)
class SendConfig:
    power_db: float = -15.0
    prebuffer_s: float = 0.1
    loop: bool = False
    period: Fraction | None = None  # bursts begin at epoch + k period
    epoch: Fraction = Fraction(0)


class Sender:
    def __init__(
        self,
        radio: Radio,
        port: TxPort,
        config: SendConfig,
        start: Fraction | None,
        stopping: threading.Event,
        tell: Callable[[Trouble], None],
    ) -> None:
        self._radio, self._port, self._config = radio, port, config
        self._stopping, self._tell = stopping, tell
        self.actual, self._rate = port.actual, Fraction(port.actual.rate_hz)
        prebuffer = min(round(config.prebuffer_s * self._rate), 1 << 26)
        self.backlog = Backlog(prebuffer, self.actual.piece_samples, config.period is not None)
        self.samples_sent = 0  # of the input
        self.was_cut_short = False
        self.events: Counter[Event] = Counter()
        self._start = start
        self._in_burst = self._in_gap = self._off_grid = self._starved = False
        self._bursts_ended = 0
        self._next_time: Fraction | None = None  # of the next sample, after a timed start
        self._empty_at_s = 0.0  # about when the radio will have sent all it has, by our clock

    def run(self) -> None:
        try:
            while piece := self._next_piece():
                self._send_piece(piece)
        finally:
            if self._in_burst:
                self._end_burst()
        self._await_last_sample()
        self.was_cut_short = self._stopping.is_set()

    def _next_piece(self) -> Piece | None:
        backlog, ready_s = self.backlog, math.inf
        while not self._stopping.is_set():
            self._heed_events(0)
            if backlog.ended and backlog.is_empty:
                break
            if self._in_burst and not (self._in_gap or self._starved):
                if not backlog.is_empty:
                    return backlog.take()
                backlog.wait(POLL_S, unless_held=True)
                continue
            if backlog.can_flow():
                # Waiting a moment for the prebuffer keeps a fast producer's stream in one piece.
                ready_s = min(ready_s, time.monotonic() + min(self._config.prebuffer_s, POLL_S))
                if self._in_burst or backlog.is_primed or time.monotonic() >= ready_s:
                    self._starved = False
                    return backlog.take()
            elif self._in_burst and self._in_gap:
                self._end_burst()
            backlog.wait(0.02)
        return None

    def _send_piece(self, piece: Piece) -> None:
        if self._config.period and piece.opens_burst and self._in_burst:
            self._pad_to_grid()
        at = None if self._in_burst else self._start_time(piece)
        ends_input = self.backlog.ended and self.backlog.is_empty
        is_last = ends_input or (piece.ends_in_gap and not self.backlog.can_flow())
        self._in_gap = piece.ends_in_gap
        self.samples_sent += self._send(piece.samples, at, is_last)

    def _on_grid(self, earliest: Fraction) -> Fraction:
        period, epoch = self._config.period, self._config.epoch
        if not period:
            return earliest
        return epoch + period * math.ceil((earliest - epoch - 1 / (2 * self._rate)) / period)

    def _pad_to_grid(self) -> None:
        """Zeros lead to a grid time that is near. One that is far off gets a burst of its own."""
        if self._next_time is None or self._off_grid:
            return self._end_burst()
        wait = self._on_grid(self._next_time) - self._next_time
        if wait > 2 * _LEAD:
            return self._end_burst()
        count, zeros = round(wait * self._rate), np.zeros(self.actual.piece_samples, np.complex64)
        for first in range(0, count, zeros.size):
            self._send(zeros[: count - first], None, False)

    def _start_time(self, piece: Piece) -> Fraction | None:
        start, self._start = self._start, None
        if start is None and not self._config.period:
            self._next_time = None
            return None
        now = self._radio.now()
        queued_s = max(self._empty_at_s - time.monotonic(), 0) if self._off_grid else 0
        at = start or max(now + _LEAD + Fraction(queued_s), self._next_time or now)
        at = self._on_grid(at) if piece.opens_burst else at
        due_s = time.monotonic() + float(at - now)
        self._stopping.wait(max(due_s - time.monotonic() - _LONGEST_LEAD_S, 0))
        self._empty_at_s, self._next_time, self._off_grid = due_s, at, False
        return at

    def _send(
        self, samples: Samples, at: Fraction | None, last: bool, parting: bool = False
    ) -> int:
        sent, waiting_since_s = 0, time.monotonic()
        while sent < samples.size:
            waited_s = time.monotonic() - waiting_since_s
            if self._stopping.is_set() and not (parting and waited_s < _PARTING_S):
                break
            if waited_s > SILENT_LIMIT_S:
                self._in_burst = False
                cause = "the radio takes no more samples"
                raise StreamFailed("timeout", self.samples_sent + sent, cause)
            if count := self._port.send(samples[sent:], not self._in_burst, at, last):
                sent, waiting_since_s = sent + count, time.monotonic()
                self._in_burst = not (last and sent == samples.size)
                self._bursts_ended += not self._in_burst
        self._empty_at_s = max(self._empty_at_s, time.monotonic()) + sent / self.actual.rate_hz
        if self._next_time is not None:
            self._next_time += sent / self._rate
        return sent

    def _end_burst(self) -> None:
        """With a sample, since an empty send does not say whether it was taken."""
        self._send(np.zeros(1, np.complex64), None, last=True, parting=True)
        self._in_burst = False

    def _heed_events(self, timeout_s: float) -> None:
        while event := self._port.next_event(timeout_s):
            self.events[event] += 1
            timeout_s = 0
            if event is not Event.BURST_LEFT:
                self._off_grid = True
                self._starved |= event is Event.UNDERFLOW  # so the prebuffer fills again
                self._tell(Trouble(event.value, self.samples_sent, _CAUSES[event], exact=False))

    def _await_last_sample(self) -> None:
        deadline_s = max(self._empty_at_s, time.monotonic()) + SILENT_LIMIT_S
        while self.events[Event.BURST_LEFT] < self._bursts_ended:
            if self._stopping.is_set():
                deadline_s = min(deadline_s, time.monotonic() + _PARTING_S)
            if time.monotonic() > deadline_s:
                if self._stopping.is_set() or self._off_grid:  # a damaged burst may get no answer
                    return
                cause = "the radio did not confirm that the last burst left"
                raise StreamFailed("timeout", self.samples_sent, cause)
            self._heed_events(POLL_S)
