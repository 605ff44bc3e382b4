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

MAX_POINTS = 10_000
BATCH_NAMES = ("frames", "seed", "id")  # what `sweep` itself fills in
_TAKEN = {*BATCH_NAMES, *MEASURED_KEYS}

Point = dict[str, str]


def parse_grid(requests: Sequence[str]) -> dict[str, list[str]]:
    """Each variable's values, as the text that goes into the template."""
    grid: dict[str, list[str]] = {}
    for request in requests:
        name, equals, values = (part.strip() for part in request.partition("="))
        if not equals or not re.fullmatch(r"[A-Za-z_][\w-]*", name, re.ASCII):
            raise SdrtoolError(f"--over {request}: write NAME=VALUES, as in ebn0=0:10:1")
        if name in grid or name in _TAKEN:
            problem = "is given twice" if name in grid else "is sweep's own: choose another name"
            raise SdrtoolError(f"--over: {name} {problem}")
        try:
            grid[name] = _values(values)
        except (SdrtoolError, csv.Error) as error:
            raise SdrtoolError(f"--over {name}: {error}") from None
    if (size := math.prod(map(len, grid.values()))) > MAX_POINTS:
        raise SdrtoolError(f"--over: the grid has {size} points; the limit is {MAX_POINTS}")
    return grid


def points_of(grid: dict[str, list[str]]) -> list[Point]:
    """The first variable changes fastest, so that each curve's rows are together."""
    combinations = itertools.product(*reversed(grid.values()))
    return [dict(zip(grid, reversed(values), strict=True)) for values in combinations]


def _values(text: str) -> list[str]:
    values: dict[str, None] = {}
    for written in next(csv.reader([text], skipinitialspace=True, strict=True)) or [""]:
        item = written.strip()
        if not item:
            raise SdrtoolError("a value is empty")
        is_range = re.match(r"[-+.\d][^:,]*:", item) and ".." not in item
        values.update(dict.fromkeys(_range(item) if is_range else [item]))
        if len(values) > MAX_POINTS:
            raise SdrtoolError(f"more than {MAX_POINTS} values")
    return list(values)


def _range(text: str) -> list[str]:
    """In decimal, so that 0:1:0.1 holds 0.3 and ends on 1."""
    parts = [Decimal(repr(parse_number(part))) for part in text.split(":")]
    if len(parts) > 3:
        raise SdrtoolError(f"write the range {text} as FIRST:LAST:STEP")
    first, last, step = *parts[:2], parts[2] if parts[2:] else Decimal(1)
    if not step or (last - first) / step < 0:
        raise SdrtoolError(f"the range {text} never reaches its end: write FIRST:LAST:STEP")
    steps = (last - first) / step
    if steps >= MAX_POINTS:
        raise SdrtoolError(f"the range {text} has more than {MAX_POINTS} values")
    if steps < 1 and first != last:
        raise SdrtoolError(f"the range {text} steps over its end: write FIRST:LAST:STEP")
    return [f"{(first + i * step).normalize() + 0:f}" for i in range(int(steps) + 1)]
