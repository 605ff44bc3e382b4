"""The kinds of value that options take. Each parses text, TOML values and Python values alike."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from sdrtool.errors import SdrtoolError, suggest
from sdrtool.units import parse_complex, parse_integer, parse_number


@dataclass(frozen=True)
class Value:
    metavar: str  # shown in --help; empty for a flag
    parse: Callable[[Any], Any]


def _within(number: float, low: float, high: float) -> Any:
    if not low <= number <= high:
        limit = f"at least {low:.12g}" if high == math.inf else f"from {low:.12g} to {high:.12g}"
        raise SdrtoolError(f"must be {limit}, got {number:.12g}")
    return number


def number(unit: str = "", low: float = -math.inf, high: float = math.inf) -> Value:
    return Value(unit.upper() or "X", lambda text: _within(parse_number(text, unit), low, high))


def integer(low: float, high: float, unit: str = "") -> Value:
    return Value(unit.upper() or "N", lambda text: _within(parse_integer(text, unit), low, high))


def choice(*names: str) -> Value:
    def parse(text: object) -> str:
        name = str(text).strip().lower().replace("_", "-")
        if name not in names:
            raise SdrtoolError(f"unknown value {text!r}: {suggest(name, names)}")
        return name

    return Value("|".join(names), parse)


def or_word(value: Value, word: str, meaning: object) -> Value:
    """Such a value, or one word that stands for `meaning`."""

    def parse(written: object) -> Any:
        return meaning if str(written).strip().lower() == word else value.parse(written)

    return Value(value.metavar, parse)


def split_list(written: object) -> list[Any]:
    """The items of "a,b,c" or of a sequence."""
    if isinstance(written, str):
        inner = written.strip().removeprefix("[").removesuffix("]").strip()
        return inner.split(",") if inner else []
    return list(written) if isinstance(written, Iterable) else [written]


def list_of(item: Value, longest: int) -> Value:
    def parse(written: object) -> tuple[Any, ...]:
        items = split_list(written)
        if not 1 <= len(items) <= longest:
            raise SdrtoolError(f"needs from 1 to {longest} values, got {len(items)}")
        return tuple(map(item.parse, items))

    return Value(f"{item.metavar},...", parse)


def integer_ranges(limit: int) -> Value:
    """Whole numbers within +-limit, as in -26..-1,1..26; a range may step, as in 1..76:5."""

    def parse(written: object) -> tuple[int, ...]:
        numbers: list[int] = []
        for item in [] if str(written).lower() == "none" else split_list(written):
            span = re.fullmatch(r"(.+?)(?:\.\.|:)(.+?)(?::(.+))?", str(item))
            parts = span.groups("1") if span else (item, item, 1)
            first, last, step = (_within(parse_integer(part), -limit, limit) for part in parts)
            if step < 1 or last < first:
                raise SdrtoolError(f"the range {item} must rise: write FIRST..LAST[:STEP]")
            numbers += range(first, last + 1, step)
            if len(numbers) > 2 * limit:
                raise SdrtoolError(f"lists more than {2 * limit} values")
        return tuple(numbers)

    return Value("A..B,C,...", parse)


def _parse_flag(written: object) -> bool:
    word = str(written).strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise SdrtoolError(f"must be true or false, got {written!r}")
    return word in ("true", "yes", "on", "1")


FLAG = Value("", _parse_flag)
COMPLEX = Value("A+Bj", parse_complex)
PATH = Value("FILE", str)
TEXT = Value("TEXT", str)

SAMPLE_COUNT = integer(0, 1e18)
SECONDS = number("s", 0, 1e9)


def _parse_position(written: object) -> tuple[float, bool]:
    """The number, and whether it is in seconds."""
    if str(written).strip().endswith("s"):
        return SECONDS.parse(written), True
    try:
        return SAMPLE_COUNT.parse(written), False
    except SdrtoolError as error:
        raise SdrtoolError(f"{error}: give samples, or seconds with an s, as in 1.5s") from None


POSITION = Value("N|TIME", _parse_position)
