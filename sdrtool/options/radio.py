"""The options that the radio commands share, and how their stage is built.

A direction is "tx" or "rx". Each has its own table in a link file. Like numpy, the modules
`fractions` and `datetime` are imported late, to keep --help fast.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sdrtool.errors import SdrtoolError, counted
from sdrtool.options.antennas import MOST_RX_ANTENNAS, MOST_TX_ANTENNAS, RX_ANTENNAS, TX_ANTENNAS
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import (
    FLAG,
    SAMPLE_COUNT,
    SECONDS,
    TEXT,
    Value,
    choice,
    integer,
    list_of,
    number,
)

if TYPE_CHECKING:
    from fractions import Fraction

    from sdrtool.radio.device import DeviceConfig, PortConfig
    from sdrtool.radio.listener import ListenConfig
    from sdrtool.radio.sender import SendConfig
    from sdrtool.radio.session import RadioConfig
    from sdrtool.stage import Stage

_LINK_TABLES = {"tx": ("usrp-tx",), "rx": ("usrp-rx",)}
_TX = _LINK_TABLES["tx"]
_RX = _LINK_TABLES["rx"]
_BOTH = _TX + _RX

_PLAIN_SECONDS = r"\+?\d{1,11}(\.\d{1,30})?"
_ISO_TIME = (
    r"(?P<whole>\d{4}-.{5}.\d\d:\d\d(?::\d\d)?)"
    r"(?P<fraction>\.\d{1,30})?"
    r"(?P<zone>[Zz]|[+-][\d:]+)?"
)
_FIRST_YEAR = 2000  # An earlier time is a slip, and one near 1970 would pass for a delay.


def _parse_time(written: object) -> Fraction:
    """Seconds or an ISO time, as an exact fraction: a float holds a Unix time only to 240 ns."""
    from datetime import datetime
    from fractions import Fraction

    text = str(written).strip()
    if re.fullmatch(_PLAIN_SECONDS, text):
        return Fraction(text)
    iso = re.fullmatch(_ISO_TIME, text)
    if not iso:
        return _exact_decimal(number("s", 0, 1e11).parse(text))
    if not iso["zone"]:
        raise SdrtoolError(f"{text!r} has no time zone: end it with Z for UTC")
    zone = iso["zone"].upper().replace("Z", "+00:00")  # Python 3.10 does not take a Z.
    try:
        whole = datetime.fromisoformat(iso["whole"] + zone)
    except ValueError as error:
        raise SdrtoolError(f"{text!r} is not a time: {error}") from None
    if whole.year < _FIRST_YEAR:
        raise SdrtoolError(f"{text!r} is before the year {_FIRST_YEAR}")
    return int(whole.timestamp()) + Fraction(iso["fraction"] or 0)


def _exact_decimal(value: float) -> Fraction:
    """The number that the user wrote: 0.1 gives 1/10, and not the nearest binary fraction."""
    from fractions import Fraction

    return Fraction(repr(value))


def _parse_channels(written: object) -> tuple[int, ...]:
    channels = list_of(integer(0, 255), MOST_RX_ANTENNAS).parse(written)
    if len(set(channels)) < len(channels):
        raise SdrtoolError("lists a channel twice")
    return channels


_CHANNELS = Value("N,...", _parse_channels, python_type="SupportsIndex | str | Sequence[int]")
_TIME = Value("TIME", _parse_time)
_NAME = Value("NAME", lambda written: str(written).strip().lower(), python_type="str")
_SOURCES = "internal, external or gpsdo. Default: the radio's own choice."

# These options are for the whole device.
ARGS = Option(
    "args",
    TEXT,
    None,
    "UHD's device arguments, or sim=PATH. Default: the first radio found.",
    _BOTH,
)
CLOCK_SOURCE = Option("clock-source", _NAME, None, f"Frequency reference: {_SOURCES}", _BOTH)
TIME_SOURCE = Option("time-source", _NAME, None, f"Pulse per second: {_SOURCES}", _BOTH)
LOCK_TIMEOUT = Option(
    "lock-timeout", number("s", 0, 1e5), 30, "Longest wait for a reference or GPS to lock.", _BOTH
)
WIRE_FORMAT = Option(
    "wire-format", choice("sc16", "sc12", "sc8", "fc32"), "sc16", "Format on the cable.", _BOTH
)
START = Option(
    "start", _TIME, None, "Start at +SECONDS, a Unix time or an ISO time. Default: at once.", _BOTH
)
PROBE = Option("probe", FLAG, False, "List the radio's ranges, antennas and lock state, and end.")
# ARGS is not among them, since it stands first in --help and these stand last.
DEVICE_OPTIONS = (CLOCK_SOURCE, TIME_SOURCE, LOCK_TIMEOUT, WIRE_FORMAT, START, PROBE)

# Each direction has its own value of these.
FREQ = Option("freq", number("Hz", -1e12, 1e12), None, "Centre frequency. Required.", _BOTH)
GAIN = Option(
    "gain",
    number("dB", -200, 200),
    None,
    "The radio's gain. Default: its lowest to send, and the middle of its range to receive.",
    _BOTH,
)
ANTENNA = Option("antenna", TEXT, None, "Connector, such as TX/RX. Default: the radio's.", _BOTH)
BANDWIDTH = Option(
    "bandwidth", number("Hz", 1, 1e12), None, "Analogue filter width. Default: the radio's.", _BOTH
)
SUBDEV = Option("subdev", TEXT, None, "Subdevice, such as A:B. Default: the radio's.", _BOTH)
CHANNEL = Option(
    "channel",
    _CHANNELS,
    0,
    "The radio's channel, or 0,1 for two coherent ones, interleaved.",
    _BOTH,
)
LO_OFFSET = Option(
    "lo-offset", number("Hz", -1e10, 1e10), 0, "Move the oscillator, and its spur, this far.", _BOTH
)
PORT_OPTIONS = (FREQ, GAIN, ANTENNA, BANDWIDTH, SUBDEV, CHANNEL, LO_OFFSET)

# These are for sending.
POWER = Option(
    "power", number("dB", -200, 200), -15, "Level of a unit-power input, below full scale.", _TX
)
PREBUFFER = Option(
    "prebuffer", number("s", 0, 60), 0.1, "Signal to collect before a long burst begins.", _TX
)
LOOP = Option("loop", FLAG, False, "Send the input again and again.", _TX)
PERIOD = Option(
    "period", number("s", 1e-9, 1e6), None, "Begin each burst on a time grid. Default: none.", _TX
)
EPOCH = Option("epoch", _TIME, 0, "One instant of that grid, as a Unix or ISO time.", _TX)
SEND_OPTIONS = (POWER, PREBUFFER, LOOP, PERIOD, EPOCH)

# These are for receiving.
SAMPLES = Option("samples", SAMPLE_COUNT, None, "End after this many. Default: no limit.", _RX)
DURATION = Option("duration", SECONDS, None, "End after this. Default: no limit.", _RX)
SETTLE = Option("settle", number("s", 0, 60), 0.05, "Start-up transient to skip.", _RX)
BUFFER = Option(
    "buffer",
    number("s", 1e-3, 3600),
    None,
    "Signal held for a stalled reader. Default: 4, or what fits 1 GiB.",
    _RX,
)
LISTEN_OPTIONS = (SAMPLES, DURATION, SETTLE, BUFFER)


def for_direction(option: Option, direction: str) -> Option:
    """The form of a port's option that sets only one direction, as --tx-gain is of --gain."""
    side = "transmitter" if direction == "tx" else "receiver"
    text = f"For the {side}. Default: --{option.name}."
    return Option(f"{direction}-{option.name}", option.value, None, text)


def build_radio(settings: Settings, directions: Sequence[str], library: str = "usrp") -> Stage:
    """The stage of a radio command that works in one direction, or in both."""
    from sdrtool.radio.stage import RadioProbe, RadioStage

    if settings[PROBE]:
        return RadioProbe(_device_config(settings, directions, library))
    if settings.source and library == "usrp":
        settings.source.advice_on_channels += ", and a radio's --channel 0,1 sends two"
    return RadioStage(radio_config(settings, directions, library))


def radio_config(settings: Settings, directions: Sequence[str], library: str) -> RadioConfig:
    from sdrtool.radio.drivers import needs_frequency
    from sdrtool.radio.session import RadioConfig

    device = _device_config(settings, directions, library)
    ports = {direction: _port_config(settings, direction) for direction in directions}
    for direction, port in ports.items():
        _check_channels(settings, direction, len(port.channels), library, len(ports) > 1)
    if needs_frequency(device) and any(port.frequency_hz is None for port in ports.values()):
        raise SdrtoolError("give the centre frequency, as in --freq 2.45G")
    return RadioConfig(
        device=device,
        send=_send_config(settings, ports["tx"]) if "tx" in ports else None,
        listen=_listen_config(settings, ports["rx"]) if "rx" in ports else None,
        start=_device_value(settings, START, directions),
    )


def _check_channels(
    settings: Settings, direction: str, count: int, library: str, is_duplex: bool
) -> None:
    """Refuse a number of channels that the library, or the link's antennas, rule out."""
    option = f"--{direction}-channel" if is_duplex else "--channel"
    antennas = TX_ANTENNAS if direction == "tx" else RX_ANTENNAS
    wanted = settings[antennas] if settings.is_set(antennas) else count
    if library == "soapy" and max(count, wanted) > 1:
        asker = f"{option} lists {count}" if count > 1 else f"the link has {wanted} {antennas.name}"
        raise SdrtoolError(
            f"{asker}, but the soapy- commands take one channel: only the usrp- ones take several"
        )
    if direction == "tx" and count > MOST_TX_ANTENNAS:
        raise SdrtoolError(f"{option}: at most {MOST_TX_ANTENNAS} channels can send")
    if wanted != count:
        raise SdrtoolError(
            f"the link's {antennas.name} is {wanted}, but {option} lists "
            f"{counted(count, 'channel')}: give {option} {','.join(map(str, range(wanted)))}"
        )


def _device_value(settings: Settings, option: Option, directions: Sequence[str]) -> Any:
    """The value of an option of the whole device. The tables of these directions must agree."""
    values = {
        settings[replace(option, tables=_LINK_TABLES[direction], default=None)]
        for direction in directions
    }
    values.discard(None)
    if len(values) > 1:
        raise SdrtoolError(
            f"the link's tables for tx and rx differ in {option.name}: give --{option.name}"
        )
    return values.pop() if values else Settings({})[option]


def _device_config(settings: Settings, directions: Sequence[str], library: str) -> DeviceConfig:
    from sdrtool.options.air import read_air
    from sdrtool.radio.device import DeviceConfig

    def value(option: Option) -> Any:
        return _device_value(settings, option, directions)

    channels = {it: len(_port_value(settings, CHANNEL, it)) for it in directions}
    timed_option = None
    if value(START) is not None:
        timed_option = "--start"
    elif "tx" in directions and settings[PERIOD]:
        timed_option = "--period"
    return DeviceConfig(
        library=library,
        args=value(ARGS) or "",
        clock_source=value(CLOCK_SOURCE),
        time_source=value(TIME_SOURCE),
        lock_timeout_s=value(LOCK_TIMEOUT),
        wire_format=value(WIRE_FORMAT),
        air=read_air(value(ARGS) or "", settings.rate_hz, channels.get("rx")),
        rate_hz=settings.rate_hz,
        most_channels=max(channels.values()),
        timed_option=timed_option,
    )


def _port_value(settings: Settings, option: Option, direction: str) -> Any:
    """--tx-gain overrides --gain, and that the gain in this direction's table."""
    one_direction = for_direction(option, direction)
    if settings.is_given(one_direction):
        return settings[one_direction]
    return settings[replace(option, tables=_LINK_TABLES[direction])]


def _port_config(settings: Settings, direction: str) -> PortConfig:
    from sdrtool.radio.device import PortConfig

    def value(option: Option) -> Any:
        return _port_value(settings, option, direction)

    return PortConfig(
        rate_hz=settings.rate_hz,
        frequency_hz=value(FREQ),
        gain_db=value(GAIN),
        antenna=value(ANTENNA),
        bandwidth_hz=value(BANDWIDTH),
        subdevice=value(SUBDEV),
        channels=value(CHANNEL),
        lo_offset_hz=value(LO_OFFSET),
    )


def _send_config(settings: Settings, port: PortConfig) -> SendConfig:
    from sdrtool.radio.sender import SendConfig

    period_s = settings[PERIOD]
    return SendConfig(
        port=port,
        power_db=settings[POWER],
        prebuffer_s=settings[PREBUFFER],
        loop=settings[LOOP],
        period_s=None if period_s is None else _exact_decimal(period_s),
        epoch=settings[EPOCH],
    )


def _listen_config(settings: Settings, port: PortConfig) -> ListenConfig:
    from sdrtool.radio.listener import ListenConfig

    limits = settings
    if settings.is_given(SAMPLES, DURATION):
        limits = replace(settings, link=None)  # Either option overrides both keys of the link.
    if limits[SAMPLES] is not None and limits[DURATION] is not None:
        raise SdrtoolError("give --samples or --duration, not both")
    return ListenConfig(
        port=port,
        samples=limits[SAMPLES],
        duration_s=limits[DURATION],
        settle_s=settings[SETTLE],
        buffer_s=settings[BUFFER],
    )
