"""The kinds of value that options take. Each parses text, TOML values and Python values alike."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from sdrtool.errors import SdrtoolError, suggest
from sdrtool.frozen import frozen
from sdrtool.units import parse_complex, parse_integer, parse_number

_TRUE_WORDS = ("true", "yes", "on", "1")
_FALSE_WORDS = ("false", "no", "off", "0")
_LIST_TYPE = "ArrayLike | Sequence[Any]"
_PATH_TYPE = "str | os.PathLike[str]"
_RANGE = r"(?P<first>.+?)(?:\.\.|:)(?P<last>.+?)(?::(?P<step>.+))?"


@frozen
class Value:
    """A kind of value. `parse` takes what the user wrote, and raises `SdrtoolError` if it's bad."""

    metavar: str  # It stands for the value in --help, and is empty for a flag.
    parse: Callable[[Any], Any]
    # If a value can name a file that is read, or one that is written, this gives its path or None.
    reads: Callable[[str], str | None] | None = None
    writes: Callable[[str], str | None] | None = None
    python_type: str = "Any"  # Editors and mypy are told that Python may give this.


def _within(number: float, low: float, high: float) -> Any:
    """The same number, after a check of its range."""
    if not low <= number <= high:
        limit = f"at least {low:.12g}" if high == math.inf else f"from {low:.12g} to {high:.12g}"
        raise SdrtoolError(f"must be {limit}, got {number:.12g}")
    return number


def number(unit: str = "", low: float = -math.inf, high: float = math.inf) -> Value:
    """A real number from `low` to `high`, which may have an SI prefix and its unit, as in 20kHz."""
    return Value(
        unit.upper() or "X",
        lambda text: _within(parse_number(text, unit), low, high),
        python_type="SupportsFloat | str",
    )


def integer(low: float, high: float, unit: str = "") -> Value:
    """A whole number from `low` to `high`, which may have an SI prefix and its unit."""
    return Value(
        unit.upper() or "N",
        lambda text: _within(parse_integer(text, unit), low, high),
        python_type="SupportsIndex | str",
    )


def choice(*names: str) -> Value:
    """One of these names, in any case, and with _ for - if the user likes."""

    def parse(text: object) -> str:
        name = str(text).strip().lower().replace("_", "-")
        if name not in names:
            raise SdrtoolError(f"unknown value {text!r}: {suggest(name, names)}")
        return name

    return Value("|".join(names), parse, python_type=_choice_type(names))


def _choice_type(names: tuple[str, ...]) -> str:
    """An editor offers the names, and any `str` passes, such as a loop's variable."""
    return f"Literal{list(names)} | str" + " | int" * any(map(str.isdigit, names))


def or_word(value: Value, word: str, meaning: object, metavar: str | None = None) -> Value:
    """Such a value, or one word that stands for `meaning`."""

    def parse(written: object) -> Any:
        return meaning if str(written).strip().lower() == word else value.parse(written)

    return Value(metavar or value.metavar, parse, python_type=value.python_type)


def _split_list(written: object) -> list[Any]:
    """The items of "a,b,c", of "[a,b,c]" or of a sequence. Anything else is one item."""
    if isinstance(written, str):
        inner = written.strip().removeprefix("[").removesuffix("]").strip()
        return inner.split(",") if inner else []
    if getattr(written, "ndim", None) == 0:  # Such an array is one number.
        return [written]
    return list(written) if isinstance(written, Iterable) else [written]


def list_of(item: Value, longest: int) -> Value:
    """A tuple of from 1 to `longest` such items."""

    def parse(written: object) -> tuple[Any, ...]:
        items = _split_list(written)
        if not 1 <= len(items) <= longest:
            raise SdrtoolError(f"needs from 1 to {longest} values, got {len(items)}")
        return tuple(map(item.parse, items))

    return Value(f"{item.metavar},...", parse, python_type=_LIST_TYPE)


def integer_ranges(limit: int) -> Value:
    """Whole numbers within +-limit, as in -26..-1,1..26; a range may step, as in 1..76:5."""

    def parse(written: object) -> tuple[int, ...]:
        if str(written).lower() == "none":
            return ()
        numbers: list[int] = []
        for item in _split_list(written):
            numbers += _parse_range(item, limit)
            if len(numbers) > 2 * limit:
                raise SdrtoolError(f"lists more than {2 * limit} values")
        return tuple(numbers)

    return Value("A..B,C,...", parse, python_type=_LIST_TYPE)


def _parse_range(written: object, limit: int) -> range:
    """The numbers of FIRST..LAST or FIRST..LAST:STEP, with both ends, or one number alone."""

    def bounded(part: object) -> int:
        return _within(parse_integer(part), -limit, limit)

    parts = re.fullmatch(_RANGE, str(written))
    if not parts:
        only = bounded(written)
        return range(only, only + 1)
    first = bounded(parts["first"])
    last = bounded(parts["last"])
    step = bounded(parts["step"] or 1)
    if step < 1 or last < first:
        raise SdrtoolError(f"the range {written} must rise: write FIRST..LAST[:STEP]")
    return range(first, last + 1, step)


def _parse_flag(written: object) -> bool:
    word = str(written).strip().lower()
    if word not in _TRUE_WORDS + _FALSE_WORDS:
        raise SdrtoolError(f"must be true or false, got {written!r}")
    return word in _TRUE_WORDS


def bit_string(longest: int) -> Value:
    """A tuple of up to `longest` bits, in the order written: hex as in 1f35 or 0x1f35, or 0b101."""

    def parse(written: object) -> tuple[int, ...]:
        if isinstance(written, bytes):
            written = f"0x{written.hex()}"
        elif isinstance(written, Iterable) and not isinstance(written, str):
            bits = as_bytes(written)
            if max(bits, default=2) > 1:
                raise SdrtoolError("an array must hold bits, as 0 and 1")
            written = "0b" + "".join(map(str, bits))
        if not isinstance(written, str):  # A number has lost its base and its leading zeros.
            raise SdrtoolError(f'needs quotes, as in "1f35", got {written!r}')
        text = re.sub(r"[\s_]", "", written).lower()
        in_hex = re.sub(r"\b0x|[\s_,]", "", written.lower())  # It may be a list, as in 0xd3, 0x91.
        if re.fullmatch("0b[01]+", text):
            digits = text.removeprefix("0b")
        elif text.startswith("0b"):
            raise SdrtoolError(f"0b takes only 0 and 1, got {written!r}; before hex, write 0x")
        elif re.fullmatch("[0-9a-f]+", in_hex):
            digits = "".join(f"{int(digit, 16):04b}" for digit in in_hex)
        else:
            raise SdrtoolError(f"must be hex, as in 1f35, or bits, as in 0b10110, got {written!r}")
        if len(digits) > longest:
            raise SdrtoolError(f"takes at most {longest} bits, got {len(digits)}")
        return tuple(map(int, digits))

    return Value("HEX", parse)


def _parse_path(written: object) -> str:
    if not isinstance(written, str | int | os.PathLike):
        raise SdrtoolError(f"must be a file's name, got {type(written).__name__}")
    return str(written)


def _parse_path_or_bytes(written: object) -> str | bytes:
    """A file's name, or the bytes that Python gave in its place."""
    if isinstance(written, str | bytes | os.PathLike):
        return os.fspath(written)
    return as_bytes(written)


def as_bytes(numbers: object) -> bytes:
    """Bytes or bits that Python gave as a list or an array, of any real type."""
    import numpy as np  # Only Python comes here, and --help must not load it.

    values = np.asarray(numbers)
    is_real = values.ndim == 1 and values.dtype.kind in "biuf"
    if not (is_real and np.isin(values, np.arange(256)).all()):
        raise SdrtoolError("expected bytes, or a 1-D array of integers from 0 to 255")
    return values.astype(np.uint8).tobytes()


FLAG = Value("", _parse_flag, python_type="bool")
COMPLEX = Value("A+Bj", parse_complex, python_type="complex | str")
PATH = Value("FILE", _parse_path, reads=str, python_type=_PATH_TYPE)
# Python may give what the file would hold, as an array, a list or bytes. That stays as it is.
PATH_OR_DATA = Value(
    "FILE",
    lambda it: os.fspath(it) if isinstance(it, os.PathLike) else it,
    reads=str,
    python_type=f"{_PATH_TYPE} | bytes | ArrayLike",
)
PATH_OR_BYTES = replace(PATH_OR_DATA, parse=_parse_path_or_bytes)
OUTPUT_PATH = Value("FILE", _parse_path, writes=str, python_type=_PATH_TYPE)
TEXT = Value("TEXT", str, python_type="str")
BIT_STRING = bit_string(256)  # It is the value of every --sync-word.

SAMPLE_COUNT = integer(0, 1e18)
SECONDS = number("s", 0, 1e9)


def _parse_position(written: object) -> tuple[float, bool]:
    """A place or a length in a stream: the number, and whether it is in seconds or samples."""
    if str(written).strip().endswith("s"):
        return SECONDS.parse(written), True
    try:
        return SAMPLE_COUNT.parse(written), False
    except SdrtoolError as error:
        raise SdrtoolError(f"{error}: give samples, or seconds with an s, as in 1.5s") from None


POSITION = Value("N|TIME", _parse_position, python_type="SupportsIndex | str")
