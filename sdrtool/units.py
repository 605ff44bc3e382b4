"""Numbers as people write them: 2.4e9, 2.4G, 2.4GHz, 500k, -3 dB."""

import math
import re

from sdrtool.errors import SdrtoolError

_EXPONENTS = {"T": 12, "G": 9, "M": 6, "k": 3, "K": 3, "": 0, "m": -3, "u": -6, "µ": -6, "n": -9}
_SPELLINGS = {"Hz": ("hz", "s/s", "sps", "bd"), "degrees": ("degrees", "deg", "°")}
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[eE]([+-]?\d{1,4}))?\s*(.*)")


def parse_number(value: object, unit: str = "") -> float:
    """A finite number, with an optional decimal prefix and an optional `unit` after it."""
    match = _NUMBER.fullmatch(str(value).strip().replace("\N{MINUS SIGN}", "-"))
    if match:
        digits, exponent, written = match.groups()
        prefix = written
        for spelling in _SPELLINGS.get(unit, (unit.lower(),)):
            if spelling and written.lower().endswith(spelling):
                prefix = written[: -len(spelling)]
                break
        if prefix == "m" and unit == "Hz":
            raise SdrtoolError(f"{value!r} is ambiguous: write M for mega, or use e-3 for milli")
        prefix = {"g": "G", "\N{GREEK SMALL LETTER MU}": "u"}.get(prefix, prefix)
        if prefix in _EXPONENTS:
            # Scaling in the text keeps 2.45G exact.
            number = float(f"{digits}e{int(exponent or 0) + _EXPONENTS[prefix]}")
            if math.isfinite(number):
                return number
    raise SdrtoolError(f"{value!r} is not a number" + (f" in {unit}" if unit else ""))


def parse_integer(value: object, unit: str = "") -> int:
    """A whole number, also as 10k, 1e6 or 0x1f."""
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
    """A finite complex number such as 0.4j or 1-0.5i."""
    try:
        number = complex(re.sub(r"[iI](?=\)?$)", "j", str(value).replace(" ", "")))
    except ValueError:
        return complex(parse_number(value))
    if not (math.isfinite(number.real) and math.isfinite(number.imag)):
        raise SdrtoolError(f"{value!r} is not a finite number")
    return number


def format_number(number: float, unit: str, digits: int = 4) -> str:
    """The reverse of parse_number: 20 kHz."""
    for prefix in "TGMk":
        if abs(number) >= 10 ** _EXPONENTS[prefix]:
            return f"{number / 10 ** _EXPONENTS[prefix]:.{digits}g} {prefix}{unit}"
    return f"{number:.{digits}g} {unit}"
