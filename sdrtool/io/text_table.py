"""Finding the table in a text of samples: its separator, its heading, and its first row."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from sdrtool.io.capture import Warn
from sdrtool.io.variables import IQ_NAMES, MAX_ARRAY_CHANNELS, plain_name

Pattern = tuple[bool, ...]  # It says which of a row's cells are numbers.

_DIALECT_LINES = 16
_HEADING_LINES = 4  # Units, a rule or a bad first sample may stand between a heading and the rest.
# A spreadsheet's #N/A or #DIV/0! is a sample that went wrong, and no comment.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")
# C++ and Octave write a complex number as (1,2), and MATLAB as 1 + 2i.
_BRACKETED_PAIR = re.compile(r"\(([^(),\s]+), ?([^(),\s]+)\)")
_SPACED_SIGN = re.compile(r"(?<=[\d.]) ?([+-]) (?=[\d.eE+-]{1,40}[ij])")


class Dialect(NamedTuple):
    separator: str | None  # With None, any spaces part the cells.
    has_decimal_comma: bool = False

    def cells(self, line: str) -> list[str]:
        """A line's cells, without empty ones at its end. A comment or an empty row has none."""
        if "#" in line:
            line = _COMMENT.sub("", line)
        line = line.strip(" []{}")
        if line.startswith(("%", "//")):
            return []
        if "(" in line:
            line = _BRACKETED_PAIR.sub(r"\1+\2j", line)
        if "i" in line or "j" in line:
            line = _SPACED_SIGN.sub(r"\1", line)
        if '"' in line:
            separator = self.separator or " "
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            cells = line.split(self.separator)
        while cells and not cells[-1].strip():
            cells.pop()
        return cells

    def number(self, cell: str) -> complex:
        """It is a float unless it is written as complex. Raises ValueError if it is neither."""
        if self.has_decimal_comma:
            if "." in cell:
                raise ValueError
            cell = cell.replace(",", ".")
        try:
            return float(cell)
        except ValueError:
            if not re.search(r"[\d.fnN][ij]\)?\s*$", cell):
                raise
            return complex(re.sub(r"i(?!n)", "j", cell).replace("+-", "-").replace("++", "+"))

    def pattern(self, cells: Sequence[str]) -> Pattern:
        return tuple(map(self.is_number, cells[:MAX_ARRAY_CHANNELS]))

    def is_number(self, cell: str) -> bool:
        try:
            self.number(cell)
        except ValueError:
            return False
        return True


# Of those that read the first lines equally well, the earliest is taken. So 1,5 is two numbers.
_DIALECTS = (
    *(Dialect(","), Dialect(";"), Dialect("\t"), Dialect("|"), Dialect(None)),
    *(Dialect(separator, has_decimal_comma=True) for separator in (";", "\t", "|", None, ",")),
)


class Table(NamedTuple):
    """What the first lines show."""

    dialect: Dialect
    first_row: int  # It counts the lines before the numbers.
    names: list[str]  # It is empty if there is no header.
    rows: list[list[str]]

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def column(self, index: int) -> list[complex] | None:
        """A column's numbers so far, if it holds only numbers."""
        try:
            return [self.dialect.number(row[index]) for row in self.rows if len(row) == self.width]
        except ValueError:
            return None


def find_table(lines: Sequence[str], is_stated: bool, warn: Warn) -> Table | None:
    """The table that these first lines begin. Unless it `is_stated`, prose must not pass."""
    dialect = _likeliest_dialect(lines)
    cells = [dialect.cells(line) for line in lines]
    patterns = [dialect.pattern(row) for row in cells]
    numeric = [pattern for pattern in patterns if 2 * sum(pattern) >= len(pattern) > 0]
    usual = max(reversed(numeric), key=numeric.count, default=None)
    if usual is None or not (is_stated or sum(usual) > 1 or all(usual)):
        return None
    # A line of only numbers is never a title, so one that does not fit is refused, and not skipped.
    first = next(n for n, it in enumerate(patterns) if it == usual or (it and all(it)))

    heading, names = _heading(lines[:first], dialect, len(usual))
    before = [n for n in range(heading + 1, first) if any(patterns[n])]
    if before and names:
        first = before[0]  # Under a heading, it is a sample with a slip in it.
    elif before and len(cells[before[-1]]) == len(usual):
        warn(f"line {before[-1] + 1} is taken for a title: {lines[before[-1]].strip()[:60]!r}")
    rows = [row for row, pattern in zip(cells, patterns, strict=True) if pattern == usual]
    # In a text of one or two lines, each is a list, and an odd one must not be passed over.
    all_rows = [row for row in cells[first:] if row]
    return Table(dialect, first, names, rows if len(all_rows) > 2 else all_rows)


def _likeliest_dialect(lines: Sequence[str]) -> Dialect:
    """The one that makes numbers of the most cells, in the lines farthest from any title."""

    def share_of_numbers(dialect: Dialect, line: str) -> float:
        pattern = dialect.pattern([cell for cell in dialect.cells(line) if cell.strip()])
        return sum(pattern) / max(len(pattern), 1)

    last = [line for line in lines if line.strip()][-_DIALECT_LINES:]
    return max(_DIALECTS, key=lambda it: sum(share_of_numbers(it, line) for line in last))


def _heading(lines: Sequence[str], dialect: Dialect, width: int) -> tuple[int, list[str]]:
    """The index and the names of the line that heads the columns, or -1 and no names.

    It is the nearest that names I and Q, or else the last line, if it has a word for each column.
    """
    filled = [n for n, line in enumerate(lines) if line.strip(' ,;\t"')][-_HEADING_LINES:]
    rows = {n: [it.strip() for it in dialect.cells(lines[n].lstrip("#% "))] for n in filled}
    worded = [n for n in reversed(filled) if not any(dialect.pattern(rows[n]))]
    for n in worded:
        # Spaces would part the words of a title too, so there the count must be right.
        if named_pairs(rows[n]) and (dialect.separator or len(rows[n]) == width):
            return n, rows[n]
    if worded and worded[0] == filled[-1] and len(rows[worded[0]]) == width:
        return worded[0], rows[worded[0]]
    return -1, []


def named_pairs(names: Sequence[str]) -> list[tuple[int, ...]]:
    """The columns that are headed I and Q, Re and Im, I0 and Q0, rx_real and rx_imag and so on."""
    words = [
        tuple(map(plain_name, re.findall(r"in-phase|[^\W\d_]+|\d+", name.lower())))
        for name in names
    ]
    pairs: list[tuple[int, ...]] = []
    for i_column, i_words in enumerate(words):
        for place, word in enumerate(i_words):
            q_words = (*i_words[:place], IQ_NAMES.get(word, "?"), *i_words[place + 1 :])
            if q_words in words:
                pairs.append((i_column, words.index(q_words)))
    return pairs
