"""The two streams of a SoapySDR radio.

Few drivers tell when a burst has left, and some tell of no fault. For those the computer's clock
stands in: it shows when a queue must have emptied, or a buffer must have run over.
"""

from __future__ import annotations

import time
from collections import deque
from fractions import Fraction

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.radio.device import POLL_S, Event, PortConfig, Received, host_time
from sdrtool.radio.drivers import soapy_library as soapy
from sdrtool.radio.drivers.soapy_habits import Habits

# The drivers convert without a limit, and 1.0 would wrap round in a bladeRF's 12 bits.
_LARGEST_VALUE = np.float32(2047 / 2048)
_CLOCK_MARGIN_S = 0.1  # It covers a transfer on the cable, and a late look at the clock.
_CRYSTAL_ERROR = 100e-6  # A radio may take this share longer than its rate says.
_MOST_DRIFT_S = 1  # A driver's queue is shorter, so that error cannot add up to more.
_STATUS_POLL_S = 0.02  # To ask a bladeRF costs two round trips on the cable.


class Clock:
    """A radio's count of nanoseconds, as Unix time."""

    def __init__(self, device: soapy.Device) -> None:
        """It is set by the computer's clock, and must be running."""
        self._device = device
        self._zero = host_time() - Fraction(device.call("getHardwareTime", ""), 10**9)

    def now(self) -> Fraction:
        return self.to_unix(self._device.call("getHardwareTime", ""))

    def to_unix(self, time_ns: int) -> Fraction:
        return self._zero + Fraction(time_ns, 10**9)

    def to_ns(self, unix_time: Fraction) -> int:
        return round((unix_time - self._zero) * 10**9)


class Receiver:
    """An `RxPort`. With no clock, it cannot count what it loses."""

    def __init__(
        self, stream: soapy.Stream, actual: PortConfig, habits: Habits, clock: Clock | None
    ) -> None:
        self.actual = actual
        self._stream = stream
        self._habits = habits
        self._clock = clock
        self._start_time: Fraction | None = None  # It is kept until the first block has come.
        self._expected_time: Fraction | None = None  # The next block should have this timestamp.
        self._sampled_by_s: float | None = None  # The last sample read was taken by this time.

    def start(self, at: Fraction | None) -> None:
        """It begins at once. The timestamps then show which samples come before `at`."""
        # The clock is read first, or a pause here would make fresh samples look stale.
        before = self._clock.now() if self._clock else None
        self._stream.activate()
        self._start_time = host_time() if before is None else before

    def receive(self, target: Samples) -> Received:
        if self._has_overflowed_silently():
            return Received(0, event=Event.OVERFLOW)
        count, time_ns = self._stream.read(target, POLL_S)
        if count == soapy.OVERFLOW:
            return Received(0, event=Event.OVERFLOW)
        if count == soapy.CORRUPTION:
            return Received(0, event=Event.BROKEN)
        if count in (0, soapy.TIMEOUT):
            time.sleep(_STATUS_POLL_S / 10)  # A Pluto that has failed answers at once.
            return Received(0)
        if count < 0:
            raise soapy.stream_error("readStream", count)
        self._note_read(count)
        if self._clock and time_ns is not None:
            return self._stamped(count, self._clock.to_unix(time_ns))
        start_time = self._start_time
        self._start_time = None
        return Received(count, time=start_time)

    def stop(self) -> None:
        # A transmitter that is still ending its burst may need the clock.
        if not self._habits.clock_needs_receiver:
            self._stream.deactivate()

    def _stamped(self, count: int, first_time: Fraction) -> Received:
        sample_s = 1 / Fraction(self.actual.rate_hz)
        if self._start_time and first_time + count * sample_s < self._start_time:
            return Received(0)  # These have lain in the radio since its stream was set up.
        self._start_time = None
        # A Lime's read shows an overflow only as a step in its timestamps.
        has_stepped = first_time - (self._expected_time or first_time) > sample_s / 2
        self._expected_time = first_time + count * sample_s
        return Received(count, time=first_time, event=Event.OVERFLOW if has_stepped else None)

    def _note_read(self, count: int) -> None:
        now_s = time.monotonic()
        duration_s = (1 + _CRYSTAL_ERROR) * count / self.actual.rate_hz
        self._sampled_by_s = min((self._sampled_by_s or now_s) + duration_s, now_s)

    def _has_overflowed_silently(self) -> bool:
        """Whether more samples are overdue than the radio can hold."""
        mtus = self._habits.silent_overflow_mtus
        if mtus is None or self._sampled_by_s is None:
            return False
        held_s = mtus * self._stream.mtu_samples / self.actual.rate_hz
        if time.monotonic() - self._sampled_by_s < held_s + _CLOCK_MARGIN_S:
            return False
        self._sampled_by_s = None
        return True


class Transmitter:
    """A `TxPort` that writes at most one transfer, an MTU, in each call."""

    confirms_every_burst = True

    def __init__(
        self, stream: soapy.Stream, actual: PortConfig, habits: Habits, clock: Clock | None
    ) -> None:
        self.actual = actual
        self._stream = stream
        self._habits = habits
        self._clock = clock
        self._latency_s = habits.latency_mtus * stream.mtu_samples / actual.rate_hz
        self._filled_samples = 0  # The driver's current transfer holds so many.
        # The radio has begun on a burst that has not ended. Only then is an underflow a fault.
        self._is_flowing = False
        self._has_status = True
        self._events: deque[Event] = deque()
        # These are by the computer's clock.
        self._starts_at_s = 0.0
        self._empty_at_s = 0.0
        self._drift_s = 0.0  # So much of `_empty_at_s` allows for a slow crystal.
        self._burst_ends_s: deque[float] = deque()
        self._next_poll_s = 0.0

    def send(self, samples: Samples, first: bool, at: Fraction | None, last: bool) -> int:
        self._notice_dry_queue()
        room = self._stream.mtu_samples - self._filled_samples
        last = last and samples.size <= room
        samples = samples[:room]
        padded_size = room if last and self._habits.sends_only_whole_mtus else samples.size
        transfer = np.zeros(padded_size, np.complex64)
        values = transfer[: samples.size].view(np.float32)
        np.clip(samples.view(np.float32), -_LARGEST_VALUE, _LARGEST_VALUE, out=values)

        count = self._write(transfer, at if first else None, last)
        if count:
            self._note_written(count, ends_burst=last and count == transfer.size)
        return min(count, samples.size)

    def next_event(self, timeout_s: float) -> Event | None:
        if time.monotonic() >= self._next_poll_s:
            self._poll_status()
        self._notice_dry_queue()
        if self._events:
            return self._events.popleft()
        if self._burst_ends_s and self._burst_ends_s[0] <= time.monotonic():
            self._burst_ends_s.popleft()
            return Event.BURST_LEFT
        if timeout_s:
            time.sleep(min(timeout_s, _STATUS_POLL_S))
        return None

    def _write(self, transfer: Samples, at: Fraction | None, last: bool) -> int:
        time_ns = None
        if at is not None:
            assert self._clock, "a radio with no clock refuses every timed option"
            time_ns = self._clock.to_ns(at)
            self._starts_at_s = time.monotonic() + float(at - self._clock.now())
        # A write that times out may have taken some samples, so it must outlast a timed start.
        timeout_s = POLL_S + max(self._starts_at_s - time.monotonic(), 0)
        result = self._stream.write(transfer, time_ns, last, timeout_s)
        if result == soapy.TIME_ERROR and at is not None:
            self._events.append(Event.LATE)
            return self._write(transfer, None, last)
        if result == soapy.TIMEOUT:
            return 0
        is_false_count = result == self._habits.failed_write_result and result != transfer.size
        if result < 0 or is_false_count:
            raise soapy.stream_error("writeStream", result)
        return result

    def _note_written(self, count: int, ends_burst: bool) -> None:
        now_s = time.monotonic()
        if now_s > self._empty_at_s:
            self._drift_s = 0.0
        duration_s = count / self.actual.rate_hz
        drift_s = min(_CRYSTAL_ERROR * duration_s, _MOST_DRIFT_S - self._drift_s)
        self._drift_s += drift_s
        self._empty_at_s = max(self._empty_at_s, self._starts_at_s, now_s) + duration_s + drift_s
        self._filled_samples = (self._filled_samples + count) % self._stream.mtu_samples
        if ends_burst:
            self._poll_status()
            self._is_flowing = False
            self._filled_samples = 0
            self._burst_ends_s.append(self._empty_at_s + self._latency_s + _CLOCK_MARGIN_S)
        elif not (self._is_flowing or self._filled_samples):
            self._poll_status()  # This clears the underflows of the idle time before the burst.
            self._is_flowing = True

    def _poll_status(self) -> None:
        self._next_poll_s = time.monotonic() + _STATUS_POLL_S
        code = self._stream.status()
        while code == 0:  # That is the end of a burst, which the clock tells of too.
            code = self._stream.status()
        if code == soapy.NOT_SUPPORTED:
            self._has_status = False
        elif code == soapy.TIME_ERROR:
            self._events.append(Event.LATE)
        elif code == soapy.UNDERFLOW and self._is_flowing:
            self._note_underflow()

    def _notice_dry_queue(self) -> None:
        is_dry = time.monotonic() > self._empty_at_s + _CLOCK_MARGIN_S
        if is_dry and self._is_flowing and not self._has_status:
            self._note_underflow()

    def _note_underflow(self) -> None:
        self._is_flowing = False
        self._events.append(Event.UNDERFLOW)
