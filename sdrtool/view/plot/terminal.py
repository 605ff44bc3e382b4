"""A figure as text: its lines in Braille dots, and its images in shades."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from sdrtool.arrays import Array
from sdrtool.view.plot.drawing import COLOURS

_DOT_BITS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]])
_SHADES = np.array([ord(shade) for shade in " ░▒▓█"])
_ANSI = dict(zip(COLOURS, (34, 31, 32, 35, 33, 36, 93, 90), strict=True))
_MARGIN = 9


class _Canvas:
    def __init__(self, axes: Axes, columns: int, rows: int) -> None:
        self.columns, self.rows = columns, rows
        self.cells = np.full((rows, columns), ord(" "))
        self.colours = np.zeros((rows, columns), int)
        axes.get_xlim(), axes.get_ylim()  # settles the limits
        self._to_unit = axes.transScale + axes.transLimits

    def dots(self, points: Any) -> Array:
        """Where data lies, in dots from the top left."""
        unit = self._to_unit.transform(np.asarray(points, float).reshape(-1, 2))
        return unit * [2 * self.columns - 1, 1 - 4 * self.rows] + [0, 4 * self.rows - 1]

    def draw(self, points: Any, colour: int, joined: bool, mark: str = "") -> None:
        dots = np.clip(self.dots(points), -1e4, 1e4)
        if joined and len(dots) > 1:
            steps = np.nan_to_num(np.abs(np.diff(dots, axis=0)).max(axis=1)).clip(1, 400)
            along = np.concatenate([[0], np.ceil(steps).cumsum()])
            dots = np.column_stack(
                [np.interp(np.arange(along[-1] + 1), along, it) for it in dots.T]
            )
        dots = np.rint(dots)
        inside = ((dots >= 0) & (dots < [2 * self.columns, 4 * self.rows])).all(axis=1)
        x, y = dots[inside].astype(int).T
        where = y // 4, x // 2
        self.colours[where] = colour
        if mark:
            self.cells[where] = ord(mark)
        else:
            self.cells[where] = np.where(self.cells[where] >> 8 == 0x28, self.cells[where], 0x2800)
            np.bitwise_or.at(self.cells, where, _DOT_BITS[y % 4, x % 2])

    def shade(self, levels: Array) -> None:
        """`levels` run from 0 to 1, with the bottom row first. A cell shows its strongest."""
        for axis, count in enumerate((self.rows, self.columns)):
            starts = np.arange(count) * levels.shape[axis] // count
            levels = np.maximum.reduceat(levels, starts, axis)
        self.cells[:] = _SHADES[(levels[::-1] * _SHADES.size).clip(0, _SHADES.size - 1).astype(int)]


def as_text(figure: Figure, in_colour: bool) -> str:
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    size = shutil.get_terminal_size((80, 30))
    rows = int(np.clip((size.lines - 4) // len(panels) - 4, 8, 24))
    lines = [figure.get_suptitle()]
    for axes in panels:
        columns = 2 * rows if axes.get_aspect() == 1 else int(np.clip(size.columns, 40, 130)) - 14
        lines += _panel(axes, _Canvas(axes, columns, rows), in_colour)
    return "\n".join(line.rstrip() for line in lines).strip("\n").replace(r"\$", "$") + "\n"


def _panel(axes: Axes, canvas: _Canvas, in_colour: bool) -> Iterator[str]:
    def painted(text: str, colour: int) -> str:
        return f"\x1b[{colour}m{text}\x1b[0m" if in_colour and colour else text

    for image in axes.images:
        canvas.shade(np.ma.filled(image.norm(np.asarray(image.get_array())), 0))
    for collection in axes.collections:
        if len(points := np.asarray(collection.get_offsets())) > 1:
            canvas.draw(points, 34, joined=False)
    keys, marked = [], []
    for line in axes.lines:
        colour, mark = _ANSI.get(to_hex(line.get_color()), 0), ""
        if line.get_linestyle() != "None":
            canvas.draw(line.get_xydata(), colour, joined=True)
        if line.get_marker() not in ("None", "", ".", "_"):
            mark = {"s": "#", "D": "%"}.get(str(line.get_marker()), str(line.get_marker()))
            marked.append((line.get_xydata(), colour, False, mark))
        if not (label := str(line.get_label())).startswith("_") and label:
            keys.append(painted(f"{mark or '⠒'} {label}", colour))
    for marks in marked:
        canvas.draw(*marks)

    left, bottom = axes.get_xlim()[0], axes.get_ylim()[0]
    y_ticks = {round(canvas.dots((left, y))[0, 1]) // 4: f"{y:.6g}" for y in axes.get_yticks()}
    titles = (axes.get_ylabel(), axes.get_title("left"), axes.get_title(), axes.get_title("right"))
    yield "   ".join(title.replace("\n", ", ") for title in titles if title)
    for row, (cells, colours) in enumerate(zip(canvas.cells, canvas.colours, strict=True)):
        edge = f"{y_ticks[row]:>{_MARGIN}}┤" if row in y_ticks else " " * _MARGIN + "│"
        yield edge + "".join(map(painted, map(chr, cells), colours))
    rule, numbers = ["─"] * canvas.columns, ""
    names = [label.get_text() for label in axes.get_xticklabels()]
    for index, x in enumerate(axes.get_xticks()):
        column = round(canvas.dots((x, bottom))[0, 0]) // 2
        text = names[index] if names and "$" not in names[index] else f"{x:.6g}"
        start = _MARGIN + 1 + column - len(text) // 2
        if 0 <= column < canvas.columns and start > len(numbers):
            rule[column], numbers = "┬", numbers.ljust(start) + text
    yield from (" " * _MARGIN + "└" + "".join(rule), numbers)
    yield " " * _MARGIN + axes.get_xlabel().center(canvas.columns)
    yield from (" " * _MARGIN + key for key in keys)
