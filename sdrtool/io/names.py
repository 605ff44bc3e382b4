"""The rate, frequency and time that recording programs put in the names of their files."""

from __future__ import annotations

import os
import re
from dataclasses import replace

from sdrtool.io.capture import FREQUENCY_KEY, TIME_KEY, Labels, Warn
from sdrtool.units import format_number, rates_agree

_STAMP = r"(?P<stamp>\d{8}_\d{6})"  # It is in UTC.
_NUMBER = r"\d{1,12}(?:\.\d{1,9})?"
_FREQUENCY = rf"(?P<frequency>{_NUMBER}[km]?)hz"
# Each is matched against the name in lower case. The names of audio recordings fit none.
_PATTERNS = (
    rf"gqrx_{_STAMP}_(?P<frequency>{_NUMBER})_(?P<rate>{_NUMBER})_fc",
    rf"(?:sdrsharp|hdsdr)_{_STAMP}z_{_FREQUENCY}_(?:iq|rf)",
    rf"baseband_{_FREQUENCY}",  # SDR++ adds a time, but does not say in which zone.
    rf"^\d\d-\d\d-\d\d_{_FREQUENCY}\.wav",  # Later versions of SDR# put the date in the folder.
)
_RTL_433_WORD = rf"(?<![a-z\d])(?<!\d\.)({_NUMBER})([kmg]?)(hz|sps|)(?![a-z\d])"
_SCALES = {"": "e0", "k": "e3", "m": "e6", "g": "e9"}

_LOWEST_RATE_HZ = 1e3  # Below this, "4sps" means samples a symbol.
_LOWEST_FREQUENCY_HZ = 1e6  # Below this, "10kHz" is likelier a tone or a width than a centre.
_HIGHEST_HZ = 1e12
_LOWEST_RTL_SDR_RATE_HZ = 225e3
_LOWEST_RTL_SDR_FREQUENCY_HZ = 24e6
_FREQUENCY_STEP_HZ = 1e3  # Some programs round the name's frequency to this.


def labels_in_name(path: str) -> Labels:
    """What the name says, if it follows rtl_433, gqrx, SDR#, HDSDR or SDR++."""
    name = os.path.basename(path).lower()
    if not re.search(r"\d(?:[kmg]|hz|sps|_fc)", name):  # This spares most runs the patterns.
        return Labels()
    for pattern in _PATTERNS:
        if match := re.search(pattern, name):
            found = match.groupdict()
            time = _time_of_stamp(found["stamp"]) if "stamp" in found else None
            return Labels(
                rate_hz=_hertz(found.get("rate", "0")) or None,
                frequency_hz=_hertz(found["frequency"]) or None,
                captures=[{TIME_KEY: time}] if time else [],
            )
    return _rtl_433_labels(name)


def _hertz(written: str) -> float:
    """A number that may end in k, m for mega, or g. It is 0 if no radio could have it."""
    digits = written.rstrip("kmg")
    value = float(digits + _SCALES[written[len(digits) :]])
    return value if 1 <= value <= _HIGHEST_HZ else 0


def _time_of_stamp(stamp: str) -> str | None:
    from sdrtool.io.times import parse_time  # Few runs need datetime and fractions.

    text = re.sub(r"(....)(..)(..)_(..)(..)(..)", r"\1-\2-\3T\4:\5:\6Z", stamp)
    return None if parse_time(text) is None else text


def _rtl_433_labels(name: str) -> Labels:
    """To rtl_433, a number that ends in M or Hz is the frequency, and in k or sps the rate.

    People also write a baud or a width that way. So a number counts only beside one of the other
    kind, or if it ends in sps, or if it suits an RTL-SDR and the file is in that radio's format.
    """
    rates_hz = set()
    frequencies_hz = set()
    has_unit_of_rate = False
    for digits, prefix, unit in re.findall(_RTL_433_WORD, name):
        value = _hertz(digits + prefix)
        if (unit == "sps" or prefix + unit == "k") and value >= _LOWEST_RATE_HZ:
            rates_hz.add(value)
            has_unit_of_rate |= unit == "sps"
        elif (unit == "hz" or prefix + unit == "m") and value >= _LOWEST_FREQUENCY_HZ:
            frequencies_hz.add(value)
    rate_hz = rates_hz.pop() if len(rates_hz) == 1 else 0
    frequency_hz = frequencies_hz.pop() if len(frequencies_hz) == 1 else 0
    suits_rtl_sdr = ".cu8" in name and (
        rate_hz >= _LOWEST_RTL_SDR_RATE_HZ or frequency_hz >= _LOWEST_RTL_SDR_FREQUENCY_HZ
    )
    if (rate_hz and frequency_hz) or has_unit_of_rate or suits_rtl_sdr:
        return Labels(rate_hz=rate_hz or None, frequency_hz=frequency_hz or None)
    return Labels()


def complete_by_name(labels: Labels, path: str, stated_hz: float | None, warn: Warn) -> Labels:
    """Fill in from the file's name what nothing else says, and tell the user.

    `stated_hz` is the rate that an option, the metadata or the link gives, if any does.
    """
    named = labels_in_name(path)
    taken = []
    if named.rate_hz and not stated_hz:
        labels = replace(labels, rate_hz=named.rate_hz)
        taken.append(f"the rate, {format_number(named.rate_hz, 'S/s', 9)}")
    has_frequency = any(FREQUENCY_KEY in capture for capture in labels.segments())
    if named.frequency_hz and not has_frequency:
        labels = replace(labels, frequency_hz=named.frequency_hz)
        taken.append(f"the frequency, {format_number(named.frequency_hz, 'Hz', 10)}")
    first, *others = labels.captures or [{}]
    if named.captures and TIME_KEY not in first:
        labels = replace(labels, captures=[{**first, **named.captures[0]}, *others])
        taken.append(f"the time, {named.captures[0][TIME_KEY]}")
    if taken:
        warn(f"taken from the name {os.path.basename(path)}: {'; '.join(taken)}")
    for conflict in conflicts(named, stated_hz, labels.frequency_hz):
        warn(f"the name {os.path.basename(path)} says {conflict} is used")
    return labels


def conflicts(named: Labels, rate_hz: float | None, frequency_hz: float | None) -> list[str]:
    """Where a name differs from the true values, as in "250 kS/s, but 1 MS/s"."""
    pairs = []
    if named.rate_hz and rate_hz and not rates_agree(named.rate_hz, rate_hz):
        pairs.append((named.rate_hz, rate_hz, "S/s"))
    named_hz = named.frequency_hz
    if named_hz and frequency_hz and abs(named_hz - frequency_hz) > _FREQUENCY_STEP_HZ:
        pairs.append((named_hz, frequency_hz, "Hz"))
    return [
        f"{format_number(said, unit, 10)}, but {format_number(true, unit, 10)}"
        for said, true, unit in pairs
    ]
