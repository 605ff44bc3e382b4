"""A CSV file, as sdrtool or any spreadsheet writes it, or the JSON lines of a report."""

from __future__ import annotations

import codecs
import csv
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError, suggest
from sdrtool.io.capture import Warn

_HEAD_LINES = 200
_MAX_LINE_CHARACTERS = 1 << 19
_CHUNK_ROWS = 8192
_LARGEST = 1e100
_BLANKS = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_TRUTHS = {"true": 1.0, "false": 0.0}
_UNIT = re.compile(r"\s*([(\[].*[)\]]|-|%|dB|k?Hz|)\s*")  # in a row under the heading
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+(?:[{1}]\d*)?"

Row = tuple[int, list[str]]  # its line in the file, and its cells


class Table:
    """Its rows can be read once. Column names are in lower case, with _ for - and space."""

    def __init__(self, path: str, name: str, warn: Warn) -> None:
        self.name, self._warn = name, warn
        self._decimal = "."
        lines = read_lines(path, name)
        head = list(islice(lines, _HEAD_LINES))
        if not "".join(head).strip():
            raise SdrtoolError(f"{name} is empty")
        is_json = "".join(head).lstrip().startswith("{")
        heading, self._rows = self._open_json(head, lines) if is_json else self._open(head, lines)
        self.columns = [_column_name(cell) for cell in heading]
        if not self.columns:
            raise SdrtoolError(f"{name} has no columns")
        if twice := [it for it in self.columns if it and self.columns.count(it) > 1]:
            raise SdrtoolError(f"{name} has two columns called {twice[0]}")

    def index(self, written: str) -> int:
        if (column := _column_name(written)) not in self.columns or not column:
            known = [it for it in self.columns if it]
            raise SdrtoolError(f"{self.name} has no column {written!r}: {suggest(column, known)}")
        return self.columns.index(column)

    def rows(self) -> Iterator[Row]:
        width = len(self.columns)
        for line, cells in self._rows:
            if len(cells) != width or not (cells[0] and cells[-1]):
                filled = sum(bool(cell.strip()) for cell in cells)
                if filled <= 1 and not _has_number(cells[:1]):
                    if filled:
                        self._warn(f"{self.name}, line {line}: not a row of the table; left out")
                    continue
                if "".join(cells[width:]).strip():
                    raise SdrtoolError(
                        f"{self.name}, line {line}: {len(cells)} cells under {width} headings; "
                        "with decimal commas, separate the cells with semicolons"
                    )
                cells = (cells + [""] * width)[:width]
            if _column_name(cells[0]) != self.columns[0] or not self._is_heading(cells):
                yield line, cells  # else files were joined, each with its heading

    def chunks(self, columns: Sequence[str]) -> Iterator[Array]:
        """The numbers in these columns, some rows at a time."""
        places, rows = [self.index(column) for column in columns], self.rows()
        while chunk := list(islice(rows, _CHUNK_ROWS)):
            yield np.column_stack([self.numbers(chunk, place) for place in places])

    def numbers(self, rows: Sequence[Row], place: int) -> Array:
        """NaN stands for an empty cell, and for one that no axis could hold, such as -inf dB."""
        numbers = self._parsed(rows, place)
        return np.where(np.abs(numbers) < _LARGEST, numbers, np.nan)

    def _parsed(self, rows: Sequence[Row], place: int) -> Array:
        if self._decimal == ".":
            try:
                return np.array([float(cells[place]) for _, cells in rows])
            except ValueError:
                pass
        numbers = [self.number(cells[place]) for _, cells in rows]
        if None in numbers:
            line, cells = rows[numbers.index(None)]
            raise SdrtoolError(
                f"{self.name}, line {line}: {self.columns[place]} is {cells[place][:40]!r}, not a "
                f"number (the file's decimal mark is {self._decimal!r})"
            )
        return np.array(numbers, float)

    def number(self, cell: str) -> float | None:
        return _number(cell, self._decimal)

    def _is_heading(self, cells: Sequence[str]) -> bool:
        return [_column_name(cell) for cell in cells] == self.columns

    def _open(self, head: list[str], rest: Iterator[str]) -> tuple[list[str], Iterator[Row]]:
        """The heading is the row of words, right above numbers, that has the most cells."""
        found: list[tuple[int, str, list[Row]]] = []
        for delimiter in ",;\t|":
            rows = [it for it in self._split(head, delimiter) if "".join(it[1]).strip()]
            rows = [it for it in rows if not all(map(_UNIT.fullmatch, it[1]))]
            for place, (_, cells) in enumerate(rows[:-1]):
                words = [cell for cell in cells if cell.strip()]
                if len(words) > 1 and not _has_number(words) and _has_number(rows[place + 1][1]):
                    found.append((len(words), delimiter, rows[place:]))
        if not found:
            raise SdrtoolError(f"{self.name} is not a table: no row of column names above numbers")
        _, delimiter, ((_, heading), *body) = max(found, key=lambda it: it[0])
        self._decimal = _decimal_mark([cell for _, cells in body for cell in cells], delimiter)
        everything = self._split(chain(head, rest), delimiter)
        return heading, (row for row in everything if row[0] >= body[0][0])

    def _split(self, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                yield reader.line_num, cells
        except csv.Error as error:
            raise SdrtoolError(f"{self.name}, line {reader.line_num}: {error}") from None

    def _open_json(self, head: list[str], rest: Iterator[str]) -> tuple[list[str], Iterator[Row]]:
        _, first = next(json_lines(head, self.name))
        keys = [key for key, value in first.items() if not isinstance(value, list | dict)]
        objects = json_lines(chain(head, rest), self.name)
        return keys, ((line, [str(it.get(key, "")) for key in keys]) for line, it in objects)


def read_lines(path: str, name: str) -> Iterator[str]:
    """With any byte-order mark and any line ending."""
    with open(path, "rb") as binary:
        data = binary.read(1 << 16)
        encoding = json.detect_encoding(data)
        if data.startswith(b"PK\x03\x04"):
            raise SdrtoolError(f"{name} is a workbook: save it as CSV")
        if b"\0" in data and encoding != "utf-16":
            raise SdrtoolError(f"{name} is binary, but this kind of plot reads a table")
        decoder, held = codecs.getincrementaldecoder(encoding)("replace"), ""
        while data:
            *lines, held = (held + decoder.decode(data)).splitlines(keepends=True) or [""]
            if len(held) > _MAX_LINE_CHARACTERS:
                raise SdrtoolError(f"{name} has a line of over {_MAX_LINE_CHARACTERS} characters")
            yield from lines
            data = binary.read(1 << 16)
        yield held


def json_lines(lines: Iterable[str], name: str) -> Iterator[tuple[int, dict[str, Any]]]:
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


def _has_number(cells: Sequence[str]) -> bool:
    digits = (cell for cell in cells if re.search(r"\d", cell))
    return any(_number(cell, mark) is not None for cell in digits for mark in ".,")


def _decimal_mark(cells: Sequence[str], delimiter: str) -> str:
    """The mark under which more cells are numbers. 1,234 alone says nothing."""
    point, comma = (sum(_number(cell, mark) is not None for cell in cells) for mark in ".,")
    has_point = any("." in cell for cell in cells)
    return "," if comma > point or (comma == point and delimiter != "," and not has_point) else "."


def _number(cell: str, decimal: str) -> float | None:
    text = cell.strip().lower().replace("\N{MINUS SIGN}", "-").removeprefix("'")
    if text in _BLANKS or text in _TRUTHS:
        return _TRUTHS.get(text, math.nan)
    scale, text = (0.01, text[:-1].strip()) if text.endswith("%") else (1, text)
    grouping = ",.".replace(decimal, "") + " '\u00a0\u202f\u2019"
    if re.fullmatch(_GROUPED.format(grouping, decimal), text):
        text = re.sub(f"[{grouping}]", "", text)
    try:
        return None if grouping[0] in text else float(text.replace(",", ".")) * scale
    except ValueError:
        return None
