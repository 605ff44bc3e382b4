"""A CSV file, as sdrtool or any spreadsheet writes it, or the JSON lines of a report."""

from __future__ import annotations

import codecs
import csv
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice, pairwise
from typing import Any

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import EmptyInput, SdrtoolError, suggest
from sdrtool.io.capture import Warn

_HEAD_LINES = 200  # The heading, the delimiter and the decimal mark are told from so many lines.
_READ_BYTES = 1 << 16
_MAX_LINE_CHARACTERS = 1 << 19
_CHUNK_ROWS = 8192
_LARGEST = 1e100  # Matplotlib's arithmetic on an axis overflows not far beyond this.
_DELIMITERS = ",;\t|"
_DECIMAL_MARKS = ".,"
_ZIP_SIGNATURE = b"PK\x03\x04"  # A workbook is a ZIP file.
_BLANKS = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_TRUTHS = {"true": 1.0, "false": 0.0}
# A row of such cells may stand under the heading, to give the units.
_UNIT = re.compile(r"\s*([(\[].*[)\]]|-|%|dB|k?Hz|)\s*")
# Spaces and apostrophes may separate thousands, and so may whichever mark is not the decimal one.
_THOUSANDS_SEPARATORS = " '\u00a0\u202f\u2019"
# This is a number with its thousands set apart.
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:[{separators}]\d{{3}})+(?:[{decimal}]\d*)?"

Row = tuple[int, list[str]]  # It has its line's number in the file, and its cells.


class Table:
    """Its rows can be read once. Column names are in lower case, with _ for - and space."""

    def __init__(self, path: str, name: str, warn: Warn) -> None:
        self.name = name
        self.warn = warn
        self._decimal = "."
        lines = read_lines(path, name)
        head = list(islice(lines, _HEAD_LINES))
        text = "".join(head).strip()
        if not text:
            raise EmptyInput(f"{name} is empty")
        open_rows = self._open_json if text.startswith("{") else self._open_csv
        heading, self._rows = open_rows(head, lines)
        self.columns = [_column_name(cell) for cell in heading]
        if not self.columns:
            raise SdrtoolError(f"{name} has no columns")
        if twice := [it for it in self.columns if it and self.columns.count(it) > 1]:
            raise SdrtoolError(f"{name} has two columns called {twice[0]}")

    def column(self, written: str) -> str:
        """The name of the column that a user means."""
        column = _column_name(written)
        if not column or column not in self.columns:
            known = [it for it in self.columns if it]
            raise SdrtoolError(f"{self.name} has no column {written!r}: {suggest(column, known)}")
        return column

    def index(self, written: str) -> int:
        return self.columns.index(self.column(written))

    def numeric_columns(self) -> list[str]:
        """The named columns whose first rows hold mostly numbers, as a user's remarks do not."""
        first_rows = list(islice(self._rows, _HEAD_LINES))
        self._rows = chain(first_rows, self._rows)
        numeric = []
        for place, column in enumerate(self.columns):
            cells = [cell for _, row in first_rows for cell in row[place : place + 1]]
            numbers = [self.number(cell) for cell in cells if _column_name(cell) != column]
            words = numbers.count(None)
            values = sum(it is not None and not math.isnan(it) for it in numbers)
            if column and values >= max(words, 1):
                numeric.append(column)
            elif column and not words:
                self.warn(f"{self.name}: {column} starts empty, so it is drawn only with --y")
            elif column and (cell := next(filter(_is_nearly_a_number, cells), None)):
                self.warn(f"{self.name}: {column} has text, such as '{cell}', and is left out")
        return numeric

    def rows(self) -> Iterator[Row]:
        """The rows of data, each with a cell for every column."""
        width = len(self.columns)
        for line, cells in self._rows:
            is_full = len(cells) == width and cells[0] and cells[-1]
            if not is_full:
                filled = [cell for cell in cells if cell.strip()]
                if not filled:
                    continue
                if len(filled) == 1 and not _has_number(cells[:1]):
                    self.warn(f"{self.name}, line {line}: not a row of the table; left out")
                    continue
                if "".join(cells[width:]).strip():
                    raise SdrtoolError(
                        f"{self.name}, line {line}: {len(cells)} cells under {width} headings; "
                        "with decimal commas, separate the cells with semicolons"
                    )
                cells = (cells + [""] * width)[:width]
            # Files that were joined each bring their heading.
            if not self._is_heading(cells):
                yield line, cells

    def chunks(self, columns: Sequence[str]) -> Iterator[Array]:
        """The numbers in these columns, some rows at a time. A row needs the first of them."""
        places = [self.index(column) for column in columns]
        rows = self.rows()
        while chunk := list(islice(rows, _CHUNK_ROWS)):
            numbers = np.column_stack([self.numbers(chunk, place) for place in places])
            is_blank = np.isnan(numbers[:, 0])
            self.warn_of_blanks(chunk, is_blank, columns[0])
            if not is_blank.all():
                yield numbers[~is_blank]

    def warn_of_blanks(self, rows: Sequence[Row], is_blank: Array, column: str) -> None:
        """Say that these rows are not drawn, for lack of a value in this column."""
        if count := np.count_nonzero(is_blank):
            line, _ = rows[int(is_blank.argmax())]
            more = f" and {count - 1} more" if count > 1 else ""
            self.warn(f"{self.name}, line {line}{more}: {column} has no value; left out")

    def numbers(self, rows: Sequence[Row], place: int) -> Array:
        """NaN stands for an empty cell, and for one that no axis could hold, such as -inf dB."""
        numbers = self._parsed(rows, place)
        return np.where(np.abs(numbers) < _LARGEST, numbers, np.nan)

    def _parsed(self, rows: Sequence[Row], place: int) -> Array:
        # Most tables hold nothing but plain numbers, which `float` reads far faster.
        if self._decimal == ".":
            with suppress(ValueError):
                return np.array([float(cells[place]) for _, cells in rows])
        numbers = [self.number(cells[place]) for _, cells in rows]
        if None in numbers:
            line, cells = rows[numbers.index(None)]
            raise SdrtoolError(
                f"{self.name}, line {line}: {self.columns[place]} is {cells[place][:40]!r}, not a "
                f"number (the file's decimal mark is {self._decimal!r})"
            )
        return np.array(numbers, float)

    def number(self, cell: str) -> float | None:
        """A cell's value under this table's decimal mark: NaN if blank, and None for a word."""
        return _number(cell, self._decimal)

    def _is_heading(self, cells: Sequence[str]) -> bool:
        # The first cell settles it for nearly every row.
        if _column_name(cells[0]) != self.columns[0]:
            return False
        return [_column_name(cell) for cell in cells] == self.columns

    def _open_csv(self, head: list[str], rest: Iterator[str]) -> tuple[list[str], Iterator[Row]]:
        """The heading and the rows under it.

        The heading is the row of words, right above numbers, that has the most cells under any
        delimiter. So titles and notes may come before it.
        """
        candidates: list[tuple[int, str, list[Row]]] = []
        for delimiter in _DELIMITERS:
            # A blank row goes too, as an empty cell counts as a unit.
            rows = [
                (line, cells)
                for line, cells in self._split(head, delimiter)
                if not all(map(_UNIT.fullmatch, cells))
            ]
            for place, ((_, cells), (_, cells_below)) in enumerate(pairwise(rows)):
                words = [cell for cell in cells if cell.strip()]
                if len(words) > 1 and not _has_number(words) and _has_number(cells_below):
                    candidates.append((len(words), delimiter, rows[place:]))
        if not candidates:
            raise SdrtoolError(f"{self.name} is not a table: no row of column names above numbers")
        _, delimiter, rows = max(candidates, key=lambda it: it[0])
        _, heading = rows[0]
        first_line, _ = rows[1]
        self._decimal = _decimal_mark([cell for _, cells in rows[1:] for cell in cells], delimiter)
        every_row = self._split(chain(head, rest), delimiter)
        return heading, ((line, cells) for line, cells in every_row if line >= first_line)

    def _split(self, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                yield reader.line_num, cells
        except csv.Error as error:
            raise SdrtoolError(f"{self.name}, line {reader.line_num}: {error}") from None

    def _open_json(self, head: list[str], rest: Iterator[str]) -> tuple[list[str], Iterator[Row]]:
        """The columns are those keys of the first object that hold a single value."""
        _, first = next(json_lines(head, self.name))
        keys = [key for key, value in first.items() if not isinstance(value, list | dict)]
        objects = json_lines(chain(head, rest), self.name)
        return keys, ((line, [str(it.get(key, "")) for key in keys]) for line, it in objects)


def read_lines(path: str, name: str) -> Iterator[str]:
    """The lines of a text file, with any byte-order mark and any line ending."""
    with open(path, "rb") as binary:
        data = binary.read(_READ_BYTES)
        encoding = json.detect_encoding(data)
        if data.startswith(_ZIP_SIGNATURE):
            raise SdrtoolError(f"{name} is a workbook: save it as CSV")
        if b"\0" in data and encoding != "utf-16":
            raise SdrtoolError(f"{name} is binary, but this kind of plot reads a table")
        decoder = codecs.getincrementaldecoder(encoding)("replace")
        held = ""
        while data:
            # The last line is held back, since the next read may continue it.
            *lines, held = (held + decoder.decode(data)).splitlines(keepends=True) or [""]
            if len(held) > _MAX_LINE_CHARACTERS:
                raise SdrtoolError(f"{name} has a line of over {_MAX_LINE_CHARACTERS} characters")
            yield from lines
            data = binary.read(_READ_BYTES)
        yield held


def json_lines(lines: Iterable[str], name: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """The object on each line that is not blank, after the line's number."""
    for number, line in enumerate(lines, 1):
        if line.strip():
            try:
                value = json.loads(line)
            except (ValueError, RecursionError):
                value = None
            if not isinstance(value, dict):
                raise SdrtoolError(f"{name}, line {number}: not one JSON object")
            yield number, value


def _column_name(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", cell.strip().lstrip("#\ufeff").strip().lower())


def _is_nearly_a_number(cell: str) -> bool:
    """Whether it starts as a number does, as (0.5) and 3 dB do, and a remark does not."""
    return bool(re.match(r"\W*\d", cell))


def _has_number(cells: Sequence[str]) -> bool:
    """Whether any cell is a number written in digits, under either decimal mark."""
    with_digits = (cell for cell in cells if re.search(r"\d", cell))
    return any(_number(cell, mark) is not None for cell in with_digits for mark in _DECIMAL_MARKS)


def _decimal_mark(cells: Sequence[str], delimiter: str) -> str:
    """The mark under which more cells are numbers."""
    under_point = sum(_number(cell, ".") is not None for cell in cells)
    under_comma = sum(_number(cell, ",") is not None for cell in cells)
    if under_point != under_comma:
        return "." if under_point > under_comma else ","
    # 1,234 is a number under both. But tables with decimal commas mostly have another delimiter.
    has_point = any("." in cell for cell in cells)
    return "." if delimiter == "," or has_point else ","


def _number(cell: str, decimal: str) -> float | None:
    """A number as a spreadsheet may write it, such as 1.234,5 or 12 %."""
    text = cell.strip().lower().replace("\N{MINUS SIGN}", "-").removeprefix("'")
    if text in _BLANKS:
        return math.nan
    if text in _TRUTHS:
        return _TRUTHS[text]
    scale = 1.0
    if text.endswith("%"):
        scale = 0.01
        text = text[:-1].strip()
    other_mark = _DECIMAL_MARKS.replace(decimal, "")
    separators = other_mark + _THOUSANDS_SEPARATORS
    if re.fullmatch(_GROUPED.format(separators=separators, decimal=decimal), text):
        text = re.sub(f"[{separators}]", "", text)
    if other_mark in text:
        return None
    try:
        return float(text.replace(",", ".")) * scale
    except ValueError:
        return None
