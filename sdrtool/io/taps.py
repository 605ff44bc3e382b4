"""A filter's taps as text, or in any capture format."""

from __future__ import annotations

import re
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import Warn
from sdrtool.io.identify import is_binary_capture
from sdrtool.io.source import Source
from sdrtool.io.text import read_text
from sdrtool.units import parse_complex

MAX_TAPS = 1 << 17
_MAX_TEXT_BYTES = 64 * MAX_TAPS
_LARGEST_TAP = 1e15
# A spreadsheet's #N/A or #DIV/0! is a tap that went wrong, and no comment.
_COMMENT = r"[#%](?!N/A|[A-Z/0]+[!?]).*|//.*"
_PERCENTAGE = r"(?m)\d ?%(?=[,;\t\"]| ?$)"
# MATLAB writes 1 + 2i, which must become one word.
SPACED_SIGN = r"(?<=[\d.]) ?([+-]) (?=[\d.eE+-]{1,40}[ij])"
# A spreadsheet's accounting format writes -0.25 as (0.25).
_BRACKETED_NUMBER = r'[\n,;\t][ "]*\([\d.]+\)|^"?\([\d.]+\)"?[\n,;\t]+.'
_THOUSANDS = r'"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?"'
_WORD = r"""[^\s,;\[\](){}"']+"""
_EMPTY_CELL = r"\d *([,;]) *\1[ ,;]*[-+.\d]"
_EMPTY_IN_ROW = r"(?m)^ *[,;] *[-+.\d]|\d *,[ ,]*$|;.*\d *;[ ;]*$|\d\t\t+[-+.\d]"
_EMPTY_IN_COLUMN = r'(?m)^[-+.\d ,;]*\d\S*\n(?:[ \t,;"]*\n)+(?=[ ,;]*[-+.\d])'
# This is what stands before a list in a program, as in "h =" or "const float taps[5] =".
_ASSIGNMENT = r"(?m)^[ \t]*(?:\w+[ \t]+){0,4}(\w+)(?:\[\w*\])? *="
# Python wraps numbers in these, C ends one with f, and MATLAB and Python continue a line.
_PROGRAM_WORDS = r"(?:np\.|numpy\.)?(?:array|float\d\d|complex\d+)(?=\()|dtype=[\w.]+|(?<=[\d.])f\b"
_CONTINUATION = r"(?:\.\.\.|\\) *\n"
# Python brackets each row of a matrix, and MATLAB parts them with semicolons.
_MATRIX = r"\][\s,()]*\[|\[[^][;]*;\s*[-+.\d]"
_IIR = "only an FIR filter can be applied: give its one list of taps"
_IIR_HEADINGS = {"a", "b", "num", "den", "numerator", "denominator"}
_INDEX_HEADINGS = ("n", "k", "index", "idx", "no", "sample", "delay", "tap")
_ONLY_INDEX_HEADINGS = ("n", "k", "index", "idx", "no")
_COMPLEX_HEADINGS = (["re", "im"], ["real", "imag"], ["real", "imaginary"], ["i", "q"])


def read_taps(path: str, warn: Warn, most: int = MAX_TAPS) -> Array:
    """Read a file's taps as float32, or as complex64 if any has an imaginary part."""
    is_capture = is_binary_capture(path)
    try:
        taps = _read_capture(path, warn) if is_capture else _read_list(path, warn)
        return checked_taps(taps, most)
    except SdrtoolError as error:
        reason = str(error).removeprefix(f"{path}: ")
        # That option is for the input, and not for this file.
        reason = re.sub(r": [^:]*--variable[^:]*$", ": save the taps alone in a file", reason)
        raise SdrtoolError(f"--taps {path}: {reason}") from None


def checked_taps(numbers: ArrayLike, most: int = MAX_TAPS) -> Array:
    """The same for taps that are numbers already."""
    taps = np.asarray(numbers)
    if taps.ndim != 1 or taps.dtype.kind not in "biufc":
        raise SdrtoolError("it must be a file's name, or a 1-D array of numbers")
    if not 1 <= taps.size <= most:
        raise SdrtoolError(f"it must hold from 1 to {most} taps")
    if not (abs(taps) <= _LARGEST_TAP).all():
        raise SdrtoolError(f"a tap is not finite, or is over {_LARGEST_TAP:g}")
    return taps.astype(np.complex64) if taps.imag.any() else taps.real.astype(np.float32)


def taps_text(taps: Array) -> bytes:
    """Write a tap a line, in enough digits to be read back exactly."""
    return "".join(f"{tap:.9g}\n" for tap in taps.tolist()).encode()


def _read_capture(path: str, warn: Warn) -> Array:
    """Read samples as taps. Any warning is an error, as part of a filter is another filter."""

    def refuse(warning: str) -> None:
        raise SdrtoolError(warning)

    taps = np.empty(0, np.complex128)
    for block in Source(path, warn=refuse).blocks(np.complex64):
        taps = np.concatenate([taps, block])
        if taps.size > MAX_TAPS:
            break
    # An array of two real rows is read as I and Q, and an IIR filter's denominator begins with 1.
    if taps.size > 1 and taps[0].imag == 1 and taps[0].real:
        warn(f"{path} is read as complex taps, but may be an IIR filter's b and a: {_IIR}")
    return taps


def _read_list(path: str, warn: Warn) -> Array:
    """Read numbers that are parted by commas, spaces or lines. Refuse what has two readings."""
    text = read_text(path, _MAX_TEXT_BYTES, f"a list of at most {MAX_TAPS} taps")
    if "\0" in text:
        raise SdrtoolError("it is binary: name it for its format, such as .f32, .cf32 or .npy")
    text = _bare_numbers(written := text)
    lines = [(n, re.findall(_WORD, line)) for n, line in enumerate(text.split("\n"), 1)]
    lines = [(number, words) for number, words in lines if words]
    heading: list[str] = []
    # A title may stand above the heading. A word that is a number, such as nan, is neither.
    while len(lines) > 1 and not any(map(_is_like_number, lines[0][1])):
        heading = [word.lower() for word in lines.pop(0)[1]]
        if len(heading) > 1 and set(heading) <= _IIR_HEADINGS:
            raise SdrtoolError(f"it holds an IIR filter's b and a, and {_IIR}")
    if _has_decimal_commas(text):
        raise SdrtoolError("it has decimal commas: write a tap a line, as in 0.25 or 0.25-0.5j")
    rows = [_parse_line(number, words) for number, words in lines]
    if len(heading) == 1 and heading[0] in _ONLY_INDEX_HEADINGS and _is_index(rows):
        raise SdrtoolError(f"it has only the index column {heading[0]}, and no taps")
    if (taps := _under_heading(heading, rows)) is not None:
        return taps
    if re.search(_MATRIX, text):
        _refuse_matrix(text)
    if len(rows) > 1 and max(map(len, rows)) > 1 and not _is_wrapped(text, rows):
        _refuse_table(rows)
        if len(rows[-1]) >= len(rows[0]):
            warn(f"{path} has {len(rows)} rows of taps, which are read as one list, row after row")
    elif _has_empty_cell(written, text, rows):
        warn(f"{path} has an empty cell, which is passed over: write 0 for a tap that is zero")
    return np.array([tap for row in rows for tap in row], np.complex128)


def _bare_numbers(text: str) -> str:
    """The text without comments, and without what programs put around a list."""
    if re.search(_PERCENTAGE, re.sub(r"(?m)^ *%.*|#.*", "", text)):
        raise SdrtoolError("a tap is a percentage: write it as a plain number, as in 0.25")
    text = re.sub(_COMMENT, "", text).replace("\N{MINUS SIGN}", "-")
    # GNU Radio's filter designer saves a row for each parameter, and then the taps.
    if design := re.search(r"(?mi)^\W?restype\W+(\w+)", text):
        if design[1].lower() == "iir":
            raise SdrtoolError(f"it holds an IIR filter's b and a, and {_IIR}")
        text = _taps_row(text)
    _refuse_spreadsheet_forms(text)
    text = re.sub(_PROGRAM_WORDS, "", text)
    names = re.findall(_ASSIGNMENT, text)
    if len(names) > 1:
        raise SdrtoolError(f"it names {names[0]} and {names[1]}, as an IIR filter does, and {_IIR}")
    text = re.sub(_CONTINUATION, ",\n", re.sub(_ASSIGNMENT, "", text))
    return re.sub(SPACED_SIGN, r"\1", text)


def _refuse_spreadsheet_forms(text: str) -> None:
    """Refuse the cells that would be read as other numbers than they show."""
    if re.search(_BRACKETED_NUMBER, text):
        raise SdrtoolError("a number stands in round brackets: write a negative one with -")
    if re.search(_EMPTY_CELL, text):
        raise SdrtoolError("a cell between two taps is empty: write 0 for a tap that is zero")
    if cell := re.search(_THOUSANDS, text):
        raise SdrtoolError(f"{cell[0]} has a thousands separator or decimal commas: write 1200.5")


def _taps_row(text: str) -> str:
    """What follows "taps" in a saved design, on a line of the same number."""
    row = re.search(r"(?mi)^\W?taps\b(.*)", text)
    if not row:
        raise SdrtoolError("it is a filter design with no row of taps")
    return "\n" * text.count("\n", 0, row.start(1)) + row[1]


def _is_like_number(word: str) -> bool:
    """A first tap that is mistyped or missing must not pass for a heading."""
    return bool(re.match(r"(?i)\W*\d|.*\.\d|[-+.#]|(nan|inf|infinity|na|n/a|null|none)$", word))


def _parse_line(number: int, words: list[str]) -> list[complex]:
    try:
        return [parse_complex(word) for word in words]
    except SdrtoolError as error:
        raise SdrtoolError(f"line {number}: {error}; a comment begins with #") from None


def _under_heading(heading: list[str], rows: list[list[complex]]) -> Array | None:
    """The taps of a table whose heading names an index, or real and imaginary parts."""
    if len(heading) < 2:
        return None
    if any(len(row) != len(heading) for row in rows):
        has_index = heading[0] in _INDEX_HEADINGS and len(rows) > 1 and _counts_up(rows)
        if has_index or heading in _COMPLEX_HEADINGS:
            raise SdrtoolError(f"a row does not have one number each for {', '.join(heading)}")
        return None
    table = np.array(rows)
    for place, name in enumerate(heading):
        if name in _INDEX_HEADINGS and (np.diff(table[:, place]) == 1).all():
            heading = heading[:place] + heading[place + 1 :]
            table = np.delete(table, place, axis=1)
            break
    if heading in _COMPLEX_HEADINGS:
        return table[:, 0] + 1j * table[:, 1]
    return table[:, 0] if len(heading) == 1 else None


def _counts_up(rows: list[list[complex]]) -> bool:
    return all(below[0] - above[0] == 1 for above, below in pairwise(rows))


def _is_index(rows: list[list[complex]]) -> bool:
    return len(rows) > 1 and all(len(row) == 1 for row in rows) and _counts_up(rows)


def _has_empty_cell(written: str, bare: str, rows: list[list[complex]]) -> bool:
    """Whether a spreadsheet's row or column may lack a tap. Brackets show that it is a list."""
    if "[" in bare or "{" in bare:
        return False
    if len(rows) == 1:
        return bool(re.search(_EMPTY_IN_ROW, bare))
    if max(map(len, rows), default=0) != 1:
        return False
    if _is_index(rows) and re.search(r"[,;]\s*\Z", bare):
        return True
    # A column that is double spaced throughout lacks nothing.
    return 0 < len(re.findall(_EMPTY_IN_COLUMN, written)) < len(rows) - 1 or '\n""\n' in written


def _is_wrapped(text: str, rows: list[list[complex]]) -> bool:
    """Whether brackets, or commas at the ends of lines, show that the rows are one list."""
    # A spreadsheet also ends a row with a comma, if another row is longer.
    is_padded = len(rows) == 2 and len(rows[0]) < len(rows[1])
    return "[" in text or "{" in text or (bool(re.search(r"\d *, *\n", text)) and not is_padded)


def _refuse_matrix(text: str) -> None:
    """Refuse several bracketed rows, unless they are a column: one tap each."""
    rows = [re.findall(_WORD, row) for row in re.split(r"[];]", text)]
    if max(map(len, rows)) > 1:
        raise SdrtoolError(f"it has several rows, as an IIR filter has, and {_IIR}")


def _refuse_table(rows: list[list[complex]]) -> None:
    """Refuse rows that are more likely a table than one list over several lines."""
    widths = {len(row) for row in rows}
    # An IIR filter's denominator begins with 1. A second-order section is b0 b1 b2 1 a1 a2.
    is_b_and_a = (
        len(rows) == 2 and widths != {2} and (len(widths) == 1 or 1 in (rows[0][0], rows[1][0]))
    )
    if is_b_and_a:
        raise SdrtoolError(f"it has two rows, as an IIR filter's b and a, and {_IIR}")
    if widths == {6} and all(row[3] == 1 for row in rows):
        raise SdrtoolError(f"its rows are an IIR filter's second-order sections, and {_IIR}")
    if max(widths) == 2:
        raise SdrtoolError(
            "it has two columns, decimal commas or an IIR filter's rows: "
            "write a tap a line, as in 0.25 or 0.25-0.5j"
        )
    if _counts_up(rows):
        raise SdrtoolError("its first column counts the rows: write a tap a line, and no more")


def _has_decimal_commas(text: str) -> bool:
    """Whether a comma stands between digits, although something else parts the numbers."""
    has_inner_comma = re.search(r"\d,\d", text)
    has_other_separator = re.search(r'\d(;|[ \t]+|",")\s*-?\d', text)
    return bool(has_inner_comma and has_other_separator)
