"""The values of `--over`, and the points that they span."""

from __future__ import annotations

import csv
import itertools
import math
import re
from collections.abc import Sequence
from decimal import Decimal

from sdrtool.errors import SdrtoolError
from sdrtool.measure.results import MEASURED_KEYS
from sdrtool.units import parse_number

BATCH_NAMES = ("frames", "seed", "id")  # The sweep itself fills in these fields.
_RESERVED_NAMES = {*BATCH_NAMES, *MEASURED_KEYS}
_MAX_POINTS = 10_000

Grid = dict[str, list[str]]  # It has each variable's values, as the text for the template.
Point = dict[str, str]  # It has one value of each variable.


def parse_grid(requests: Sequence[str]) -> Grid:
    """The grid of several NAME=VALUES."""
    grid: Grid = {}
    for request in requests:
        name, equals, values = (part.strip() for part in request.partition("="))
        if not equals or not re.fullmatch(r"[A-Za-z_][\w-]*", name, re.ASCII):
            raise SdrtoolError(f"--over {request}: write NAME=VALUES, as in ebn0=0:10:1")
        if name in grid:
            raise SdrtoolError(f"--over: {name} is given twice")
        if name in _RESERVED_NAMES:
            raise SdrtoolError(f"--over: {name} is sweep's own: choose another name")
        try:
            grid[name] = _parse_values(values)
        except (SdrtoolError, csv.Error) as error:
            raise SdrtoolError(f"--over {name}: {error}") from None
    size = math.prod(map(len, grid.values()))
    if size > _MAX_POINTS:
        raise SdrtoolError(f"--over: the grid has {size} points; the limit is {_MAX_POINTS}")
    return grid


def points_of(grid: Grid) -> list[Point]:
    """The first variable changes fastest, so that each curve's rows are together."""
    combinations = itertools.product(*reversed(grid.values()))
    return [dict(zip(grid, reversed(values), strict=True)) for values in combinations]


def _parse_values(text: str) -> list[str]:
    """The values of a list with its ranges written out, in order and each once."""
    items = next(csv.reader([text], skipinitialspace=True, strict=True)) or [""]
    values: dict[str, None] = {}
    for item in map(str.strip, items):
        if not item:
            raise SdrtoolError("a value is empty")
        # An item such as 1..76:5 is one value, for an option that takes a range itself.
        is_range = re.match(r"[-+.\d][^:,]*:", item) and ".." not in item
        values.update(dict.fromkeys(_parse_range(item) if is_range else [item]))
        if len(values) > _MAX_POINTS:
            raise SdrtoolError(f"more than {_MAX_POINTS} values")
    return list(values)


def _parse_range(text: str) -> list[str]:
    """The values of FIRST:LAST[:STEP]. It counts in decimal, so that 0:1:0.1 has 0.3 and 1."""
    parts = [Decimal(repr(parse_number(part))) for part in text.split(":")]
    if len(parts) > 3:
        raise SdrtoolError(f"write the range {text} as FIRST:LAST:STEP")
    first, last = parts[:2]
    step = parts[2] if len(parts) == 3 else Decimal(1)
    if not step or (last - first) / step < 0:
        raise SdrtoolError(f"the range {text} never reaches its end: write FIRST:LAST:STEP")
    steps = (last - first) / step
    if steps >= _MAX_POINTS:
        raise SdrtoolError(f"the range {text} has more than {_MAX_POINTS} values")
    if steps < 1 and first != last:
        raise SdrtoolError(f"the range {text} steps over its end: write FIRST:LAST:STEP")
    values = (first + index * step for index in range(int(steps) + 1))
    # Normalising drops trailing zeros, and adding 0 turns -0 into 0.
    return [f"{value.normalize() + 0:f}" for value in values]
