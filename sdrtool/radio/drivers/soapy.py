"""RTL-SDR, HackRF, Pluto, Lime, bladeRF and others, through SoapySDR: opening and tuning one.

A setting that a driver lacks is taken and ignored, so each is checked first or read back.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import Warn
from sdrtool.radio.device import DeviceConfig, GainRange, PortConfig, RxPort, TxPort, host_time
from sdrtool.radio.drivers.settings import (
    by_direction,
    choice_text,
    range_text,
    require_channel,
    require_one_of,
    wait_until,
    warn_of_differences,
)
from sdrtool.radio.drivers.soapy_habits import HABITS, habits_of
from sdrtool.radio.drivers.soapy_library import (
    DIRECTIONS,
    NO_ARGUMENTS,
    Device,
    DriverError,
    Range,
    Stream,
)
from sdrtool.radio.drivers.soapy_streams import Clock, Receiver, Transmitter
from sdrtool.units import format_number

_CLOCK_START_S = 1.0  # A clock that needs the receiver must move within this time.
_LOCK_SENSORS = ("ref_locked", "clock_locked")
_OSCILLATOR = "RF"  # These two are SoapySDR's names for the stages of tuning.
_DIGITAL_SHIFT = "BB"
_MODULE_NAMES = {"lime": "lms7"}  # The others' packages are named as their drivers are.


class SoapyRadio:
    """A `Radio` that is the SoapySDR device that --args names."""

    def __init__(self, config: DeviceConfig, warn: Warn) -> None:
        self._config = config
        self._warn = warn
        self._streams: dict[str, Stream] = {}
        self._clock: Clock | None = None
        driver = _driver_name(config.args)
        try:
            self._device = Device(config.args, warn)
        except DriverError as error:
            raise SdrtoolError(_not_opened_message(config.args, driver, error.reason)) from None
        try:
            hardware = self._device.text("getHardwareKey")
            driver_key = self._device.text("getDriverKey")
        except DriverError:
            self.close()
            raise
        self._habits = habits_of(driver, driver_key, hardware)
        is_named_fully = hardware.lower().startswith((driver.lower(), driver_key.lower()))
        self.name = hardware if is_named_fully else f"{driver_key} {hardware}".strip()
        self.has_clock = self._habits.has_clock

    def set_up(
        self, tx: PortConfig | None, rx: PortConfig | None
    ) -> tuple[TxPort | None, RxPort | None]:
        ports = by_direction(tx, rx)
        self._refuse_what_it_lacks(ports)
        needs_clock = self.has_clock and bool(rx or self._config.timed_option)
        if tx and not rx and needs_clock and self._habits.clock_needs_receiver:
            ports["rx"] = replace(tx, gain_db=None, antenna=None, bandwidth_hz=None)
        self._select_clock_source()
        self._wait_for_reference()
        channels = {
            direction: _Channel(self._device, direction, port.channels[0])
            for direction, port in ports.items()
        }
        # Both rates come first, since one may move the other, and the tuning depends on them.
        for direction, port in ports.items():
            channels[direction].set_rate(port.rate_hz)
            if self._habits.filter_ignores_rate and not port.bandwidth_hz:
                channels[direction].narrow_filter_to(port.rate_hz)
        for direction, port in ports.items():
            channels[direction].tune(port, self._warn)
            channels[direction].set_front_end(port)
        if needs_clock and not self._habits.clock_needs_receiver:
            # It lines up the two directions' counters, before any sample can be stamped.
            self._device.call("setHardwareTime", 0, "")
        actual = {}
        for direction, port in ports.items():
            actual[direction] = channels[direction].read_back(port)
            warn_of_differences(direction, port, actual[direction], self._warn)
            arguments = self._habits.stream_arguments(direction, port.rate_hz)
            self._streams[direction] = Stream(self._device, direction, port.channels[0], arguments)
        if needs_clock:
            self._clock = self._start_clock()

        transmitter = None
        receiver = None
        if tx:
            self._streams["tx"].activate()
            transmitter = Transmitter(self._streams["tx"], actual["tx"], self._habits, self._clock)
        if rx:
            receiver = Receiver(self._streams["rx"], actual["rx"], self._habits, self._clock)
            if self._habits.silent_overflow_mtus:
                self._warn("this radio does not report lost samples, so a short gap goes unnoticed")
        return transmitter, receiver

    def set_gain(self, direction: str, channel: int, gain_db: float) -> float:
        return _Channel(self._device, direction, channel).set_gain(gain_db)

    def now(self) -> Fraction:
        return self._clock.now() if self._clock else host_time()

    def describe(self) -> list[tuple[str, str]]:
        device = self._device
        self._select_clock_source()
        rows = [("radio", self.name), ("duplex", self._duplex())]
        rows.append(("timed start", "yes" if self.has_clock else "no"))
        rows.append(("lost samples", self._what_is_known_of_losses()))
        if sources := device.names("listClockSources"):
            rows.append(("clock source", choice_text(device.text("getClockSource"), sources)))
        for sensor in self._lock_sensors():
            rows.append((sensor, "yes" if self._is_locked(sensor) else "no"))
        for direction in DIRECTIONS:
            for channel in range(self._channel_count(direction)):
                for name, text in _Channel(device, direction, channel).describe():
                    rows.append((f"{direction} {channel} {name}", text))
        return rows

    def close(self) -> None:
        for direction in list(self._streams):
            with contextlib.suppress(DriverError):  # An unplugged radio must still be let go.
                self._streams.pop(direction).close()
        self._device.close()

    def _channel_count(self, direction: str) -> int:
        return self._device.call("getNumChannels", DIRECTIONS[direction])

    def _duplex(self) -> str:
        if not self._channel_count("tx"):
            return "receives only"
        return "full" if self._device.call("getFullDuplex", DIRECTIONS["tx"], 0) else "half"

    def _what_is_known_of_losses(self) -> str:
        if self.has_clock:
            return "counted"
        return "not reported" if self._habits.silent_overflow_mtus else "reported, but not counted"

    def _refuse_what_it_lacks(self, ports: dict[str, PortConfig]) -> None:
        config = self._config
        if "tx" in ports and not self._channel_count("tx"):
            raise SdrtoolError(f"this radio, {self.name}, only receives: use soapy-rx")
        if len(ports) > 1 and self._duplex() == "half":
            raise SdrtoolError(
                f"this radio, {self.name}, is half duplex: use soapy-tx and soapy-rx in turn"
            )
        if config.timed_option and not self.has_clock:
            raise SdrtoolError(
                f"{config.timed_option}: this radio, {self.name}, has no clock to start by"
            )
        if config.time_source not in (None, "internal"):
            raise SdrtoolError("--time-source: through SoapySDR, only this computer sets the time")
        if config.wire_format != "sc16":
            raise SdrtoolError("--wire-format: through SoapySDR, the driver chooses it")
        for direction, port in ports.items():
            if port.subdevice:
                raise SdrtoolError("--subdev is for USRPs: here, choose by --channel and --antenna")
            require_channel(direction, port.channels[0], self._channel_count(direction))

    def _select_clock_source(self) -> None:
        if name := self._config.clock_source:
            known = self._device.names("listClockSources")
            name = require_one_of("clock-source", name, known or ["internal"])
            if known:
                self._device.call("setClockSource", name)

    def _lock_sensors(self) -> list[str]:
        return [name for name in self._device.names("listSensors") if name in _LOCK_SENSORS]

    def _is_locked(self, sensor: str) -> bool:
        return self._device.text("readSensor", sensor) == "true"

    def _wait_for_reference(self) -> None:
        config = self._config
        if config.clock_source not in (None, "internal"):
            wait_until(
                lambda: all(map(self._is_locked, self._lock_sensors())),
                config.lock_timeout_s,
                f"no lock to the {config.clock_source} reference in {config.lock_timeout_s:g} s",
            )

    def _start_clock(self) -> Clock:
        device = self._device
        if self._habits.clock_needs_receiver:
            self._streams["rx"].activate()
            wait_until(
                lambda: device.call("getHardwareTime", "") > 0,
                _CLOCK_START_S,
                "the radio's clock does not run",
            )
        return Clock(device)


class _Channel:
    """The settings of one channel in one direction."""

    def __init__(self, device: Device, direction: str, channel: int) -> None:
        self._device = device
        self._direction = direction
        self._which = DIRECTIONS[direction], channel

    def set_rate(self, rate_hz: float) -> None:
        """A rate out of range is refused, since a driver may report it as set all the same."""
        ranges = self._ranges("getSampleRateRange")
        if not _is_within(rate_hz, ranges):
            raise SdrtoolError(
                f"--rate: this radio takes {_ranges_text(ranges, 'S/s')}, "
                f"not {format_number(rate_hz, 'S/s', 7)}"
            )
        self._device.call("setSampleRate", *self._which, rate_hz)

    def narrow_filter_to(self, rate_hz: float) -> None:
        """A wider analogue filter would let images out, and aliases in."""
        if ranges := self._ranges("getBandwidthRange"):
            bandwidth_hz = min(max(rate_hz, min(ranges).lowest), max(ranges).highest)
            self._device.call("setBandwidth", *self._which, bandwidth_hz)

    def tune(self, port: PortConfig, warn: Warn) -> None:
        assert port.frequency_hz is not None
        # This is no refusal, since some radios are changed to go beyond what their drivers list.
        ranges = self._ranges("getFrequencyRange")
        if not _is_within(port.frequency_hz, ranges):
            warn(f"--freq is outside this radio's {_ranges_text(ranges, 'Hz')}: it may not tune")
        if not port.lo_offset_hz:
            self._device.call("setFrequency", *self._which, port.frequency_hz, NO_ARGUMENTS)
            return
        if _DIGITAL_SHIFT not in self._device.names("listFrequencies", *self._which):
            raise SdrtoolError(
                "--lo-offset: this radio cannot shift the signal back: "
                "move --freq, and use `sdrtool shift`"
            )
        stages = {
            _OSCILLATOR: port.frequency_hz + port.lo_offset_hz,
            _DIGITAL_SHIFT: -port.lo_offset_hz,
        }
        for name, frequency_hz in stages.items():
            self._device.call(
                "setFrequencyComponent", *self._which, name, frequency_hz, NO_ARGUMENTS
            )

    def set_front_end(self, port: PortConfig) -> None:
        """Set the antenna, the analogue filter and the gain."""
        device = self._device
        if port.antenna:
            known = device.names("listAntennas", *self._which)
            device.call("setAntenna", *self._which, require_one_of("antenna", port.antenna, known))
        if port.bandwidth_hz:
            device.call("setBandwidth", *self._which, port.bandwidth_hz)
        if device.call("hasGainMode", *self._which):
            device.call("setGainMode", *self._which, False)  # Gain control would spoil a burst.
        self.set_gain(port.gain_db)

    def set_gain(self, asked_db: float | None) -> float:
        """Returns the gain that it took. A HackRF would ignore one that is out of range."""
        gain_db = self._gain_range().choose(self._direction, asked_db)
        self._device.call("setGain", *self._which, gain_db)
        return self._device.call("getGain", *self._which)

    def read_back(self, asked: PortConfig) -> PortConfig:
        device = self._device
        if asked.lo_offset_hz:
            frequency_hz = sum(
                device.call("getFrequencyComponent", *self._which, name)
                for name in (_OSCILLATOR, _DIGITAL_SHIFT)
            )
        else:
            frequency_hz = device.call("getFrequency", *self._which)
        return replace(
            asked,
            rate_hz=device.call("getSampleRate", *self._which),
            frequency_hz=frequency_hz,
            gain_db=device.call("getGain", *self._which),
            bandwidth_hz=device.call("getBandwidth", *self._which) or None,
            antenna=device.text("getAntenna", *self._which) or None,
            gain_range=self._gain_range(),
        )

    def describe(self) -> Iterator[tuple[str, str]]:
        gains = self._gain_range()
        yield "frequency", _ranges_text(self._ranges("getFrequencyRange"), "Hz")
        yield "rate", _ranges_text(self._ranges("getSampleRateRange"), "S/s")
        yield "gain", range_text(gains.lowest_db, gains.highest_db, "dB")
        yield "bandwidth", _ranges_text(self._ranges("getBandwidthRange"), "Hz")
        if known := self._device.names("listAntennas", *self._which):
            yield "antenna", choice_text(self._device.text("getAntenna", *self._which), known)

    def _gain_range(self) -> GainRange:
        gains = self._device.call("getGainRange", *self._which)
        return GainRange(gains.lowest, gains.highest)

    def _ranges(self, function: str) -> list[Range]:
        """A list of single values is taken as one range, since it often holds only examples."""
        ranges = self._device.ranges(function, *self._which)
        if ranges and all(it.lowest == it.highest for it in ranges):
            return [Range(min(ranges).lowest, max(ranges).highest)]
        return ranges


def _is_within(value: float, ranges: list[Range]) -> bool:
    """A driver that lists no range is taken to have no limit."""
    return not ranges or any(it.lowest <= value <= it.highest for it in ranges)


def _ranges_text(ranges: list[Range], unit: str) -> str:
    return ", or ".join(range_text(it.lowest, it.highest, unit) for it in ranges) or "not listed"


def _driver_name(args: str) -> str:
    """Without one, every driver would search, and the first "radio" may be a sound card."""
    named = re.search(r"(?:^|,)\s*driver\s*=\s*([^,\s]+)", args)
    if not named:
        raise SdrtoolError(
            f"name the radio with --args driver=NAME, such as {', '.join(HABITS)}; "
            "with no radio, try --args sim=/tmp/air"
        )
    return named[1]


def _not_opened_message(args: str, driver: str, reason: str) -> str:
    if not reason.endswith("no match"):
        return (
            f"no radio opened for --args {args} ({reason}): check its cable and udev rule, "
            "and end any other program that holds it"
        )
    if driver not in HABITS:
        return f"SoapySDR has no driver {driver!r}: the usual ones are {', '.join(HABITS)}"
    package = f"soapysdr-module-{_MODULE_NAMES.get(driver, driver)}"
    return f"SoapySDR has no driver {driver!r}: install its module, which is usually {package}"
