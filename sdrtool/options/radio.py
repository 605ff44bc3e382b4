"""The options that usrp-tx, usrp-rx and usrp-duplex share."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sdrtool.errors import SdrtoolError
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import FLAG, TEXT, Value, choice, integer, number

if TYPE_CHECKING:
    from fractions import Fraction

    from sdrtool.radio.device import PortConfig
    from sdrtool.stage import Stage

TX, RX = ("usrp-tx",), ("usrp-rx",)
BOTH = (*TX, *RX)


def _parse_time(written: object) -> Fraction:
    """Exactly, since a float holds a Unix time only to 240 ns."""
    from datetime import datetime
    from fractions import Fraction

    text = str(written).strip()
    if re.fullmatch(r"\+?\d{1,11}(\.\d{1,30})?", text):
        return Fraction(text)
    date = re.fullmatch(r"(\d{4}-.{5}.\d\d:\d\d(?::\d\d)?)(\.\d{1,30})?([Zz]|[+-][\d:]+)?", text)
    if not date:
        return Fraction(repr(number("s", 0, 1e11).parse(text)))
    if not date[3]:
        raise SdrtoolError(f"{text!r} has no time zone: end it with Z for UTC")
    try:
        whole = datetime.fromisoformat(date[1] + date[3].upper().replace("Z", "+00:00"))
    except ValueError as error:
        raise SdrtoolError(f"{text!r} is not a time: {error}") from None
    if whole.year < 2000:
        raise SdrtoolError(f"{text!r} is before the year 2000")
    return int(whole.timestamp()) + Fraction(date[2] or 0)


TIME = Value("TIME", _parse_time)
_NAME = Value("NAME", lambda written: str(written).strip().lower())
_SOURCES = "internal, external or gpsdo. Default: the radio's own choice."

ARGS = Option(
    "args", TEXT, None, "UHD's device arguments, or sim=PATH. Default: the first radio found.", BOTH
)
CLOCK_SOURCE = Option("clock-source", _NAME, None, f"Frequency reference: {_SOURCES}", BOTH)
TIME_SOURCE = Option("time-source", _NAME, None, f"Pulse per second: {_SOURCES}", BOTH)
LOCK_TIMEOUT = Option(
    "lock-timeout", number("s", 0, 1e5), 30, "Longest wait for a reference or GPS to lock.", BOTH
)
WIRE_FORMAT = Option(
    "wire-format", choice("sc16", "sc12", "sc8", "fc32"), "sc16", "Format on the cable.", BOTH
)
START = Option(
    "start", TIME, None, "Start at +SECONDS, a Unix time or an ISO time. Default: at once.", BOTH
)
PROBE = Option("probe", FLAG, False, "List the radio's ranges, antennas and lock state, and end.")
DEVICE_OPTIONS = (CLOCK_SOURCE, TIME_SOURCE, LOCK_TIMEOUT, WIRE_FORMAT, START, PROBE)

FREQ = Option("freq", number("Hz", -1e12, 1e12), None, "Centre frequency. Required.", BOTH)
GAIN = Option(
    "gain",
    number("dB", -200, 200),
    None,
    "The radio's gain. Default: its lowest to send, and the middle of its range to receive.",
    BOTH,
)
ANTENNA = Option("antenna", TEXT, None, "Connector, such as TX/RX. Default: the radio's.", BOTH)
BANDWIDTH = Option(
    "bandwidth", number("Hz", 1, 1e12), None, "Analogue filter width. Default: the radio's.", BOTH
)
SUBDEV = Option("subdev", TEXT, None, "Subdevice, such as A:B. Default: the radio's.", BOTH)
CHANNEL = Option("channel", integer(0, 255), 0, "The radio's channel.", BOTH)
LO_OFFSET = Option(
    "lo-offset", number("Hz", -1e10, 1e10), 0, "Move the oscillator, and its spur, this far.", BOTH
)
# In the order of PortConfig's fields.
PORT_OPTIONS = (FREQ, GAIN, ANTENNA, BANDWIDTH, SUBDEV, CHANNEL, LO_OFFSET)

POWER = Option(
    "power", number("dB", -200, 200), -15, "Level of a unit-power input, below full scale.", TX
)
PREBUFFER = Option(
    "prebuffer", number("s", 0, 60), 0.1, "Signal to collect before a long burst begins.", TX
)
LOOP = Option("loop", FLAG, False, "Send the input again and again.", TX)
PERIOD = Option(
    "period", number("s", 1e-9, 1e6), None, "Begin each burst on a time grid. Default: none.", TX
)
EPOCH = Option("epoch", TIME, 0, "One instant of that grid, as a Unix or ISO time.", TX)
SEND_OPTIONS = (POWER, PREBUFFER, LOOP, PERIOD, EPOCH)

SAMPLES = Option("samples", integer(0, 1e18), None, "End after this many. Default: no limit.", RX)
DURATION = Option("duration", number("s", 0, 1e9), None, "End after this. Default: no limit.", RX)
SETTLE = Option("settle", number("s", 0, 60), 0.05, "Start-up transient to skip.", RX)
BUFFER = Option(
    "buffer",
    number("s", 1e-3, 3600),
    None,
    "Signal held for a stalled reader. Default: 4, or what fits 1 GiB.",
    RX,
)
LISTEN_OPTIONS = (SAMPLES, DURATION, SETTLE, BUFFER)


def one_way(option: Option, way: str) -> Option:
    """usrp-duplex's --tx-gain for --gain, and so on."""
    text = f"For the {'transmitter' if way == 'tx' else 'receiver'}. Default: --{option.name}."
    return Option(f"{way}-{option.name}", option.value, None, text)


def build_radio(settings: Settings, *ways: str) -> Stage:
    """`ways` is tx, rx or both. Each reads only its own table of the link."""
    from fractions import Fraction

    from sdrtool.radio.device import DeviceConfig
    from sdrtool.radio.listener import ListenConfig
    from sdrtool.radio.sender import SendConfig
    from sdrtool.radio.session import RadioConfig, simulation_args
    from sdrtool.radio.stage import Probe, RadioStage

    def shared(option: Option) -> Any:
        found = {settings[replace(option, tables=(f"usrp-{it}",), default=None)] for it in ways}
        if len(found := found - {None}) > 1:
            raise SdrtoolError(
                f"the link's [usrp-tx] and [usrp-rx] differ in {option.name}: give --{option.name}"
            )
        return found.pop() if found else Settings({})[option]

    rest = map(shared, (CLOCK_SOURCE, TIME_SOURCE, LOCK_TIMEOUT, WIRE_FORMAT))
    device = DeviceConfig(shared(ARGS) or "", *rest)
    if settings[PROBE]:
        return Probe(device)
    ports = {way: _port(settings, way) for way in ways}
    if not simulation_args(device.args) and any(it.frequency_hz is None for it in ports.values()):
        raise SdrtoolError("give the centre frequency, as in --freq 2.45G")
    send, listen = SendConfig(), ListenConfig()
    if "tx" in ways:
        period = settings[PERIOD] and Fraction(repr(settings[PERIOD]))
        send = SendConfig(
            settings[POWER], settings[PREBUFFER], settings[LOOP], period, settings[EPOCH]
        )
    if "rx" in ways:
        # Either option overrides both keys of the link.
        limits = Settings(settings.given) if settings.is_given(SAMPLES, DURATION) else settings
        if limits[SAMPLES] is not None and limits[DURATION] is not None:
            raise SdrtoolError("give --samples or --duration, not both")
        listen = ListenConfig(limits[SAMPLES], limits[DURATION], settings[SETTLE], settings[BUFFER])
    config = RadioConfig(device, ports.get("tx"), ports.get("rx"), shared(START), send, listen)
    return RadioStage(config)


def _port(settings: Settings, way: str) -> PortConfig:
    from sdrtool.radio.device import PortConfig

    def value(option: Option) -> Any:
        own = one_way(option, way)
        return settings[own if settings.is_given(own) else replace(option, tables=(f"usrp-{way}",))]

    return PortConfig(settings.rate_hz, *map(value, PORT_OPTIONS))
