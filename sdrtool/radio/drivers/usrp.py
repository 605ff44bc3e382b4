"""Ettus USRPs, through UHD: tuning one, and its two streams.

UHD coerces what a radio cannot do, so every setting is read back. A direction is "tx" or "rx".
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.io.capture import Warn
from sdrtool.radio.device import (
    POLL_S,
    DeviceConfig,
    Event,
    GainRange,
    PortConfig,
    Received,
    RxPort,
    TxPort,
)
from sdrtool.radio.drivers.settings import (
    by_direction,
    choice_text,
    range_text,
    require_channel,
    require_one_of,
    wait_until,
    warn_of_differences,
)
from sdrtool.radio.drivers.usrp_bindings import (
    MOTHERBOARD,
    from_time_spec,
    import_uhd,
    to_time_spec,
    uhd_errors,
)
from sdrtool.radio.drivers.usrp_clock import select_sources, set_time, wait_for_reference
from sdrtool.radio.drivers.usrp_opening import open_usrp

_LO_LOCK_TIMEOUT_S = 1.0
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
}


class Usrp:
    """A `Radio` that is one of UHD's MultiUSRP objects."""

    has_clock = True

    def __init__(self, config: DeviceConfig, warn: Warn) -> None:
        self._config = config
        self._warn = warn
        self._uhd = import_uhd()
        self._transmitter: _Transmitter | None = None
        self._receiver: _Receiver | None = None
        with uhd_errors("to open the radio"):
            self._usrp = open_usrp(self._uhd, config)
            self.name: str = self._usrp.get_mboard_name(MOTHERBOARD)

    @uhd_errors("to set the radio up")
    def set_up(
        self, tx: PortConfig | None, rx: PortConfig | None
    ) -> tuple[TxPort | None, RxPort | None]:
        ports = by_direction(tx, rx)
        # The order matters, since a rate can move the clock that tuning and the time depend on.
        for direction, port in ports.items():
            self._select_channel(direction, port)
        select_sources(self._usrp, self._config)
        wait_for_reference(self._usrp, self._config)
        for direction, port in ports.items():
            self._set(direction, "rate", port.rate_hz, port.channel)
        for direction, port in ports.items():
            self._tune(direction, port)
            self._set_front_end(direction, port)
            self._wait_for_oscillator(direction, port.channel)
        if tx:
            self._transmitter = _Transmitter(
                self._uhd, self._open_streamer("tx", tx), self._read_back("tx", tx)
            )
        if rx:
            self._receiver = _Receiver(
                self._uhd, self._open_streamer("rx", rx), self._read_back("rx", rx)
            )
        set_time(self._uhd, self._usrp, self._config)
        return self._transmitter, self._receiver

    @uhd_errors("to set the gain")
    def set_gain(self, direction: str, channel: int, gain_db: float) -> float:
        self._set(direction, "gain", gain_db, channel)
        return self._get(direction, "gain", channel)

    @uhd_errors("to read the time")
    def now(self) -> Fraction:
        return from_time_spec(self._usrp.get_time_now())

    @uhd_errors("to probe the radio")
    def describe(self) -> list[tuple[str, str]]:
        select_sources(self._usrp, self._config)
        rows = list(self._describe_motherboard())
        for direction in "tx", "rx":
            for channel in range(self._get(direction, "num_channels")):
                for name, text in self._describe_channel(direction, channel):
                    rows.append((f"{direction} {channel} {name}", text))
        return rows

    def close(self) -> None:
        """UHD has no call for this: it releases the device when the last reference to it goes."""
        for port in self._transmitter, self._receiver:
            if port:
                port.streamer = None
        self._usrp = None

    def _get(self, direction: str, name: str, *arguments: object) -> Any:
        """Call UHD's get_tx_NAME or get_rx_NAME: it has each method once for each direction."""
        return getattr(self._usrp, f"get_{direction}_{name}")(*arguments)

    def _set(self, direction: str, name: str, *arguments: object) -> None:
        """Call UHD's set_tx_NAME or set_rx_NAME."""
        getattr(self._usrp, f"set_{direction}_{name}")(*arguments)

    def _select_channel(self, direction: str, port: PortConfig) -> None:
        if port.subdevice:
            self._set(direction, "subdev_spec", self._uhd.usrp.SubdevSpec(port.subdevice))
        require_channel(direction, port.channel, self._get(direction, "num_channels"))

    def _tune(self, direction: str, port: PortConfig) -> None:
        if port.lo_offset_hz:
            request = self._uhd.types.TuneRequest(port.frequency_hz, port.lo_offset_hz)
        else:
            # To pass an offset of 0 would forbid the radio its own choice.
            request = self._uhd.types.TuneRequest(port.frequency_hz)
        self._set(direction, "freq", request, port.channel)

    def _set_front_end(self, direction: str, port: PortConfig) -> None:
        """Set the gain, the antenna and the analogue filter."""
        gain_db = self._gain_range(direction, port.channel).choose(direction, port.gain_db)
        self._set(direction, "gain", gain_db, port.channel)
        if port.antenna:
            known = self._get(direction, "antennas", port.channel)
            antenna = require_one_of("antenna", port.antenna, known)
            self._set(direction, "antenna", antenna, port.channel)
        if port.bandwidth_hz:
            self._set(direction, "bandwidth", port.bandwidth_hz, port.channel)

    def _gain_range(self, direction: str, channel: int) -> GainRange:
        uhd_range = self._get(direction, "gain_range", channel)
        return GainRange(uhd_range.start(), uhd_range.stop())

    def _wait_for_oscillator(self, direction: str, channel: int) -> None:
        if "lo_locked" in self._get(direction, "sensor_names", channel):
            wait_until(
                lambda: self._get(direction, "sensor", "lo_locked", channel).to_bool(),
                _LO_LOCK_TIMEOUT_S,
                f"the {direction} oscillator does not lock: check --freq and the clock source",
            )

    def _open_streamer(self, direction: str, port: PortConfig) -> Any:
        wire_format = self._config.wire_format
        arguments = self._uhd.usrp.StreamArgs("fc32", wire_format)  # UHD's fc32 is complex64.
        arguments.channels = [port.channel]
        with uhd_errors(f"to stream with --wire-format {wire_format}"):
            return self._get(direction, "stream", arguments)

    def _read_back(self, direction: str, asked: PortConfig) -> PortConfig:
        """The settings that the radio took, with a warning for each that is not as asked."""
        actual = replace(
            asked,
            rate_hz=self._get(direction, "rate", asked.channel),
            frequency_hz=self._get(direction, "freq", asked.channel),
            gain_db=self._get(direction, "gain", asked.channel),
            bandwidth_hz=self._get(direction, "bandwidth", asked.channel),
            antenna=self._get(direction, "antenna", asked.channel),
            gain_range=self._gain_range(direction, asked.channel),
        )
        warn_of_differences(direction, asked, actual, self._warn)
        return actual

    def _describe_motherboard(self) -> Iterator[tuple[str, str]]:
        usrp = self._usrp
        yield "radio", self.name
        clock_source = usrp.get_clock_source(MOTHERBOARD)
        yield "clock source", choice_text(clock_source, usrp.get_clock_sources(MOTHERBOARD))
        time_source = usrp.get_time_source(MOTHERBOARD)
        yield "time source", choice_text(time_source, usrp.get_time_sources(MOTHERBOARD))
        for sensor in usrp.get_mboard_sensor_names(MOTHERBOARD):
            if sensor.endswith("_locked"):
                yield sensor, _yes_or_no(usrp.get_mboard_sensor(sensor, MOTHERBOARD))

    def _describe_channel(self, direction: str, channel: int) -> Iterator[tuple[str, str]]:
        def get(name: str) -> Any:
            return self._get(direction, name, channel)

        yield "front end", get("subdev_name")
        yield "frequency", _range_text(get("freq_range"), "Hz")
        yield "rate", _range_text(get("rates"), "S/s")
        yield "gain", _range_text(get("gain_range"), "dB")
        yield "bandwidth", _range_text(get("bandwidth_range"), "Hz")
        yield "antenna", choice_text(get("antenna"), get("antennas"))
        if "lo_locked" in get("sensor_names"):
            yield "lo_locked", _yes_or_no(self._get(direction, "sensor", "lo_locked", channel))


class _Transmitter:
    """A `TxPort` over one of UHD's streamers."""

    confirms_every_burst = False

    def __init__(self, uhd: Any, streamer: Any, actual: PortConfig) -> None:
        self._uhd = uhd
        self.streamer = streamer
        self.actual = actual
        self._metadata = uhd.types.TXMetadata()
        self._event_metadata = uhd.types.TXAsyncMetadata()

    @uhd_errors("while streaming")
    def send(self, samples: Samples, first: bool, at: Fraction | None, last: bool) -> int:
        metadata = self._metadata
        metadata.start_of_burst = first
        metadata.end_of_burst = last
        metadata.has_time_spec = first and at is not None
        if first and at is not None:
            metadata.time_spec = to_time_spec(self._uhd, at)
        # UHD's streamers check neither an array's type nor its strides.
        return self.streamer.send(np.ascontiguousarray(samples, np.complex64), metadata, POLL_S)

    @uhd_errors("while streaming")
    def next_event(self, timeout_s: float) -> Event | None:
        while self.streamer.recv_async_msg(self._event_metadata, timeout_s):
            name = self._event_metadata.event_code.name
            if name in _TX_EVENTS:
                return _TX_EVENTS[name]
        return None


class _Receiver:
    """An `RxPort` over one of UHD's streamers, which must be given contiguous complex64."""

    def __init__(self, uhd: Any, streamer: Any, actual: PortConfig) -> None:
        self._uhd = uhd
        self.streamer = streamer
        self.actual = actual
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
        count = self.streamer.recv(target, metadata, POLL_S)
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
        discarded = np.empty(self.actual.piece_samples, np.complex64)
        deadline_s = time.monotonic() + _DRAIN_LIMIT_S
        while self.receive(discarded).count and not self._metadata.end_of_burst:
            if time.monotonic() > deadline_s:
                break


def _range_text(uhd_range: Any, unit: str) -> str:
    return range_text(uhd_range.start(), uhd_range.stop(), unit)


def _yes_or_no(sensor: Any) -> str:
    return "yes" if sensor.to_bool() else "no"
