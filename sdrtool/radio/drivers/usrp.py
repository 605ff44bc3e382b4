"""Ettus USRPs, through UHD: setting one up.

UHD coerces what a radio cannot do, so every setting is read back. A direction is "tx" or "rx".
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from fractions import Fraction
from typing import Any

from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import Warn
from sdrtool.radio.device import (
    DeviceConfig,
    GainRange,
    PortConfig,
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
    uhd_errors,
)
from sdrtool.radio.drivers.usrp_clock import (
    at_one_time,
    select_sources,
    set_time,
    wait_for_reference,
)
from sdrtool.radio.drivers.usrp_opening import open_usrp
from sdrtool.radio.drivers.usrp_streams import Receiver, Transmitter
from sdrtool.units import format_number

_LO_LOCK_TIMEOUT_S = 1.0
_B210 = "B210"  # These two are parts of a motherboard's name.
_X3XX = "X3"
_B210_MOST_RATE_HZ = 30.72e6  # It holds with two channels.


class Usrp:
    """A `Radio` that is one of UHD's MultiUSRP objects."""

    has_clock = True

    def __init__(self, config: DeviceConfig, warn: Warn) -> None:
        self._config = config
        self._warn = warn
        self._uhd = import_uhd()
        self._transmitter: Transmitter | None = None
        self._receiver: Receiver | None = None
        with uhd_errors("to open the radio"):
            self._usrp = open_usrp(self._uhd, config)
            self.name: str = self._usrp.get_mboard_name(MOTHERBOARD)

    @uhd_errors("to set the radio up")
    def set_up(
        self, tx: PortConfig | None, rx: PortConfig | None
    ) -> tuple[TxPort | None, RxPort | None]:
        asked = by_direction(tx, rx)
        # The order matters, since a rate can move the clock that tuning and the time depend on.
        for direction, port in asked.items():
            self._select_channels(direction, port)
        ports = self._fit_to_b210(asked) if _B210 in self.name else asked
        select_sources(self._usrp, self._config)
        wait_for_reference(self._usrp, self._config)
        for direction, port in ports.items():
            for channel in port.channels:
                self._set(direction, "rate", port.rate_hz, channel)
        for direction, port in ports.items():
            self._tune(direction, port)
            for channel in port.channels:
                is_spare = channel not in asked[direction].channels
                settings = replace(port, gain_db=None, antenna=None) if is_spare else port
                self._set_front_end(direction, settings, channel)
                self._wait_for_oscillator(direction, channel)
        # A streamer of two channels can move the clock too, so all are made before any reading.
        streamers = {way: self._open_streamer(way, port) for way, port in ports.items()}
        actual = {
            way: replace(self._read_back(way, asked[way]), needs_timed_start=len(port.channels) > 1)
            for way, port in ports.items()
        }
        if tx:
            self._transmitter = Transmitter(self._uhd, streamers["tx"], actual["tx"])
        if rx:
            self._receiver = Receiver(self._uhd, streamers["rx"], actual["rx"])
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

    def _select_channels(self, direction: str, port: PortConfig) -> None:
        if port.subdevice:
            self._set(direction, "subdev_spec", self._uhd.usrp.SubdevSpec(port.subdevice))
        require_channel(direction, max(port.channels), self._get(direction, "num_channels"))

    def _fit_to_b210(self, ports: dict[str, PortConfig]) -> dict[str, PortConfig]:
        """If one direction has two channels then both must, so the other gets a spare one."""
        if all(len(port.channels) == 1 for port in ports.values()):
            return ports
        fitted = {}
        for direction, port in ports.items():
            if port.rate_hz > _B210_MOST_RATE_HZ:
                most = format_number(_B210_MOST_RATE_HZ, "S/s", 4)
                raise SdrtoolError(f"--rate: with two channels, a B210 takes at most {most}")
            if self._get(direction, "num_channels") < 2:
                raise SdrtoolError(
                    "--subdev: with two channels one way, a B210 needs both front ends each way"
                )
            first = port.channels[0]
            fitted[direction] = replace(port, channels=(first, 1 - first))
        return fitted

    def _tune(self, direction: str, port: PortConfig) -> None:
        if port.lo_offset_hz:
            request = self._uhd.types.TuneRequest(port.frequency_hz, port.lo_offset_hz)
        else:
            # To pass an offset of 0 would forbid the radio its own choice.
            request = self._uhd.types.TuneRequest(port.frequency_hz)
        # An X3xx has an oscillator for each channel. Tuned together, their phase is repeatable.
        is_timed = _X3XX in self.name and len(port.channels) > 1
        with at_one_time(self._uhd, self._usrp) if is_timed else nullcontext():
            for channel in port.channels:
                self._set(direction, "freq", request, channel)

    def _set_front_end(self, direction: str, port: PortConfig, channel: int) -> None:
        """Set the gain, the antenna and the analogue filter."""
        gain_db = self._gain_range(direction, channel).choose(direction, port.gain_db)
        self._set(direction, "gain", gain_db, channel)
        if port.antenna:
            known = self._get(direction, "antennas", channel)
            antenna = require_one_of("antenna", port.antenna, known)
            self._set(direction, "antenna", antenna, channel)
        if port.bandwidth_hz:
            self._set(direction, "bandwidth", port.bandwidth_hz, channel)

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
        arguments.channels = list(port.channels)
        what = " two channels" if len(port.channels) == 2 else ""
        with uhd_errors(f"to stream{what} with --wire-format {wire_format}"):
            return self._get(direction, "stream", arguments)

    def _read_back(self, direction: str, asked: PortConfig) -> PortConfig:
        """The settings that the first channel took, with a warning for each that is not as asked.

        Another channel has warnings of its own only if it differs from the first.
        """
        first, *others = (self._read_channel(direction, asked, it) for it in asked.channels)
        warn_of_differences(direction, asked, first, self._warn)
        for channel, actual in zip(asked.channels[1:], others, strict=True):
            if actual != first:
                warn_of_differences(f"{direction} channel {channel}", asked, actual, self._warn)
        return first

    def _read_channel(self, direction: str, asked: PortConfig, channel: int) -> PortConfig:
        return replace(
            asked,
            rate_hz=self._get(direction, "rate", channel),
            frequency_hz=self._get(direction, "freq", channel),
            gain_db=self._get(direction, "gain", channel),
            bandwidth_hz=self._get(direction, "bandwidth", channel),
            antenna=self._get(direction, "antenna", channel),
            gain_range=self._gain_range(direction, channel),
        )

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


def _range_text(uhd_range: Any, unit: str) -> str:
    return range_text(uhd_range.start(), uhd_range.stop(), unit)


def _yes_or_no(sensor: Any) -> str:
    return "yes" if sensor.to_bool() else "no"
