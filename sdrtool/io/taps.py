"""A filter's taps as text, or in any capture format."""

from __future__ import annotations

import re

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError
from sdrtool.io.containers import container_of_path
from sdrtool.io.formats import format_of_path
from sdrtool.io.source import Source
from sdrtool.io.text import read_text
from sdrtool.units import parse_complex

MAX_TAPS = 1 << 17
_MAX_TEXT_BYTES = 64 * MAX_TAPS
_LARGEST_TAP = 1e15
# A spreadsheet's #N/A or #DIV/0! is a tap that went wrong, and no comment.
_COMMENT = r"[#%](?!N/A|[A-Z/0]+[!?]).*"
# MATLAB writes 1 + 2i, which must become one word.
_SPACED_SIGN = r"(?<=[\d.]) ?([+-]) (?=[\d.eE+-]{1,40}[ij])"
# A spreadsheet's accounting format writes -0.25 as (0.25).
_BRACKETED_NUMBER = r"\n\([\d.]+\)|\([\d.]+\)\n+."
_WORD = r"""[^\s,;\[\](){}"']+"""


def read_taps(path: str) -> Array:
    """Read a file's taps as float32, or as complex64 if any has an imaginary part."""
    is_capture = container_of_path(path) or format_of_path(path)
    try:
        taps = _read_capture(path) if is_capture else _read_list(path)
        if not 1 <= taps.size <= MAX_TAPS:
            raise SdrtoolError(f"it must hold from 1 to {MAX_TAPS} taps")
        if not (abs(taps) <= _LARGEST_TAP).all():
            raise SdrtoolError(f"a tap is not finite, or is over {_LARGEST_TAP:g}")
    except SdrtoolError as error:
        reason = str(error).removeprefix(f"{path}: ")
        raise SdrtoolError(f"--taps {path}: {reason}") from None
    return taps.astype(np.complex64) if taps.imag.any() else taps.real.astype(np.float32)


def taps_text(taps: Array) -> bytes:
    """Write a tap a line, in enough digits to be read back exactly."""
    return "".join(f"{tap:.9g}\n" for tap in taps.tolist()).encode()


def _read_capture(path: str) -> Array:
    """Read samples as taps. Any warning is an error, as part of a filter is another filter."""

    def refuse(warning: str) -> None:
        raise SdrtoolError(warning)

    taps = np.empty(0, np.complex128)
    for block in Source(path, warn=refuse).blocks(np.complex64):
        taps = np.concatenate([taps, block])
        if taps.size > MAX_TAPS:
            break
    return taps


def _read_list(path: str) -> Array:
    """Read numbers that are parted by commas, spaces or lines. Refuse what has two readings."""
    text = read_text(path, _MAX_TEXT_BYTES, f"a list of at most {MAX_TAPS} taps")
    text = re.sub(_COMMENT, "", text).replace("\N{MINUS SIGN}", "-")
    if "\0" in text:
        raise SdrtoolError("it is binary: name it for its format, such as .f32, .cf32 or .npy")
    text = re.sub(_SPACED_SIGN, r"\1", text)
    if re.search(_BRACKETED_NUMBER, text):
        raise SdrtoolError("a number stands in round brackets: write a negative one with -")
    rows = [re.findall(_WORD, line) for line in text.split("\n")]
    if _has_two_columns(text, rows) or _has_decimal_commas(text):
        raise SdrtoolError(
            "it has two columns, or decimal commas: write a tap a line, as in 0.25 or 0.25-0.5j"
        )
    taps: list[complex] = []
    for number, row in enumerate(rows, 1):
        try:
            taps += map(parse_complex, row)
        except SdrtoolError as error:
            raise SdrtoolError(f"line {number}: {error}; a comment begins with #") from None
    return np.array(taps, np.complex128)


def _has_two_columns(text: str, rows: list[list[str]]) -> bool:
    """Whether the lines hold pairs. A list in square brackets may be wrapped at any width."""
    widths = [len(row) for row in rows if row]
    return len(widths) > 1 and max(widths) == 2 and "[" not in text


def _has_decimal_commas(text: str) -> bool:
    """Whether a comma stands between digits, although something else parts the numbers."""
    has_inner_comma = re.search(r"\d,\d", text)
    has_other_separator = re.search(r'\d(;|[ \t]+|",")\s*-?\d', text)
    return bool(has_inner_comma and has_other_separator)
