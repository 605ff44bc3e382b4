"""A USRP's frequency reference and its time, which is always set to Unix time."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from sdrtool.errors import SdrtoolError
from sdrtool.radio.device import DeviceConfig
from sdrtool.radio.usrp_streams import from_time_spec, to_time_spec

_PULSE_WAIT_S = 1.5
_LATE_UPDATE_S = 2.5  # an N2xx shows a new time a pulse late


def wait_until(condition: Callable[[], bool], timeout_s: float, failure: str) -> None:
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline_s:
            raise SdrtoolError(failure)
        time.sleep(0.01)


def require_one_of(option: str, name: str, known: list[str]) -> str:
    """The radio's own spelling of `name`."""
    for it in known:
        if it.lower() == name.lower():
            return it
    raise SdrtoolError(f"--{option}: this radio has no {name!r}, only {', '.join(known)}")


def select_sources(usrp: Any, config: DeviceConfig) -> None:
    if config.clock_source:
        known = usrp.get_clock_sources(0)
        usrp.set_clock_source(require_one_of("clock-source", config.clock_source, known))
    if config.time_source:
        known = usrp.get_time_sources(0)
        is_n2xx_internal = config.time_source == "internal" and "internal" not in known
        name = "none" if is_n2xx_internal else config.time_source
        usrp.set_time_source(require_one_of("time-source", name, known))


def wait_for_reference(usrp: Any, config: DeviceConfig) -> None:
    def wait_for(sensor: str, what: str, advice: str) -> None:
        if sensor in usrp.get_mboard_sensor_names(0):
            wait_until(
                lambda: usrp.get_mboard_sensor(sensor, 0).to_bool(),
                config.lock_timeout_s,
                f"no lock to {what} in {config.lock_timeout_s:g} s: {advice}",
            )

    if config.clock_source not in (None, "internal"):
        wait_for("ref_locked", f"the {config.clock_source} reference", "check the 10 MHz signal")
    if "gpsdo" in (config.clock_source, config.time_source):
        wait_for("gps_locked", "GPS", "check the antenna, or give a longer --lock-timeout")


def set_time(uhd: Any, usrp: Any, config: DeviceConfig) -> None:
    """From GPS; or at a pulse, to the host's nearest second; or from the host's clock."""
    if config.time_source in (None, "internal", "none"):
        usrp.set_time_now(to_time_spec(uhd, Fraction(time.time_ns(), 10**9)))
        return

    def last_pulse() -> Fraction:
        return from_time_spec(usrp.get_time_last_pps())

    def gps_second() -> int:
        return usrp.get_mboard_sensor("gps_time", 0).to_int()

    before = last_pulse()
    wait_until(
        lambda: last_pulse() != before,
        _PULSE_WAIT_S,
        f"no pulse per second from the {config.time_source} time source: check its cable",
    )
    from_gps = config.time_source == "gpsdo"
    second = 1 + (gps_second() if from_gps else math.floor(time.time() + 0.5))
    before = last_pulse()
    usrp.set_time_next_pps(to_time_spec(uhd, second))
    # The old count may be right already, so a plausible time proves nothing until a pulse has come.
    wait_until(
        lambda: (pulse := last_pulse()) != before and round(pulse, 5) in (second, second + 1),
        _LATE_UPDATE_S,
        "the radio did not take the time at a pulse: check the pulse per second",
    )
    if from_gps and (gps := gps_second()) != (own := round(last_pulse())):
        raise SdrtoolError(f"the radio's time is {own - gps:+} s from GPS time: try again")
