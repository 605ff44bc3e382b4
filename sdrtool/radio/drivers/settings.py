"""What the drivers share: choosing a setting, waiting for it, and checking it."""

from __future__ import annotations

import time
from collections.abc import Callable

from sdrtool.errors import SdrtoolError, counted
from sdrtool.io.capture import Warn
from sdrtool.radio.device import PortConfig
from sdrtool.units import format_number

_SENSOR_POLL_S = 0.01

# A setting that is read back further than this from what was asked gets a warning.
_RATE_TOLERANCE = 1e-7  # It is a share of the rate.
_BANDWIDTH_TOLERANCE = 0.01  # It is a share of the bandwidth.
_FREQUENCY_TOLERANCE_HZ = 1
_GAIN_TOLERANCE_DB = 0.05


def by_direction(tx: PortConfig | None, rx: PortConfig | None) -> dict[str, PortConfig]:
    """The ports that are in use, under "tx" and "rx"."""
    return {direction: port for direction, port in (("tx", tx), ("rx", rx)) if port}


def wait_until(condition: Callable[[], bool], timeout_s: float, failure: str) -> None:
    """Poll the radio until `condition` holds, or raise an error with the message `failure`."""
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline_s:
            raise SdrtoolError(failure)
        time.sleep(_SENSOR_POLL_S)


def require_one_of(option: str, name: str, known: list[str]) -> str:
    """The radio's own spelling of `name`, which the user gave to `option` in any case."""
    for known_name in known:
        if known_name.lower() == name.lower():
            return known_name
    raise SdrtoolError(f"--{option}: this radio has no {name!r}, only {', '.join(known)}")


def require_channel(direction: str, channel: int, channel_count: int) -> None:
    if channel >= channel_count:
        has = counted(channel_count, f"{direction} channel")
        raise SdrtoolError(f"--channel {channel}: this radio has {has}, counted from 0")


def range_text(lowest: float, highest: float, unit: str) -> str:
    return f"{format_number(lowest, unit, 6)} to {format_number(highest, unit, 6)}"


def choice_text(chosen: str, known: list[str]) -> str:
    return f"{chosen} (of {', '.join(known)})"


def warn_of_differences(direction: str, asked: PortConfig, actual: PortConfig, warn: Warn) -> None:
    """Warn of each setting that the radio did not take as it was asked to."""

    def compare(
        name: str, unit: str, wanted: float | None, value: float | None, tolerance: float
    ) -> None:
        if wanted is None:
            return
        if value is None:
            warn(f"the radio has no {direction} {name} to set")
        elif abs(value - wanted) > tolerance:
            warn(
                f"the radio set its {direction} {name} to {format_number(value, unit, 10)}, "
                f"not {format_number(wanted, unit, 10)}"
            )

    compare("rate", "S/s", asked.rate_hz, actual.rate_hz, _RATE_TOLERANCE * asked.rate_hz)
    bandwidth_tolerance_hz = _BANDWIDTH_TOLERANCE * (asked.bandwidth_hz or 0)
    compare("bandwidth", "Hz", asked.bandwidth_hz, actual.bandwidth_hz, bandwidth_tolerance_hz)
    width_hz = 2 * abs(asked.lo_offset_hz) + actual.rate_hz
    if asked.lo_offset_hz and actual.bandwidth_hz and width_hz > actual.bandwidth_hz:
        warn(
            f"--lo-offset puts part of the {direction} band outside the radio's bandwidth of "
            f"{format_number(actual.bandwidth_hz, 'Hz')}"
        )
    compare("freq", "Hz", asked.frequency_hz, actual.frequency_hz, _FREQUENCY_TOLERANCE_HZ)
    compare("gain", "dB", asked.gain_db, actual.gain_db, _GAIN_TOLERANCE_DB)
