"""A USRP's two streams. Each is one of UHD's streamers, which keeps its channels aligned.

UHD's buffers have a row for each channel. A streamer may have a spare channel after those of its
port, which sends zeros, or whose samples are dropped.
"""

from __future__ import annotations

import time
from collections import Counter
from fractions import Fraction
from typing import Any

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.radio.device import POLL_S, Event, PortConfig, Received
from sdrtool.radio.drivers.usrp_bindings import from_time_spec, to_time_spec, uhd_errors

_DRAIN_LIMIT_S = 0.3  # A stopped receiver is emptied for no longer than this.

# These are UHD's names for events. Any other is ignored in sending, and breaks a received stream.
_TX_EVENTS = {
    "burst_ack": Event.BURST_LEFT,
    "underflow": Event.UNDERFLOW,
    "underflow_in_packet": Event.UNDERFLOW,
    "seq_error": Event.PACKET_LOSS,
    "seq_error_in_packet": Event.PACKET_LOSS,
    "time_error": Event.LATE,
}
_RX_EVENTS = {
    "none": None,
    "timeout": None,
    "overflow": Event.OVERFLOW,
    "late": Event.LATE,
    "alignment": Event.MISALIGNED,
}


class Transmitter:
    """A `TxPort` over one of UHD's streamers."""

    confirms_every_burst = False

    def __init__(self, uhd: Any, streamer: Any, actual: PortConfig) -> None:
        self._uhd = uhd
        self.streamer = streamer
        self.actual = actual
        self._rows: int = streamer.get_num_channels()
        self._metadata = uhd.types.TXMetadata()
        self._event_metadata = uhd.types.TXAsyncMetadata()
        self._acknowledgements: Counter[int] = Counter()  # They are counted for each channel.

    @uhd_errors("while streaming")
    def send(self, samples: Samples, first: bool, at: Fraction | None, last: bool) -> int:
        metadata = self._metadata
        metadata.start_of_burst = first
        metadata.end_of_burst = last
        metadata.has_time_spec = first and at is not None
        if first and at is not None:
            metadata.time_spec = to_time_spec(self._uhd, at)
        if self._rows > 1:
            planar = np.zeros((self._rows, len(samples)), np.complex64)
            planar[: len(self.actual.channels)] = samples.T
            samples = planar
        # UHD's streamers check neither an array's type nor its strides.
        return self.streamer.send(np.ascontiguousarray(samples, np.complex64), metadata, POLL_S)

    @uhd_errors("while streaming")
    def next_event(self, timeout_s: float) -> Event | None:
        while self.streamer.recv_async_msg(self._event_metadata, timeout_s):
            event = _TX_EVENTS.get(self._event_metadata.event_code.name)
            if event is Event.BURST_LEFT and not self._is_last_to_leave():
                continue
            if event:
                return event
        return None

    def _is_last_to_leave(self) -> bool:
        """Count one channel's acknowledgement. A burst has left once each channel has given one."""
        counts = self._acknowledgements
        counts[self._event_metadata.channel] += 1
        if len(counts) < self._rows:
            return False
        counts -= Counter(counts.keys())
        return True


class Receiver:
    """An `RxPort` over one of UHD's streamers, which must be given contiguous complex64."""

    def __init__(self, uhd: Any, streamer: Any, actual: PortConfig) -> None:
        self._uhd = uhd
        self.streamer = streamer
        self.actual = actual
        self._rows: int = streamer.get_num_channels()
        self._metadata = uhd.types.RXMetadata()

    @uhd_errors("while streaming")
    def start(self, at: Fraction | None) -> None:
        types = self._uhd.types
        command = types.StreamCMD(types.StreamMode.start_cont)
        command.stream_now = at is None
        if at is not None:
            command.time_spec = to_time_spec(self._uhd, at)
        self.streamer.issue_stream_cmd(command)

    @uhd_errors("while streaming")
    def receive(self, target: Samples) -> Received:
        metadata = self._metadata
        count = self._fill(target)
        event = _RX_EVENTS.get(metadata.error_code.name, Event.BROKEN)
        if event is Event.OVERFLOW and metadata.out_of_sequence:
            event = Event.PACKET_LOSS
        if count and metadata.has_time_spec:
            return Received(count, time=from_time_spec(metadata.time_spec), event=event)
        return Received(count, event=event)

    @uhd_errors("while streaming")
    def stop(self) -> None:
        types = self._uhd.types
        self.streamer.issue_stream_cmd(types.StreamCMD(types.StreamMode.stop_cont))
        discarded = self.actual.zeros(self.actual.piece_samples)
        deadline_s = time.monotonic() + _DRAIN_LIMIT_S
        while self.receive(discarded).count and not self._metadata.end_of_burst:
            if time.monotonic() > deadline_s:
                break

    def _fill(self, target: Samples) -> int:
        if self._rows == 1:
            return self.streamer.recv(target, self._metadata, POLL_S)
        # It is a whole array, since UHD before 4.9 would fill a copy of a slice.
        planar = np.empty((self._rows, len(target)), np.complex64)
        count = self.streamer.recv(planar, self._metadata, POLL_S)
        columns = target.reshape(len(target), -1).T
        for column, row in zip(columns, planar, strict=False):
            column[:count] = row[:count]
        return count
