"""A constellation's points, as a table in text or in any capture format."""

from __future__ import annotations

import csv
import re

import numpy as np

from sdrtool.arrays import Array, Indices
from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import Warn
from sdrtool.io.identify import is_binary_capture
from sdrtool.io.source import Source
from sdrtool.io.text import read_text
from sdrtool.io.text_table import Table, find_table, named_pairs

_MOST_POINTS = 1 << 16  # It is far more than any constellation has, and only bounds the reading.
_MOST_TEXT_BYTES = 1 << 20
_LAYOUT = "write a point a line, as I,Q or as 0.7+0.7j, with or without a column of labels"
_LABEL_HEADINGS = r"(?i)\W*(label|bit|code|gray|word|binary)"

Rows = list[list[str]]


def read_points(path: str, warn: Warn) -> Array:
    """The points in the order of their labels, or of the file if it has no column of those."""
    if is_binary_capture(path):
        points = np.empty(0, np.complex64)
        for block in Source(path, warn).blocks(np.complex64):
            points = np.concatenate([points, block])
            if points.size > _MOST_POINTS:
                raise SdrtoolError(f"it holds over {_MOST_POINTS} points")
        return points
    text = read_text(path, _MOST_TEXT_BYTES, "a constellation")
    if "\0" in text:
        raise SdrtoolError("it is binary: name it for its format, such as .cf32 or .npy")
    lines = text.replace("\N{MINUS SIGN}", "-").split("\n")
    try:
        table = find_table(lines, is_stated=True, warn=warn)
        if not table:
            raise SdrtoolError(f"it holds no points: {_LAYOUT}")
        return _points_of(table, _rows(lines, table))
    except csv.Error as error:
        raise SdrtoolError(f"it is no table: {error}") from None


def _rows(lines: list[str], table: Table) -> Rows:
    """The cells of each row. All must have their numbers in the same columns."""
    is_number = table.dialect.pattern(table.rows[0])
    rows = []
    for number, line in enumerate(lines[table.first_row :], table.first_row + 1):
        if cells := table.dialect.cells(line):
            if table.dialect.pattern(cells) != is_number:
                raise SdrtoolError(
                    f"line {number} has its numbers in other columns than most: {line[:60]!r}"
                )
            rows.append([cell.strip() for cell in cells])
    return rows


def _points_of(table: Table, rows: Rows) -> Array:
    dialect = table.dialect
    numbers = {
        index: np.array([dialect.number(cell) for cell in column])
        for index, column in enumerate(zip(*rows, strict=True))
        if dialect.is_number(column[0])
    }
    if len(rows) == 1:
        return np.concatenate(list(numbers.values()))
    labels = {
        index: found
        for index in range(len(rows[0]))
        if (found := _labels([row[index] for row in rows])) is not None
    }
    parts = _point_columns(table, numbers, labels)
    points = numbers[parts[0]] + (1j * numbers[parts[1]] if len(parts) == 2 else 0)
    names = dict(enumerate(table.names))
    for index in {*numbers, *names} - {*parts, *labels}:
        if re.match(_LABEL_HEADINGS, names.get(index, "")):
            raise SdrtoolError(f"the column {names[index]!r} must hold each label once")
    # A column that merely counts the rows gives way to one that does not.
    orders = {tuple(labels[index].argsort().tolist()) for index in labels.keys() - set(parts)}
    orders.discard(tuple(range(len(rows))))
    if len(orders) > 1:
        raise SdrtoolError("two of its columns give different labels: keep one")
    return points[list(orders.pop())] if orders else points


def _point_columns(
    table: Table, numbers: dict[int, Array], labels: dict[int, Indices]
) -> tuple[int, ...]:
    """The columns of I and Q, or the one that has whole points."""
    pairs = named_pairs(table.names)
    if len(pairs) == 1:
        if not set(pairs[0]) <= numbers.keys():
            raise SdrtoolError("its columns of I and Q must both hold numbers")
        return pairs[0]
    others = tuple(index for index in numbers if index not in labels)
    is_complex = any(np.iscomplexobj(column) for column in numbers.values())
    if len(numbers) == 1 or (len(numbers) == 2 and not others):
        return tuple(numbers)
    if len(others) == 1 and (is_complex or table.names):
        return others
    names = [table.names[it].strip().lower() for it in others if it < len(table.names)]
    if len(others) == 2 and not is_complex and names in ([], ["x", "y"]):
        return others
    raise SdrtoolError(f"it is not clear which columns are I and Q: head them so, or {_LAYOUT}")


def _labels(cells: list[str]) -> Indices | None:
    """The column's labels, if it has each once: in binary, or in decimal from 0 or from 1."""
    digits = [re.sub(r"^'?(0b)?|'$|\.0*(e\+00)?$", "", cell) for cell in cells]
    for base in 2, 10, None:
        try:
            values = np.array([int(it, base) if base else float(it) for it in digits], float)
        except (ValueError, OverflowError):
            continue
        if (
            values.min() in (0, 1)
            and (np.sort(values) == values.min() + np.arange(values.size)).all()
        ):
            return values.astype(np.int64)
    return None
