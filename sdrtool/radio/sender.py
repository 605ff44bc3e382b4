"""The transmit thread: it turns the backlog into the radio's bursts, and heeds its events.

A burst of the radio lasts from a `first` to a `last` in `TxPort.send`. While the input keeps up, it
spans many bursts of the input, with the gaps between them sent as zeros. It has a guard of
zeros at each end, since a radio's amplifier comes on late and its filters keep the last samples.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.frozen import frozen
from sdrtool.radio.backlog import Backlog, Piece
from sdrtool.radio.device import (
    POLL_S,
    PROMPT_START_S,
    SILENT_LIMIT_S,
    Event,
    PortConfig,
    Radio,
    TxPort,
)
from sdrtool.radio.faults import Fault, StreamFailed

# A timed burst is queued between these two times before it is due: early enough to reach the radio,
# and late enough that little is left in the radio if the command is stopped.
_LEAST_LEAD_S = Fraction(1, 10)
_LONGEST_LEAD_S = 0.3
# A ring wants less delay. This outlasts the few turns of 5 ms that Python gives to other threads.
_RING_LEAD_S = Fraction(1, 50)
_LONGEST_PADDING_S = 2 * _LEAST_LEAD_S  # A longer wait leaves time to begin a new timed burst.
_GRACE_S = 0.3  # A radio gets this long to take a burst's end, or to confirm that it has left.
_LONGEST_STOP_S = 0.8  # After a request to stop, the radio may send what it holds for this long.
_IDLE_POLL_S = 0.02  # While the backlog is held back, it is looked at this often.
_MAX_PREBUFFER_SAMPLES = 1 << 26  # They take 512 MiB.
_RING_BACKLOG_SAMPLES = 1 << 24  # A ring hears nothing while it waits for room, so it gets much.

_CAUSES = {
    Event.UNDERFLOW: "the samples came too slowly, or paused inside a burst",
    Event.PACKET_LOSS: "packets were lost on the way to the radio",
    Event.LATE: "a burst reached the radio after its time, and some or all of it is lost",
}


@frozen
class SendConfig:
    """How to transmit. With a period, bursts begin on the time grid epoch + k period."""

    port: PortConfig
    power_db: float
    prebuffer_s: float
    loop: bool
    period_s: Fraction | None
    epoch: Fraction


class Sender:
    """Sends what is put into `backlog`. `run` needs a thread of its own."""

    def __init__(
        self,
        radio: Radio,
        port: TxPort,
        config: SendConfig,
        start_time: Fraction | None,
        stopping: threading.Event,
        on_fault: Callable[[Fault], None],
    ) -> None:
        self._radio = radio
        self._port = port
        self._config = config
        self._start_time = start_time  # Only the first burst uses it.
        self._stopping = stopping
        self._on_fault = on_fault
        self.actual = port.actual
        self._rate_hz = Fraction(port.actual.rate_hz)
        self._guard = port.actual.zeros(port.actual.guard_samples)
        self._guard_s = len(self._guard) / self._rate_hz
        self._lead_s = _RING_LEAD_S if port.actual.is_prompt else _LEAST_LEAD_S
        # In a ring, a burst takes about this long to reach the antenna.
        self.prompt_start_s = (
            float(self._lead_s) if self.actual.needs_timed_start else PROMPT_START_S
        )

        prebuffer_samples = round(config.prebuffer_s * self._rate_hz)
        self.backlog = Backlog(
            prebuffer_samples=min(prebuffer_samples, _MAX_PREBUFFER_SAMPLES),
            piece_samples=port.actual.piece_samples,
            split_bursts=config.period_s is not None,
            spare_samples=_RING_BACKLOG_SAMPLES if port.actual.is_prompt else 0,
        )
        self.samples_sent = 0  # Only the input's samples count, and no padding.
        self.was_cut_short = False

        self._in_burst = False  # The radio has a burst open, and underflows if it is not fed.
        self._in_gap = False  # The last piece ended between two bursts of the input.
        self._is_starved = False  # After an underflow, the prebuffer has to fill again.
        self._is_off_grid = False  # After a fault, `_next_time` can no longer be trusted.
        self._is_misaligned = False  # After a fault, the channels may be out of step.
        self._bursts_ended = 0
        self._bursts_confirmed = 0
        self._last_fault: Fault | None = None
        self._next_time: Fraction | None = None  # After a timed start, it is the next sample's.
        self._empty_at_s = 0.0  # By the computer's clock, the radio runs out at about this time.

    def run(self) -> None:
        """Send until the input's last sample has left the radio, or until told to stop."""
        try:
            while piece := self._next_piece():
                self._send_piece(piece)
        finally:
            if self._in_burst:
                self._end_burst()
        self._await_last_sample()
        self.was_cut_short = self._stopping.is_set()

    def _next_piece(self) -> Piece | None:
        """Wait until a piece should go to the radio. Returns None when there will be no more."""
        backlog = self.backlog
        patience_ends_s = math.inf
        while not self._stopping.is_set():
            self._heed_events(timeout_s=0)
            if backlog.is_exhausted:
                break
            if self._is_misaligned:
                self._run_empty()
            if self._in_burst and self._is_starved and time.monotonic() >= self._empty_at_s:
                # After an underflow a USRP discards the next packet, so let that be one of zeros.
                self._end_burst()
            if self._in_burst and not (self._in_gap or self._is_starved):
                # In the middle of a burst, whatever comes is sent at once.
                if not backlog.is_empty:
                    return backlog.take()
                backlog.wait_while_empty(POLL_S)
                continue
            if can_flow := backlog.can_flow():
                # Waiting a moment for the prebuffer keeps a fast producer's stream in one piece.
                patience_s = 0 if self.actual.is_prompt else min(self._config.prebuffer_s, POLL_S)
                patience_ends_s = min(patience_ends_s, time.monotonic() + patience_s)
                if self._in_burst or backlog.is_primed or time.monotonic() >= patience_ends_s:
                    self._is_starved = False
                    return backlog.take()
            elif self._in_burst and self._in_gap:
                self._end_burst()
            backlog.wait_for_change(_IDLE_POLL_S, can_flow)
        return None

    def _run_empty(self) -> None:
        """End the burst, and hear all of its faults. The next one's time aligns the channels."""
        if self._in_burst:
            self._end_burst()
        while time.monotonic() < self._empty_at_s and not self._stopping.is_set():
            self._heed_events(_IDLE_POLL_S)
        self._heed_events(timeout_s=0)
        self._is_misaligned = False

    def _send_piece(self, piece: Piece) -> None:
        if self._config.period_s and piece.opens_burst and self._in_burst:
            self._pad_to_grid()
        at = None if self._in_burst else self._schedule_burst(piece)
        is_last = self.backlog.is_exhausted or (piece.ends_in_gap and not self.backlog.can_flow())
        self._in_gap = piece.ends_in_gap
        # The guards go in the same call as the piece, or the radio would run dry between them.
        before = self._guard[:0] if self._in_burst else self._guard
        after = self._guard if is_last else self._guard[:0]
        samples = piece.samples
        if len(before) or len(after):
            samples = np.concatenate([before, samples, after])
        sent = self._send(samples, at=at, last=is_last)
        self.samples_sent += min(max(sent - len(before), 0), len(piece.samples))

    def _next_grid_time(self, earliest: Fraction) -> Fraction:
        """The first time of the grid from `earliest` on, to the nearest sample."""
        period_s = self._config.period_s
        if not period_s:
            return earliest
        epoch = self._config.epoch
        half_sample_s = 1 / (2 * self._rate_hz)
        return epoch + period_s * math.ceil((earliest - epoch - half_sample_s) / period_s)

    def _pad_to_grid(self) -> None:
        """Send zeros up to the grid's next time if that is near, and otherwise end the burst."""
        if self._next_time is None or self._is_off_grid:
            self._end_burst()
            return
        wait_s = self._next_grid_time(self._next_time) - self._next_time
        if wait_s > _LONGEST_PADDING_S:
            self._end_burst()
            return
        for zeros in self.actual.silence(round(wait_s * self._rate_hz)):
            self._send(zeros, at=None, last=False)

    def _schedule_burst(self, piece: Piece) -> Fraction | None:
        """Choose the time of a new burst's guard, and wait until it is near. None means at once."""
        at = self._start_time
        self._start_time = None
        if at is None and not (self._config.period_s or self.actual.needs_timed_start):
            self._next_time = None
            return None
        now = self._radio.now()
        if at is None:
            at = self._earliest_start(now) + self._guard_s
        if piece.opens_burst:
            at = self._next_grid_time(at)
        at -= self._guard_s
        due_s = time.monotonic() + float(at - now)
        self._stopping.wait(max(due_s - time.monotonic() - _LONGEST_LEAD_S, 0))
        self._empty_at_s = due_s
        self._next_time = at
        self._is_off_grid = False
        return at

    def _earliest_start(self, now: Fraction) -> Fraction:
        """The first time at which the radio can have a new burst, and has sent the one before."""
        earliest = now + self._lead_s
        if self._is_off_grid:
            earliest += Fraction(max(self._empty_at_s - time.monotonic(), 0))
        # The radio's channels need a moment to stop, before they can start together again.
        pause_s = self._guard_s if self.actual.needs_timed_start else 0
        return max(earliest, (self._next_time or now) + pause_s)

    def _send(self, samples: Samples, at: Fraction | None, last: bool, grace_s: float = 0) -> int:
        """Give the radio all of `samples`, and return how many it took.

        That is fewer only after a request to stop, once the radio has taken none for `grace_s`.
        """
        sent = 0
        last_taken_s = time.monotonic()
        while sent < len(samples):
            waited_s = time.monotonic() - last_taken_s
            if self._stopping.is_set() and waited_s >= grace_s:
                break
            if waited_s > SILENT_LIMIT_S:
                self._in_burst = False  # An attempt to end the burst would only wait as long again.
                cause = "the radio takes no more samples"
                raise StreamFailed("timeout", self.samples_sent + sent, cause)
            count = self._port.send(samples[sent:], first=not self._in_burst, at=at, last=last)
            if count:
                sent += count
                last_taken_s = time.monotonic()
                self._in_burst = True
                if last and sent == len(samples):
                    self._in_burst = False
                    self._bursts_ended += 1
        self._empty_at_s = max(self._empty_at_s, time.monotonic()) + sent / self.actual.rate_hz
        if self._next_time is not None:
            self._next_time += sent / self._rate_hz
        return sent

    def _end_burst(self) -> None:
        """End the burst with its guard."""
        self._send(self._guard, at=None, last=True, grace_s=_GRACE_S)
        self._in_burst = False

    def _heed_events(self, timeout_s: float) -> None:
        """Take every event that the radio has. Only the first is waited for."""
        while event := self._port.next_event(timeout_s):
            timeout_s = 0
            if event is Event.BURST_LEFT:
                self._bursts_confirmed += 1
                continue
            self._is_off_grid = True
            self._is_misaligned = self.actual.needs_timed_start
            if event is Event.UNDERFLOW:
                self._is_starved = True
            fault = Fault(event.value, self.samples_sent, _CAUSES[event], is_exact=False)
            if fault != self._last_fault:  # A USRP tells of each packet of a late burst.
                self._on_fault(fault)
            self._last_fault = fault

    def _await_last_sample(self) -> None:
        """Wait until the radio has confirmed every burst, so that closing it cuts none off."""
        empty_at_s = max(self._empty_at_s, time.monotonic())
        give_up_s = math.inf
        while self._bursts_confirmed < self._bursts_ended:
            now_s = time.monotonic()
            if self._stopping.is_set():
                give_up_s = min(give_up_s, now_s + _LONGEST_STOP_S, empty_at_s + _GRACE_S)
            if self._last_fault and not self._port.confirms_every_burst:
                # A burst whose end was dropped is never confirmed, so only the clock can tell.
                give_up_s = min(give_up_s, empty_at_s + _GRACE_S)
            if now_s > give_up_s:
                return
            if now_s > empty_at_s + SILENT_LIMIT_S:
                cause = "the radio did not confirm that the last burst left"
                raise StreamFailed("timeout", self.samples_sent, cause)
            self._heed_events(POLL_S)
