"""The values of `--over`, and the points that they span."""

from __future__ import annotations

import csv
import itertools
import math
import re
from collections import ChainMap
from collections.abc import Sequence
from decimal import Decimal

from sdrtool.errors import SdrtoolError, suggest
from sdrtool.measure.results import LATER_KEYS, MEASURED_KEYS
from sdrtool.units import parse_number

BATCH_NAMES = ("frames", "seed", "id")  # The sweep itself fills in these fields.
_RESERVED_NAMES = {*BATCH_NAMES, *MEASURED_KEYS} - LATER_KEYS
_MAX_POINTS = 10_000

Grid = dict[str, list[str]]  # It has each variable's values, as the text for the template.
Point = dict[str, str]  # It has one value of each variable.
Groups = Sequence[Sequence[str]]  # The variables of each group move together.


def parse_grid(requests: Sequence[str], together: Groups = ()) -> Grid:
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
            listed = _parse_values(values)
        except (SdrtoolError, csv.Error) as error:
            raise SdrtoolError(f"--over {name}: {error}") from None
        # A value may come again where those that move with it differ.
        grid[name] = listed if any(name in it for it in together) else list(dict.fromkeys(listed))
    _check_groups(grid, together)
    size = math.prod(map(len, _axes(grid, together)))
    if size > _MAX_POINTS:
        raise SdrtoolError(f"--over: the grid has {size} points; the limit is {_MAX_POINTS}")
    return grid


def points_of(grid: Grid, together: Groups = ()) -> list[Point]:
    """The first variable changes fastest, so that each curve's rows are together."""
    combinations = itertools.product(*reversed(_axes(grid, together)))
    joined = (ChainMap(*parts) for parts in combinations)
    return [{name: values[name] for name in grid} for values in joined]


def at_point(point: Point) -> str:
    """The start of a message about a point, as in "at ebn0=3: "."""
    values = ", ".join(f"{name}={value}" for name, value in point.items())
    return f"at {values}: " if values else ""


def _axes(grid: Grid, together: Groups) -> list[list[Point]]:
    """The steps along each axis. An axis is one variable, or a group that moves together."""
    group_of = {name: tuple(group) for group in together for name in group}
    axes = []
    for names in dict.fromkeys(group_of.get(name, (name,)) for name in grid):
        steps = dict.fromkeys(zip(*(grid[name] for name in names), strict=True))
        axes.append([dict(zip(names, values, strict=True)) for values in steps])
    return axes


def _check_groups(grid: Grid, together: Groups) -> None:
    names = [name for group in together for name in group]
    for name in names:
        if name not in grid:
            hint = f": {suggest(name, grid)}" if grid else ""
            raise SdrtoolError(f"--together: no --over sets {name}{hint}")
        if names.count(name) > 1:
            raise SdrtoolError(f"--together: {name} is named twice; list a whole group at once")
    for group in together:
        if len(group) < 2:
            raise SdrtoolError("--together: name two or more variables, as in scheme,fec")
        if len({len(grid[name]) for name in group}) > 1:
            counts = ", ".join(f"{name} has {len(grid[name])}" for name in group)
            raise SdrtoolError(f"--together: each needs as many values, but {counts}")


def _parse_values(text: str) -> list[str]:
    """The values of a list with its ranges written out."""
    items = next(csv.reader([text], skipinitialspace=True, strict=True)) or [""]
    values: list[str] = []
    for item in map(str.strip, items):
        if not item:
            raise SdrtoolError("a value is empty")
        # An item such as 1..76:5 is one value, for an option that takes a range itself.
        is_range = re.match(r"[-+.\d][^:,]*:", item) and ".." not in item
        values += _parse_range(item) if is_range else [item]
        if len(values) > _MAX_POINTS:
            raise SdrtoolError(f"more than {_MAX_POINTS} values")
    return values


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
