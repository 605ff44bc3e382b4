"""Numbers as people write them: 2.4e9, 2.4G, 2.4GHz, 500k, -3 dB."""

import math
import re

from sdrtool.errors import SdrtoolError

_EXPONENTS = {
    "T": 12,
    "G": 9,
    "g": 9,
    "M": 6,
    "k": 3,
    "K": 3,
    "": 0,
    "m": -3,
    "u": -6,
    "\N{MICRO SIGN}": -6,
    "\N{GREEK SMALL LETTER MU}": -6,
    "n": -9,
}
_SPELLINGS = {"Hz": ("hz", "s/s", "sps", "bd"), "degrees": ("degrees", "deg", "°")}
# The groups are the digits, the exponent, and whatever follows them.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[eE]([+-]?\d{1,4}))?\s*(.*)")


def parse_number(value: object, unit: str = "") -> float:
    """Parse a finite number, with an optional decimal prefix and an optional `unit` after it."""
    match = _NUMBER.fullmatch(str(value).strip().replace("\N{MINUS SIGN}", "-"))
    if match:
        digits, exponent, suffix = match.groups()
        prefix = _without_unit(suffix, unit)
        if prefix == "m" and unit == "Hz":
            raise SdrtoolError(f"{value!r} is ambiguous: write M for mega, or use e-3 for milli")
        if prefix in _EXPONENTS:
            # Scaling in the text keeps 2.45G exact.
            number = float(f"{digits}e{int(exponent or 0) + _EXPONENTS[prefix]}")
            if math.isfinite(number):
                return number
    in_unit = f" in {unit}" if unit else ""
    raise SdrtoolError(f"{value!r} is not a number{in_unit}")


def _without_unit(suffix: str, unit: str) -> str:
    """Take any spelling of `unit` off the end of `suffix`, which leaves the k of kHz."""
    for spelling in _SPELLINGS.get(unit, (unit.lower(),)):
        if spelling and suffix.lower().endswith(spelling):
            return suffix[: -len(spelling)]
    return suffix


def parse_integer(value: object, unit: str = "") -> int:
    """Parse a whole number, which may also be written as 10k, 1e6 or 0x1f."""
    text = str(value).strip()
    if re.fullmatch(r"[+-]?\d{1,30}", text):
        return int(text)
    if re.fullmatch(r"0[xX][0-9a-fA-F]{1,30}", text):
        return int(text, 16)
    number = parse_number(value, unit)
    if not number.is_integer():
        raise SdrtoolError(f"{value!r} is not a whole number")
    return int(number)


def parse_complex(value: object) -> complex:
    """Parse a finite complex number such as 0.4j or 1-0.5i, or a real one such as 2k."""
    text = str(value).replace(" ", "")
    try:
        number = complex(re.sub(r"[iI](?=\)?$)", "j", text))
    except ValueError:
        return complex(parse_number(value))
    if not (math.isfinite(number.real) and math.isfinite(number.imag)):
        raise SdrtoolError(f"{value!r} is not a finite number")
    return number


def format_number(number: float, unit: str, digits: int = 4) -> str:
    """Write a number with a decimal prefix, as in 20 kHz, to `digits` significant digits."""
    for prefix in "TGMk":
        scale = 10 ** _EXPONENTS[prefix]
        if abs(number) >= scale:
            return f"{number / scale:.{digits}g} {prefix}{unit}"
    return f"{number:.{digits}g} {unit}"


def rates_agree(first_hz: float, second_hz: float) -> bool:
    """Whether two sample rates are the same to a part in a million, which allows for rounding."""
    return abs(first_hz / second_hz - 1) <= 1e-6
