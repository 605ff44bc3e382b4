"""A USRP's frequency reference and its time, which is always set to Unix time."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

from sdrtool.errors import SdrtoolError
from sdrtool.radio.device import DeviceConfig, host_time
from sdrtool.radio.drivers.settings import require_one_of, wait_until
from sdrtool.radio.drivers.usrp_bindings import (
    MOTHERBOARD,
    from_time_spec,
    to_time_spec,
)

_PULSE_WAIT_S = 1.5  # A pulse per second must come within this time.
_NEW_TIME_WAIT_S = 2.5  # An N2xx shows a new time one pulse late.
_PULSE_DECIMALS = 5  # A pulse is on a whole second if it is so to 10 microseconds.
_COMMAND_LEAD_S = Fraction(1, 10)  # Timed commands reach the radio within this.
_ONE_INPUT_SIGN = "external reference cannot be both"  # These are UHD's words on a B200mini.


def select_sources(usrp: Any, config: DeviceConfig) -> None:
    """Apply --clock-source and --time-source, where they are given."""
    try:
        _select_clock_source(usrp, config)
        _select_time_source(usrp, config)
    except RuntimeError as error:
        if _ONE_INPUT_SIGN not in str(error):
            raise
        raise SdrtoolError(
            "this radio has one input, for either 10 MHz or a pulse per second: "
            "give --clock-source external or --time-source external, not both"
        ) from None


def _select_clock_source(usrp: Any, config: DeviceConfig) -> None:
    if config.clock_source:
        known = usrp.get_clock_sources(MOTHERBOARD)
        name = require_one_of("clock-source", config.clock_source, known)
        # An X3xx has it from its arguments already, and would block for up to 30 s to lock anew.
        if name != usrp.get_clock_source(MOTHERBOARD):
            usrp.set_clock_source(name)


def _select_time_source(usrp: Any, config: DeviceConfig) -> None:
    if config.time_source:
        known = usrp.get_time_sources(MOTHERBOARD)
        name = config.time_source
        if name == "internal" and name not in known:
            name = "none"  # That is an N2xx's word for it.
        usrp.set_time_source(require_one_of("time-source", name, known))


def wait_for_reference(usrp: Any, config: DeviceConfig) -> None:
    """Wait for lock to an outside reference and to GPS, if the radio has sensors that tell."""

    def wait_for(sensor: str, reference: str, advice: str) -> None:
        if sensor in usrp.get_mboard_sensor_names(MOTHERBOARD):
            wait_until(
                lambda: usrp.get_mboard_sensor(sensor, MOTHERBOARD).to_bool(),
                config.lock_timeout_s,
                f"no lock to {reference} in {config.lock_timeout_s:g} s: {advice}",
            )

    if config.clock_source not in (None, "internal"):
        wait_for("ref_locked", f"the {config.clock_source} reference", "check the 10 MHz signal")
    if "gpsdo" in (config.clock_source, config.time_source):
        wait_for("gps_locked", "GPS", "check the antenna, or give a longer --lock-timeout")


@contextmanager
def at_one_time(uhd: Any, usrp: Any) -> Iterator[None]:
    """The radio carries out the commands of this context at one instant, which is waited for."""
    usrp.set_command_time(to_time_spec(uhd, from_time_spec(usrp.get_time_now()) + _COMMAND_LEAD_S))
    try:
        yield
    finally:
        usrp.clear_command_time()
    time.sleep(float(_COMMAND_LEAD_S))


def set_time(uhd: Any, usrp: Any, config: DeviceConfig) -> None:
    """Set the radio's clock: at a pulse per second if it has one, or else from the computer's."""
    if config.time_source is None or config.time_source in ("internal", "none"):
        usrp.set_time_now(to_time_spec(uhd, host_time()))
    else:
        _set_time_at_pulse(uhd, usrp, config.time_source)


def _set_time_at_pulse(uhd: Any, usrp: Any, time_source: str) -> None:
    """Name the next pulse's second, by GPS or by the computer's nearest second."""
    # Just after one pulse, there is a whole second in which to name the next.
    old_pulse = _last_pulse(usrp)
    wait_until(
        lambda: _last_pulse(usrp) != old_pulse,
        _PULSE_WAIT_S,
        f"no pulse per second from the {time_source} time source: check its cable",
    )
    is_from_gps = time_source == "gpsdo"
    this_second = _gps_second(usrp) if is_from_gps else math.floor(time.time() + 0.5)
    next_second = this_second + 1
    this_pulse = _last_pulse(usrp)
    usrp.set_time_next_pps(to_time_spec(uhd, next_second))

    def has_taken_time() -> bool:
        # The old count may be right already, so a plausible time proves nothing before a new pulse.
        pulse = _last_pulse(usrp)
        is_plausible = round(pulse, _PULSE_DECIMALS) in (next_second, next_second + 1)
        return pulse != this_pulse and is_plausible

    wait_until(
        has_taken_time,
        _NEW_TIME_WAIT_S,
        "the radio did not take the time at a pulse: check the pulse per second",
    )
    if is_from_gps:
        gps_second = _gps_second(usrp)
        error_s = round(_last_pulse(usrp)) - gps_second
        if error_s:
            raise SdrtoolError(f"the radio's time is {error_s:+} s from GPS time: try again")


def _last_pulse(usrp: Any) -> Fraction:
    """The radio's time at the latest pulse."""
    return from_time_spec(usrp.get_time_last_pps())


def _gps_second(usrp: Any) -> int:
    return usrp.get_mboard_sensor("gps_time", MOTHERBOARD).to_int()
