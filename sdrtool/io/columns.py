"""Samples as text: CSV and the like, with I and Q in columns or as complex numbers.

The first lines settle the separator and what each column is. Every later line must fit them.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError, counted
from sdrtool.io.byte_stream import ByteStream
from sdrtool.io.capture import Capture
from sdrtool.io.containers import HEAD_BYTES
from sdrtool.io.formats import CF32
from sdrtool.io.opening import Opening, labels_of, listed
from sdrtool.io.text import text_decoder
from sdrtool.io.variables import IQ_NAMES, MAX_ARRAY_CHANNELS, plain_name

MAX_LINE_CHARACTERS = 1 << 20  # Only a file that is all one line may have a longer one.
_FIRST_LINES = 256  # The layout is told from so many, and any title must end within them.
_READ_BYTES = 1 << 16
_LEAST_AXIS_ROWS = 8  # Fewer values may rise evenly by chance.
_TIME_UNITS_S = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
_AXIS_NAMES = r"|n|t|time|timestamp|index|idx|sample|samples|no|unnamed0"
_NOT_SAMPLES = "the input is text, not complex64 samples: `sdrtool frame` turns bytes into frames"
_TIDYING = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{NO-BREAK SPACE}": " ", "\x1a": None, "\ufeff": None}
)
# C++ and Octave write a complex number as (1,2), and MATLAB as 1 + 2i.
_BRACKETED_PAIR = re.compile(r"\(([^(),\s]+), ?([^(),\s]+)\)")
_SPACED_SIGN = re.compile(r"(?<=[\d.]) ?([+-]) (?=[\d.eE+-]{1,40}[ij])")


class _Dialect(NamedTuple):
    separator: str | None  # With None, any spaces part the cells.
    has_decimal_comma: bool = False

    def cells(self, line: str) -> list[str]:
        """A line's cells, without empty ones at its end. A comment or an empty row has none."""
        line = line.partition("#")[0].strip(" []{}")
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

    def is_number(self, cell: str) -> bool:
        try:
            self.number(cell)
        except ValueError:
            return False
        return True


# Of those that read the first lines equally well, the earliest is taken. So 1,5 is two numbers.
_DIALECTS = (
    *(_Dialect(","), _Dialect(";"), _Dialect("\t"), _Dialect("|"), _Dialect(None)),
    *(_Dialect(separator, has_decimal_comma=True) for separator in (";", "\t", "|", None, ",")),
)


class _Table(NamedTuple):
    """What the first lines show."""

    dialect: _Dialect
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


def read_text(opening: Opening) -> Capture:
    pieces = _decoded(opening.stream)
    start = ""
    is_whole = True
    for piece in pieces:
        start += piece
        if start.count("\n") > _FIRST_LINES or len(start) > MAX_LINE_CHARACTERS:
            is_whole = False
            break
    lines = start.split("\n")[:_FIRST_LINES]
    if not is_whole and len(lines) < _FIRST_LINES:
        lines[-1] = lines[-1][: len(lines[-1].rstrip("0123456789.eEij+-"))]  # It may be cut.
    try:
        table = _table_of(lines, opening.is_stated)
    except csv.Error as error:
        raise SdrtoolError(f"the text is no table of samples: {error}") from None
    text = chain([start.split("\n", table.first_row)[-1]], pieces)

    is_one_list = len(table.rows) == 1 and table.width > 2 and not table.names
    is_two_lists = len(table.rows) == 2 and table.width > 3 and not table.names and is_whole
    if is_one_list or (is_two_lists and not _is_complex(table.column(0))):
        opening.refuse_variable("a list of numbers")
        blocks = _one_list(text, table, opening) if is_one_list else _two_lists(table, opening)
        return Capture("text", ByteStream.of_blocks(blocks, None), CF32)
    channels = _channels(table, opening)
    stream = ByteStream.of_blocks(_rows(text, table, channels), None)
    return Capture("text", stream, CF32, channels=len(channels), labels=labels_of(_rate_hz(table)))


def _decoded(stream: ByteStream) -> Iterator[str]:
    """The text as it arrives, with every line ending in \\n."""
    lines = text_decoder(stream.peek(HEAD_BYTES))
    buffer = memoryview(bytearray(_READ_BYTES))
    while count := stream.read_some(buffer):
        yield lines.decode(bytes(buffer[:count])).translate(_TIDYING)
    yield lines.decode(b"", final=True)


def _table_of(lines: Sequence[str], is_stated: bool) -> _Table:
    """Take the dialect that makes numbers of the most lines, and find where those start."""

    def share_of_numbers(dialect: _Dialect, line: str) -> float:
        cells = [cell for cell in dialect.cells(line)[:MAX_ARRAY_CHANNELS] if cell.strip()]
        return sum(map(dialect.is_number, cells)) / max(len(cells), 1)

    filled = [line for line in lines if line.strip()]
    last = filled[-16:]
    dialect = max(_DIALECTS, key=lambda it: sum(share_of_numbers(it, line) for line in last))
    cells = [dialect.cells(line) for line in lines]
    # A row's pattern says which of its cells are numbers. The samples have the commonest pattern.
    patterns = [tuple(map(dialect.is_number, row[:MAX_ARRAY_CHANNELS])) for row in cells]
    numeric = [pattern for pattern in patterns if 2 * sum(pattern) >= len(pattern) > 0]
    usual = max(reversed(numeric), key=numeric.count, default=None)
    if usual is None or not (is_stated or sum(usual) > 1 or all(usual)):
        raise SdrtoolError("the text holds no samples" if is_stated else _NOT_SAMPLES)
    # A line of only numbers is never a title, so one that does not fit is refused, and not skipped.
    first = next(n for n, it in enumerate(patterns) if it == usual or (it and all(it)))
    above = next((n for n in reversed(range(first)) if lines[n].strip(' ,;\t"')), None)
    names = [] if above is None else dialect.cells(lines[above].lstrip("#% "))
    if len(names) != len(cells[first]) or any(map(dialect.is_number, names)):
        if above is not None and cells[above] and 2 * sum(patterns[above]) >= len(usual) > 1:
            # It is more like a first sample with a slip in it than like a title.
            is_setting = not patterns[above][0] and cells[above][0].strip()[:1].isalpha()
            first = first if is_setting else above
        names = []
    rows = [row for row in cells[first:] if row]
    if len(rows) > 2:
        rows.sort(key=lambda row: tuple(map(dialect.is_number, row[:MAX_ARRAY_CHANNELS])) != usual)
        rows = rows[: patterns[first:].count(usual)]
    return _Table(dialect, first, [name.strip() for name in names], rows)


def _is_complex(column: list[complex] | None) -> bool:
    return any(isinstance(value, complex) for value in column or ())


def _channels(table: _Table, opening: Opening) -> list[tuple[int, ...]]:
    """For each channel the columns of I and Q, or its one column."""
    if opening.variable is not None:
        asked = opening.variable.split(",")
        if len(asked) > 2:
            raise SdrtoolError("--variable takes one column, or those of I and Q, as in 2,3")
        return [tuple(_column_called(name.strip(), table) for name in asked)]
    numeric = [index for index in range(table.width) if table.column(index)]
    if pairs := _named_pairs(table.names):
        return pairs
    if complexes := [(index,) for index in numeric if _is_complex(table.column(index))]:
        if len(complexes) <= MAX_ARRAY_CHANNELS:
            return list(complexes)
    elif len(numeric) > 1 and _is_axis(table, numeric[0]):
        opening.warn(f"column {numeric.pop(0) + 1} is taken for the time or an index, not samples")
    if len(numeric) == 2:
        if table.names:
            names = " and ".join(repr(table.names[index]) for index in numeric)
            opening.warn(f"the columns {names} are read as I and Q: --variable picks others")
        return [tuple(numeric)]
    if len(numeric) != 1:
        columns = listed(table.names) or counted(table.width, "column")
        raise SdrtoolError(f"the text has {columns}: pick I and Q with --variable, as in 1,2")
    if not opening.is_stated:
        raise SdrtoolError(f"{_NOT_SAMPLES}, and --format text reads one column as real samples")
    return [(numeric[0],)]


def _column_called(name: str, table: _Table) -> int:
    if name in table.names:
        return table.names.index(name)
    if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= table.width:
        return int(name) - 1
    known = f"{listed(table.names)}, or " if table.names else ""
    raise SdrtoolError(f"--variable: no column is {name!r}: give {known}1 to {table.width}")


def _named_pairs(names: Sequence[str]) -> list[tuple[int, ...]]:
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


def _is_axis(table: _Table, index: int) -> bool:
    """Whether a column is headed as a time or an index, or else rises evenly."""
    if table.names and re.fullmatch(_AXIS_NAMES, _name_and_unit(table.names[index])[0]):
        return True
    return len(table.rows) >= _LEAST_AXIS_ROWS and _even_step(table.column(index)) is not None


def _name_and_unit(heading: str) -> tuple[str, str]:
    """The two words of a heading such as "Time (ms)" or "time_s"."""
    name, unit, *_ = *re.findall(r"[^\W_]+", heading.lower()), "", ""
    return name, unit


def _even_step(column: list[complex] | None) -> float | None:
    """The step by which a column rises, if it does so evenly but for rounding."""
    values = np.array(column or [], complex).real
    if values.size < 2 or not (abs(values) < 1e30).all():
        return None
    steps = np.diff(values)
    step = float(steps.mean())
    return step if step > 0 and np.ptp(steps) < step / 100 else None


def _rate_hz(table: _Table) -> float | None:
    """The rate that a column of times gives, if its heading names their unit."""
    for index, heading in enumerate(table.names):
        name, unit = _name_and_unit(heading)
        is_time = name in ("t", "time") and unit in _TIME_UNITS_S
        if is_time and (step := _even_step(table.column(index))):
            return float(f"{1 / step / _TIME_UNITS_S[unit]:.7g}")
    return None


def _rows(
    text: Iterable[str], table: _Table, channels: Sequence[tuple[int, ...]]
) -> Iterator[Array]:
    """The samples of each line, as soon as it is whole."""
    dialect = table.dialect
    columns = [column for channel in channels for column in channel]
    line_number = table.first_row
    unfinished = ""
    for piece in chain(text, ["\n"]):
        *lines, unfinished = (unfinished + piece).split("\n")
        values = []
        for line in lines:
            line_number += 1
            try:
                cells = dialect.cells(line)
                if len(cells) > table.width and not table.names:
                    raise ValueError
                if cells:
                    values += [dialect.number(cells[column]) for column in columns]
                elif line.startswith("# name:"):  # Octave starts each variable so.
                    raise ValueError
            except (ValueError, IndexError, csv.Error):
                raise SdrtoolError(
                    f"line {line_number} of the text does not hold a sample as the others do: "
                    f"{line.strip()[:60]!r}"
                ) from None
        if len(unfinished) > MAX_LINE_CHARACTERS:
            raise SdrtoolError(f"line {line_number + 1} is over {MAX_LINE_CHARACTERS} characters")
        yield _samples(values, in_pairs=len(channels[0]) == 2)


def _samples(values: Sequence[complex], in_pairs: bool) -> Array:
    with np.errstate(over="ignore"):
        samples = np.array(values, np.complex64)
    if not in_pairs:
        return samples
    if samples.imag.any():
        raise SdrtoolError("the text has a complex number where I or Q should be")
    return samples.real.copy()


def _numbers(cells: Iterable[str], dialect: _Dialect) -> list[complex]:
    values = []
    for cell in cells:
        try:
            values.append(dialect.number(cell))
        except ValueError:
            raise SdrtoolError(f"the text holds {cell.strip()[:40]!r}, not a number") from None
    return values


def _one_list(text: Iterable[str], table: _Table, opening: Opening) -> Iterator[Array]:
    """A single line of any length: complex numbers, or I and Q in turns."""
    dialect = table.dialect
    in_pairs = not _is_complex(_numbers(table.rows[0], dialect))
    if in_pairs:
        opening.warn("the text is one line of numbers, which are read as I and Q in turns")
    separator = dialect.separator or " "
    unfinished = ""
    has_ended = False
    for piece in chain(text, ["\n"]):
        if has_ended:
            rest = piece
        else:
            line, line_end, rest = (unfinished + piece).partition("\n")
            has_ended = bool(line_end)
            if not has_ended:
                line, _, unfinished = line.rpartition(separator)
            yield _samples(_numbers(dialect.cells(line), dialect), in_pairs)
        if rest.strip() or len(unfinished) > MAX_LINE_CHARACTERS:
            raise SdrtoolError("the text has very long lines: save it with a sample on each line")


def _two_lists(table: _Table, opening: Opening) -> Iterator[Array]:
    if len(table.rows[1]) != table.width:
        raise SdrtoolError("the text has two lines of numbers, which differ in length")
    opening.warn("the text is two lines of numbers, which are read as I and as Q")
    cells = chain.from_iterable(zip(*table.rows, strict=True))
    yield _samples(_numbers(cells, table.dialect), in_pairs=True)
