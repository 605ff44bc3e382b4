"""Samples as text: CSV and the like, with I and Q in columns or as complex numbers.

The first lines settle the separator and what each column is. Every later line must fit them.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError, counted
from sdrtool.io.byte_stream import ByteStream
from sdrtool.io.capture import Capture
from sdrtool.io.containers import HEAD_BYTES
from sdrtool.io.formats import CF32
from sdrtool.io.opening import Opening, labels_of, listed
from sdrtool.io.text import text_decoder
from sdrtool.io.text_table import Dialect, Table, find_table, named_pairs
from sdrtool.io.variables import MAX_ARRAY_CHANNELS

MAX_LINE_CHARACTERS = 1 << 20  # Only a file that is all one line may have a longer one.
_FIRST_LINES = 256  # The layout is told from so many, and any title must end within them.
_READ_BYTES = 1 << 16
_LEAST_AXIS_ROWS = 8  # Fewer values may rise evenly by chance.
_TIME_UNITS_S = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
_AXIS_NAMES = r"n|t|time|timestamp|index|idx|sample|samples|no|unnamed0"
_NOT_SAMPLES = "the input is text, not complex64 samples: `sdrtool frame` turns bytes into frames"
_TIDYING = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{NO-BREAK SPACE}": " ", "\x1a": None, "\ufeff": None}
)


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
        table = find_table(lines, opening.is_stated, opening.warn)
    except csv.Error as error:
        raise SdrtoolError(f"the text is no table of samples: {error}") from None
    if not table:
        raise SdrtoolError("the text holds no samples" if opening.is_stated else _NOT_SAMPLES)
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


def _is_complex(column: list[complex] | None) -> bool:
    return any(isinstance(value, complex) for value in column or ())


def _channels(table: Table, opening: Opening) -> list[tuple[int, ...]]:
    """For each channel the columns of I and Q, or its one column."""
    if opening.variable is not None:
        asked = opening.variable.split(",")
        if len(asked) > 2:
            raise SdrtoolError("--variable takes one column, or those of I and Q, as in 2,3")
        return [tuple(_column_called(name.strip(), table) for name in asked)]
    numeric = [index for index in range(table.width) if table.column(index)]
    if pairs := named_pairs(table.names):
        return pairs
    if complexes := [(index,) for index in numeric if _is_complex(table.column(index))]:
        if len(complexes) <= MAX_ARRAY_CHANNELS:
            return list(complexes)
    elif len(numeric) > 1 and _is_axis(table, numeric[0]):
        opening.warn(f"column {numeric.pop(0) + 1} is taken for the time or an index, not samples")
    if len(numeric) == 2:
        if len(table.names) >= table.width:
            names = " and ".join(repr(table.names[index]) for index in numeric)
            opening.warn(f"the columns {names} are read as I and Q: --variable picks others")
        return [tuple(numeric)]
    if len(numeric) != 1:
        columns = listed(table.names) or counted(table.width, "column")
        raise SdrtoolError(f"the text has {columns}: pick I and Q with --variable, as in 1,2")
    if not opening.is_stated:
        raise SdrtoolError(f"{_NOT_SAMPLES}, and --format text reads one column as real samples")
    return [(numeric[0],)]


def _column_called(name: str, table: Table) -> int:
    if name in table.names:
        return table.names.index(name)
    if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= table.width:
        return int(name) - 1
    known = f"{listed(table.names)}, or " if table.names else ""
    raise SdrtoolError(f"--variable: no column is {name!r}: give {known}1 to {table.width}")


def _is_axis(table: Table, index: int) -> bool:
    """Whether a column is headed as a time or an index, or else rises evenly."""
    if index < len(table.names) and re.fullmatch(
        _AXIS_NAMES, _name_and_unit(table.names[index])[0]
    ):
        return True
    is_unnamed = table.names[index : index + 1] == [""]  # pandas heads its index so.
    is_long = len(table.rows) >= _LEAST_AXIS_ROWS
    return (is_unnamed or is_long) and _even_step(table.column(index)) is not None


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


def _rate_hz(table: Table) -> float | None:
    """The rate that a column of times gives, if its heading names their unit."""
    for index, heading in enumerate(table.names[: table.width]):
        name, unit = _name_and_unit(heading)
        is_time = name in ("t", "time") and unit in _TIME_UNITS_S
        if is_time and (step := _even_step(table.column(index))):
            return float(f"{1 / step / _TIME_UNITS_S[unit]:.7g}")
    return None


def _rows(
    text: Iterable[str], table: Table, channels: Sequence[tuple[int, ...]]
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


def _numbers(cells: Iterable[str], dialect: Dialect) -> list[complex]:
    values = []
    for cell in cells:
        try:
            values.append(dialect.number(cell))
        except ValueError:
            raise SdrtoolError(f"the text holds {cell.strip()[:40]!r}, not a number") from None
    return values


def _one_list(text: Iterable[str], table: Table, opening: Opening) -> Iterator[Array]:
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


def _two_lists(table: Table, opening: Opening) -> Iterator[Array]:
    if len(table.rows[1]) != table.width:
        raise SdrtoolError("the text has two lines of numbers, which differ in length")
    opening.warn("the text is two lines of numbers, which are read as I and as Q")
    cells = chain.from_iterable(zip(*table.rows, strict=True))
    yield _samples(_numbers(cells, table.dialect), in_pairs=True)
