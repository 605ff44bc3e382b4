"""Opening and tuning a USRP. UHD coerces what it cannot do, so every setting is read back."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import Any

from sdrtool.errors import SdrtoolError, counted
from sdrtool.io.capture import Warn
from sdrtool.radio import usrp_clock
from sdrtool.radio.bindings import import_uhd
from sdrtool.radio.device import DeviceConfig, PortConfig, RxPort, TxPort
from sdrtool.radio.usrp_streams import UsrpReceiver, UsrpTransmitter, from_time_spec
from sdrtool.units import format_number

_LO_LOCK_S = 1.0


@contextmanager
def driver_errors(doing: str) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, LookupError) as error:
        raise SdrtoolError(f"UHD failed {doing}: {' '.join(str(error).split())}") from None


class Usrp:
    def __init__(self, config: DeviceConfig, warn: Warn) -> None:
        self._config, self._warn = config, warn
        self._uhd = import_uhd()
        self._ports: list[UsrpReceiver | UsrpTransmitter] = []
        with driver_errors("to open the radio"):
            try:
                self._usrp = self._uhd.usrp.MultiUSRP(config.args)
            except (RuntimeError, LookupError) as error:
                if "No devices found" not in str(error):
                    raise
                raise SdrtoolError(_not_found(config.args)) from None
            self.name: str = self._usrp.get_mboard_name(0)

    def set_up(
        self, tx: PortConfig | None, rx: PortConfig | None
    ) -> tuple[TxPort | None, RxPort | None]:
        wanted = {way: config for way, config in (("tx", tx), ("rx", rx)) if config}
        # In this order, because a rate can move the clock that both directions and the time share.
        with driver_errors("to set the radio up"):
            for way, config in wanted.items():
                self._select(way, config)
            usrp_clock.select_sources(self._usrp, self._config)
            usrp_clock.wait_for_reference(self._usrp, self._config)
            for way, config in wanted.items():
                self._call(way, "set_{}_rate", config.rate_hz, config.channel)
            for way, config in wanted.items():
                self._tune(way, config)
            sender = UsrpTransmitter(self._uhd, *self._stream("tx", tx)) if tx else None
            self._ports += [sender] if sender else []
            receiver = UsrpReceiver(self._uhd, *self._stream("rx", rx)) if rx else None
            self._ports += [receiver] if receiver else []
            usrp_clock.set_time(self._uhd, self._usrp, self._config)
        return sender, receiver

    def now(self) -> Fraction:
        with driver_errors("to read the time"):
            return from_time_spec(self._usrp.get_time_now())

    def describe(self) -> list[tuple[str, str]]:
        usrp = self._usrp
        with driver_errors("to probe the radio"):
            usrp_clock.select_sources(usrp, self._config)
            rows = [
                ("radio", self.name),
                ("clock source", _among(usrp.get_clock_source(0), usrp.get_clock_sources(0))),
                ("time source", _among(usrp.get_time_source(0), usrp.get_time_sources(0))),
            ]
            for sensor in usrp.get_mboard_sensor_names(0):
                if sensor.endswith("_locked"):
                    rows.append((sensor, _yes_or_no(usrp.get_mboard_sensor(sensor, 0))))
            for way in "tx", "rx":
                for channel in range(self._call(way, "get_{}_num_channels")):
                    facts = self._describe_channel(way, channel)
                    rows += [(f"{way} {channel} {name}", value) for name, value in facts]
        return rows

    def close(self) -> None:
        for port in self._ports:
            port.streamer = None
        self._usrp = None

    def _call(self, way: str, method: str, *arguments: object) -> Any:
        """UHD has each method twice, for tx and for rx."""
        return getattr(self._usrp, method.format(way))(*arguments)

    def _select(self, way: str, config: PortConfig) -> None:
        if config.subdevice:
            self._call(way, "set_{}_subdev_spec", self._uhd.usrp.SubdevSpec(config.subdevice))
        channels = self._call(way, "get_{}_num_channels")
        if config.channel >= channels:
            has = counted(channels, f"{way} channel")
            raise SdrtoolError(f"--channel {config.channel}: this radio has {has}, counted from 0")

    def _tune(self, way: str, config: PortConfig) -> None:
        channel, types = config.channel, self._uhd.types
        request = types.TuneRequest(config.frequency_hz)
        if config.lo_offset_hz:  # an offset of 0 would forbid the radio its own choice
            request = types.TuneRequest(config.frequency_hz, config.lo_offset_hz)
        self._call(way, "set_{}_freq", request, channel)
        gain_db, gains = config.gain_db, self._call(way, "get_{}_gain_range", channel)
        if gain_db is None:
            gain_db = gains.start() if way == "tx" else (gains.start() + gains.stop()) / 2
        self._call(way, "set_{}_gain", gain_db, channel)
        if config.antenna:
            known = self._call(way, "get_{}_antennas", channel)
            antenna = usrp_clock.require_one_of("antenna", config.antenna, known)
            self._call(way, "set_{}_antenna", antenna, channel)
        if config.bandwidth_hz:
            self._call(way, "set_{}_bandwidth", config.bandwidth_hz, channel)
        if "lo_locked" in self._call(way, "get_{}_sensor_names", channel):
            usrp_clock.wait_until(
                lambda: self._call(way, "get_{}_sensor", "lo_locked", channel).to_bool(),
                _LO_LOCK_S,
                f"the {way} oscillator does not lock: check --freq and the clock source",
            )

    def _stream(self, way: str, config: PortConfig) -> tuple[Any, PortConfig]:
        arguments = self._uhd.usrp.StreamArgs("fc32", self._config.wire_format)
        arguments.channels = [config.channel]
        with driver_errors(f"to stream with --wire-format {self._config.wire_format}"):
            streamer = self._call(way, "get_{}_stream", arguments)
        return streamer, self._read_back(way, config)

    def _read_back(self, way: str, asked: PortConfig) -> PortConfig:
        def read(name: str, unit: str, wanted: float | None, tolerance: float) -> float:
            value: float = self._call(way, f"get_{{}}_{name}", asked.channel)
            if wanted is not None and abs(value - wanted) > tolerance:
                got, meant = (format_number(it, unit, 10) for it in (value, wanted))
                self._warn(f"the radio set its {way} {name} to {got}, not {meant}")
            return value

        rate_hz = read("rate", "S/s", asked.rate_hz, 1e-7 * asked.rate_hz)
        bandwidth_hz = read("bandwidth", "Hz", asked.bandwidth_hz, 0.01 * (asked.bandwidth_hz or 0))
        if asked.lo_offset_hz and abs(asked.lo_offset_hz) + rate_hz / 2 > bandwidth_hz / 2:
            self._warn(
                f"--lo-offset puts part of the {way} band outside the radio's bandwidth of "
                f"{format_number(bandwidth_hz, 'Hz')}"
            )
        return replace(
            asked,
            rate_hz=rate_hz,
            frequency_hz=read("freq", "Hz", asked.frequency_hz, 1),
            gain_db=read("gain", "dB", asked.gain_db, 0.05),
            bandwidth_hz=bandwidth_hz,
            antenna=self._call(way, "get_{}_antenna", asked.channel),
        )

    def _describe_channel(self, way: str, channel: int) -> Iterator[tuple[str, str]]:
        def get(name: str) -> Any:
            return self._call(way, f"get_{{}}_{name}", channel)

        yield "front end", get("subdev_name")
        yield "frequency", _span(get("freq_range"), "Hz")
        yield "rate", _span(get("rates"), "S/s")
        yield "gain", _span(get("gain_range"), "dB")
        yield "bandwidth", _span(get("bandwidth_range"), "Hz")
        yield "antenna", _among(get("antenna"), get("antennas"))
        if "lo_locked" in get("sensor_names"):
            yield "lo_locked", _yes_or_no(self._call(way, "get_{}_sensor", "lo_locked", channel))


def _span(values: Any, unit: str) -> str:
    return f"{format_number(values.start(), unit, 6)} to {format_number(values.stop(), unit, 6)}"


def _among(chosen: str, known: list[str]) -> str:
    return f"{chosen} (of {', '.join(known)})"


def _yes_or_no(sensor: Any) -> str:
    return "yes" if sensor.to_bool() else "no"


def _not_found(args: str) -> str:
    return (
        f"no radio found{f' for --args {args}' if args else ''}: check its cable and power, run "
        "`uhd_images_downloader` once, and end any other program that holds it (usrp-duplex sends "
        "and receives on one radio); with no radio, try --args sim=/tmp/air"
    )
