"""UHD's streamers. They check neither type nor strides, so they get only contiguous complex64."""

from __future__ import annotations

import math
import time
from fractions import Fraction
from typing import Any

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.radio.device import POLL_S, Event, PortConfig, Received

_DRAIN_LIMIT_S = 0.3
_TX_EVENTS = {
    "burst_ack": Event.BURST_LEFT,
    "underflow": Event.UNDERFLOW,
    "underflow_in_packet": Event.UNDERFLOW,
    "seq_error": Event.LINK_LOSS,
    "seq_error_in_packet": Event.LINK_LOSS,
    "time_error": Event.LATE,
}
_RX_EVENTS = {"none": None, "timeout": None, "overflow": Event.OVERFLOW, "late": Event.LATE}


def to_time_spec(uhd: Any, seconds: Fraction | int) -> Any:
    """In two parts: one float resolves only 240 ns of a Unix time."""
    whole = math.floor(seconds)
    return uhd.types.TimeSpec(whole, float(seconds - whole))


def from_time_spec(spec: Any) -> Fraction:
    return spec.get_full_secs() + Fraction(spec.get_frac_secs())


class UsrpReceiver:
    def __init__(self, uhd: Any, streamer: Any, actual: PortConfig) -> None:
        self._uhd, self.streamer, self.actual = uhd, streamer, actual
        self._metadata = uhd.types.RXMetadata()

    def start(self, at: Fraction | None) -> None:
        command = self._uhd.types.StreamCMD(self._uhd.types.StreamMode.start_cont)
        command.stream_now = at is None
        if at is not None:
            command.time_spec = to_time_spec(self._uhd, at)
        self.streamer.issue_stream_cmd(command)

    def receive(self, target: Samples) -> Received:
        metadata = self._metadata
        count = self.streamer.recv(target, metadata, POLL_S)
        event = _RX_EVENTS.get(metadata.error_code.name, Event.BROKEN)
        if event is Event.OVERFLOW and metadata.out_of_sequence:
            event = Event.LINK_LOSS
        stamped = count and metadata.has_time_spec
        return Received(count, from_time_spec(metadata.time_spec) if stamped else None, event)

    def stop(self) -> None:
        types = self._uhd.types
        self.streamer.issue_stream_cmd(types.StreamCMD(types.StreamMode.stop_cont))
        scrap = np.empty(self.actual.piece_samples, np.complex64)
        deadline_s = time.monotonic() + _DRAIN_LIMIT_S
        while self.receive(scrap).count and not self._metadata.end_of_burst:
            if time.monotonic() > deadline_s:
                break


class UsrpTransmitter:
    def __init__(self, uhd: Any, streamer: Any, actual: PortConfig) -> None:
        self._uhd, self.streamer, self.actual = uhd, streamer, actual
        self._metadata, self._event = uhd.types.TXMetadata(), uhd.types.TXAsyncMetadata()

    def send(self, samples: Samples, first: bool, at: Fraction | None, last: bool) -> int:
        metadata = self._metadata
        metadata.start_of_burst, metadata.end_of_burst = first, last
        metadata.has_time_spec = first and at is not None
        if first and at is not None:
            metadata.time_spec = to_time_spec(self._uhd, at)
        return self.streamer.send(np.ascontiguousarray(samples, np.complex64), metadata, POLL_S)

    def next_event(self, timeout_s: float) -> Event | None:
        while self.streamer.recv_async_msg(self._event, timeout_s):
            if event := _TX_EVENTS.get(self._event.event_code.name):
                return event
        return None
