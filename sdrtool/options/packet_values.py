"""The kinds of value that describe a packet: its length, CRC, whitening and line code."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from sdrtool.errors import SdrtoolError, suggest
from sdrtool.options.values import FLAG, Value, bit_string, choice, integer

MOST_BYTES = 65535
BIT_ORDERS = choice("msb", "lsb")
_MOST_REGISTER_BITS = 64
_MOST_ENTRY_SYMBOLS = 64
_LENGTH_KINDS = choice("byte", "word", "hdlc")
_LINE_CODES = choice("nrz", "nrzi", "g3ruh", "manchester", "manchester-thomas")
_WHITENINGS = {
    "pn9-cc1101": "taps=9+4 start=111111111 order=lsb",
    "pn9-si4463": "taps=9+4 start=100001111 order=msb",
    "ccsds": "taps=8+5+3+1 start=11111111 order=msb",
}
_BLE_CHANNELS = integer(0, 39)
_CRC_EXAMPLE = "width=16 poly=0x8005 init=0xffff refin=false refout=false xorout=0"
_CRC_SYNONYMS = {"reflectin": "refin", "reflectout": "refout"}
_CRC_REMARKS = ("check", "residue", "name")  # A line that is copied from the catalogue has these.


def _is_none(written: object) -> bool:
    return written is False or str(written).strip().lower() == "none"


def _parameters(written: object) -> dict[str, Any] | None:
    """Those of "a=1 b=2" or of a table, with no - or _ in their names. None if it is neither."""
    if isinstance(written, Mapping):
        pairs = list(written.items())
    elif "=" in str(written):
        _before, *parts = re.split(r"([\w-]+)\s*=", str(written))
        pairs = [
            (key, it.strip(" \t\n,;")) for key, it in zip(parts[::2], parts[1::2], strict=True)
        ]
    else:
        return None
    return {re.sub("[-_]", "", str(key).lower()): value for key, value in pairs}


def _require_keys(given: Mapping[str, Any], needed: tuple[str, ...], *others: str) -> None:
    for key in given:
        if key not in needed + others:
            raise SdrtoolError(f"unknown parameter {key!r}: {suggest(key, needed + others)}")
    if missing := [key for key in needed if key not in given]:
        raise SdrtoolError(f"needs {' and '.join(f'{key}=' for key in missing)} too")


def _parse_length(written: object) -> str | int:
    """A kind, a number of bytes, or as in "36 bits"."""
    if in_bits := re.fullmatch(r"\s*(\d+)[\s-]*bits?\s*", str(written), re.IGNORECASE):
        bits = int(integer(8, 8 * MOST_BYTES, "bits").parse(in_bits[1]))
        return f"{bits} bits" if bits % 8 else bits // 8
    if re.match(r"\s*[-+\d]", str(written)):
        return int(integer(1, MOST_BYTES, "bytes").parse(written))
    return str(_LENGTH_KINDS.parse(written))


def _parse_crc(written: object) -> tuple[Any, ...]:
    """Width, poly, init, refin, refout and xorout; or nothing at all, for none."""
    if _is_none(written):
        return ()
    given = _parameters(written)
    if given is None:
        given = _catalogued_crc(str(written))
    given = {_CRC_SYNONYMS.get(key, key): value for key, value in given.items()}
    _require_keys(given, ("width", "poly"), "init", "refin", "refout", "xorout", *_CRC_REMARKS)
    width = _register_value(given, "width", 8)
    if not 1 <= width <= _MOST_REGISTER_BITS:
        raise SdrtoolError(f"width must be from 1 to {_MOST_REGISTER_BITS} bits, got {width}")
    poly = _register_value(given, "poly", width + 1) % (1 << width)  # Its top term may be written.
    if not poly:
        raise SdrtoolError("poly can't be 0")
    refin = FLAG.parse(given.get("refin", False))
    refout = FLAG.parse(given.get("refout", refin))
    init = _register_value(given, "init", width)
    return width, poly, init, refin, refout, _register_value(given, "xorout", width)


def _register_value(given: Mapping[str, Any], key: str, bits: int) -> int:
    text = str(given.get(key, 0))
    try:
        value = 0 if re.fullmatch("0+", text) else int(text, 0)
    except ValueError:
        raise SdrtoolError(f"{key} must be a number, with 0x before hex; got {text!r}") from None
    if not 0 <= value < 1 << bits:
        raise SdrtoolError(f"{key}={text} does not fit the CRC's width")
    return value


def _catalogued_crc(name: str) -> dict[str, Any]:
    from crccheck.crc import ALLCRCCLASSES

    def letters(text: str) -> str:
        return re.sub("[^a-z0-9]", "", text.lower())

    catalogue = {alias.lower(): crc for crc in ALLCRCCLASSES for alias in crc._names}
    crc = {letters(alias): crc for alias, crc in catalogue.items()}.get(letters(name))
    if crc is None:
        from difflib import get_close_matches

        near = get_close_matches(name.lower(), catalogue, 3) or ["crc-16/cms", "crc-32"]
        raise SdrtoolError(
            f"unknown CRC {name!r}: give a name such as {' or '.join(near)}, "
            f'or parameters as in "{_CRC_EXAMPLE}"'
        )
    return {
        "width": crc.width(),
        "poly": crc.poly(),
        "init": crc.initvalue(),
        "refin": crc.reflect_input(),
        "refout": crc.reflect_output(),
        "xorout": crc.xor_output(),
    }


def _parse_whitening(written: object) -> tuple[Any, ...]:
    """Taps, first bits, and whether bytes fill from the low bit; or nothing at all, for none."""
    if _is_none(written):
        return ()
    given = _parameters(written)
    if given is None:
        return _named_whitening(str(written).strip().lower().replace("_", "-"))
    _require_keys(given, ("taps", "start"), "order")
    listed = re.findall(r"[^\s,+\[\]()]+", str(given["taps"]))
    taps = tuple(sorted({integer(1, _MOST_REGISTER_BITS).parse(tap) for tap in listed}))
    start = _symbols(given["start"])
    if not taps or len(start) != taps[-1] or not any(start):
        raise SdrtoolError("start needs as many bits as the largest of the taps, and not all 0")
    return taps, start, BIT_ORDERS.parse(given.get("order", "msb")) == "lsb"


def _named_whitening(name: str) -> tuple[Any, ...]:
    if not (ble := re.fullmatch(r"ble-(\d+)", name)):
        return _parse_whitening(_WHITENINGS[choice(*_WHITENINGS, "ble-37", "none").parse(name)])
    # Bluetooth LE's register, x^7 + x^4 + 1, starts as a 1 and then the channel's number.
    register = 0x40 | _BLE_CHANNELS.parse(ble[1])
    start = []
    for _ in range(7):
        start.append(register & 1)
        register = register >> 1 ^ 0x44 * (register & 1)
    return (3, 7), tuple(start), True


def _symbols(written: object) -> tuple[int, ...]:
    """Zeros and ones, as in "0110"."""
    if not isinstance(written, str):  # A number has lost its leading zeros.
        raise SdrtoolError(f'needs quotes, as in "0110", got {written!r}')
    digits = written.strip().strip("\"'").removeprefix("0b")
    if not re.fullmatch(f"[01]{{1,{_MOST_ENTRY_SYMBOLS}}}", digits):
        raise SdrtoolError(f"needs from 1 to {_MOST_ENTRY_SYMBOLS} zeros and ones, got {written!r}")
    return tuple(map(int, digits))


def _words(written: object) -> list[Any]:
    if isinstance(written, list | tuple):
        return list(written)
    return re.findall(r"[^\s,+\[\]]+", written) if isinstance(written, str) else [written]


def _parse_table(written: object) -> tuple[tuple[int, ...], ...] | None:
    if _is_none(written):
        return None
    table = tuple(map(_symbols, _words(written)))
    if len(table) not in (2, 4, 16, 256):
        raise SdrtoolError(
            f"needs 2, 4, 16 or 256 entries, for the values of 1, 2, 4 or 8 bits; got {len(table)}"
        )
    if len(set(table)) < len(table):
        raise SdrtoolError("two of its entries are the same")
    return table


def _parse_line_code(written: object) -> frozenset[str]:
    names = frozenset(map(_LINE_CODES.parse, _words(written) or [written]))
    if {"manchester", "manchester-thomas"} <= names:
        raise SdrtoolError("give only one kind of Manchester")
    return names


def _parse_preamble(written: object) -> tuple[int, ...]:
    return () if _is_none(written) or written == "" else bit_string(8192).parse(written)


_NAME_OR_PARAMETERS = "str | dict[str, Any]"
LENGTH = Value("KIND", _parse_length, python_type="SupportsIndex | str")
CRC = Value("NAME", _parse_crc, python_type=_NAME_OR_PARAMETERS)
WHITENING = Value("NAME", _parse_whitening, python_type=_NAME_OR_PARAMETERS)
TABLE = Value("SYMBOLS,...", _parse_table, python_type="str | Sequence[str]")
LINE_CODE = Value("NAME+...", _parse_line_code, python_type="str | Sequence[str]")
PREAMBLE = Value("HEX", _parse_preamble)
