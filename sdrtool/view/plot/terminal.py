"""A figure as text: its lines in Braille dots, and its images in shades."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sdrtool.arrays import Array
from sdrtool.view.plot.drawing import COLOURS

# A Braille character is 4 dots high and 2 wide. Its code is the blank one's plus a bit a dot.
_BRAILLE_BLANK = 0x2800
_DOT_BITS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]])
_DOTS_DOWN, _DOTS_ACROSS = _DOT_BITS.shape
_SHADES = np.array([ord(shade) for shade in " ░▒▓█"])
_ANSI_COLOURS = dict(zip(COLOURS, (34, 31, 32, 35, 33, 36, 93, 90), strict=True))
_NO_COLOUR = 0
# Most of matplotlib's markers look like their own letters. These don't, or are too small to show.
_MARK_CHARACTERS = {"s": "#", "D": "%", "None": "", ".": "", "_": ""}
_MARGIN = 9  # The numbers of the y axis get this many characters.
# These bound the work for a line that runs far outside the panel.
_FARTHEST_DOT = 1e4
_MAX_DOTS_PER_SEGMENT = 400


class _Canvas:
    """The characters of one panel, and their colours."""

    def __init__(self, axes: Axes, columns: int, rows: int) -> None:
        self.columns = columns
        self.rows = rows
        self.cells = np.full((rows, columns), ord(" "))
        self.colours = np.full((rows, columns), _NO_COLOUR)
        self._width_dots = _DOTS_ACROSS * columns
        self._height_dots = _DOTS_DOWN * rows
        # Matplotlib settles the limits only when it is asked for them.
        axes.get_xlim()
        axes.get_ylim()
        self._to_unit_square = axes.transScale + axes.transLimits

    def cell_of(self, x: float, y: float) -> tuple[int, int]:
        """The row and column of a point that lies on an edge, as a tick does."""
        across, down = self._dots((x, y))[0]
        return round(down) // _DOTS_DOWN, round(across) // _DOTS_ACROSS

    def draw_points(self, points: Any, colour: int) -> None:
        self._set_dots(self._near_dots(points), colour)

    def draw_line(self, points: Any, colour: int) -> None:
        dots = self._near_dots(points)
        if len(dots) > 1:
            lengths = np.nan_to_num(np.abs(np.diff(dots, axis=0)).max(axis=1))
            steps = np.ceil(lengths.clip(1, _MAX_DOTS_PER_SEGMENT))
            along = np.concatenate([[0], steps.cumsum()])
            every_step = np.arange(along[-1] + 1)
            dots = np.column_stack([np.interp(every_step, along, it) for it in dots.T])
        self._set_dots(dots, colour)

    def draw_marks(self, points: Any, colour: int, mark: str) -> None:
        x, y = self._inside(self._near_dots(points))
        where = (y // _DOTS_DOWN, x // _DOTS_ACROSS)
        self.colours[where] = colour
        self.cells[where] = ord(mark)

    def shade(self, levels: Array) -> None:
        """`levels` run from 0 to 1, with the bottom row first. A cell shows its strongest."""
        for axis, count in enumerate((self.rows, self.columns)):
            starts = np.arange(count) * levels.shape[axis] // count
            levels = np.maximum.reduceat(levels, starts, axis)
        shades = (levels[::-1] * _SHADES.size).clip(0, _SHADES.size - 1).astype(int)
        self.cells[:] = _SHADES[shades]

    def _dots(self, points: Any) -> Array:
        """Where data lies, in dots from the top left."""
        unit = self._to_unit_square.transform(np.asarray(points, float).reshape(-1, 2))
        right = self._width_dots - 1
        bottom = self._height_dots - 1
        return unit * [right, -bottom] + [0, bottom]

    def _near_dots(self, points: Any) -> Array:
        return np.clip(self._dots(points), -_FARTHEST_DOT, _FARTHEST_DOT)

    def _inside(self, dots: Array) -> Array:
        """The x and the y of those dots that lie on the canvas, as whole numbers."""
        dots = np.rint(dots)
        is_inside = ((dots >= 0) & (dots < [self._width_dots, self._height_dots])).all(axis=1)
        return dots[is_inside].astype(int).T

    def _set_dots(self, dots: Array, colour: int) -> None:
        x, y = self._inside(dots)
        where = (y // _DOTS_DOWN, x // _DOTS_ACROSS)
        self.colours[where] = colour
        is_braille = (self.cells[where] & ~0xFF) == _BRAILLE_BLANK
        self.cells[where] = np.where(is_braille, self.cells[where], _BRAILLE_BLANK)
        np.bitwise_or.at(self.cells, where, _DOT_BITS[y % _DOTS_DOWN, x % _DOTS_ACROSS])


def as_text(figure: Figure, in_colour: bool) -> str:
    """The figure's panels, one under another, sized to fit the terminal."""
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    terminal = shutil.get_terminal_size(fallback=(80, 30))
    # Four lines are left for the title and the prompt, and four for each panel's words.
    rows = int(np.clip((terminal.lines - 4) // len(panels) - 4, 8, 24))
    full_width = int(np.clip(terminal.columns, 40, 130)) - _MARGIN - 5
    lines = [title.get_text() for title in figure.texts]
    for axes in panels:
        # A character is about twice as high as it is wide.
        columns = 2 * rows if axes.get_aspect() == 1 else full_width
        lines += _panel_lines(axes, _Canvas(axes, columns, rows), in_colour)
    text = "\n".join(line.rstrip() for line in lines).strip("\n")
    return text.replace(r"\$", "$") + "\n"


def _panel_lines(axes: Axes, canvas: _Canvas, in_colour: bool) -> Iterator[str]:
    """One panel: its titles, its rows, its x axis and its legend."""

    def painted(text: str, colour: int) -> str:
        return f"\x1b[{colour}m{text}\x1b[0m" if in_colour and colour != _NO_COLOUR else text

    _draw_data(axes, canvas)
    titles = (axes.get_ylabel(), axes.get_title("left"), axes.get_title(), axes.get_title("right"))
    yield "   ".join(title.replace("\n", ", ") for title in titles if title)

    left, _ = axes.get_xlim()
    y_ticks = {canvas.cell_of(left, y)[0]: f"{y:.6g}" for y in axes.get_yticks()}
    for row, (cells, colours) in enumerate(zip(canvas.cells, canvas.colours, strict=True)):
        edge = f"{y_ticks[row]:>{_MARGIN}}┤" if row in y_ticks else " " * _MARGIN + "│"
        yield edge + "".join(map(painted, map(chr, cells), colours))
    yield from _x_axis_lines(axes, canvas)

    for line in axes.lines:
        label = str(line.get_label())
        # Matplotlib gives a line with no label one that starts with an underscore.
        if label and not label.startswith("_"):
            yield " " * _MARGIN + painted(f"{_mark_of(line) or '⠒'} {label}", _colour_of(line))


def _draw_data(axes: Axes, canvas: _Canvas) -> None:
    for image in axes.images:
        canvas.shade(np.ma.filled(image.norm(np.asarray(image.get_array())), 0))
    for collection in axes.collections:
        points = np.asarray(collection.get_offsets())
        # Error bars are a collection too, but with a single offset.
        if len(points) > 1:
            canvas.draw_points(points, _ANSI_COLOURS[COLOURS[0]])
    for line in axes.lines:
        if line.get_linestyle() != "None":
            canvas.draw_line(line.get_xydata(), _colour_of(line))
    # The marks go on last, so that no line covers one.
    for line in axes.lines:
        if mark := _mark_of(line):
            canvas.draw_marks(line.get_xydata(), _colour_of(line), mark)


def _x_axis_lines(axes: Axes, canvas: _Canvas) -> Iterator[str]:
    """The rule, the numbers that fit under it, and the label."""
    bottom, _ = axes.get_ylim()
    rule = ["─"] * canvas.columns
    numbers = ""
    names = [label.get_text() for label in axes.get_xticklabels()]
    for index, x in enumerate(axes.get_xticks()):
        _, column = canvas.cell_of(x, bottom)
        # A name with a $ is a formula, which text cannot show.
        text = names[index] if names and "$" not in names[index] else f"{x:.6g}"
        start = _MARGIN + 1 + column - len(text) // 2
        if 0 <= column < canvas.columns and start > len(numbers):
            rule[column] = "┬"
            numbers = numbers.ljust(start) + text
    yield " " * _MARGIN + "└" + "".join(rule)
    yield numbers
    yield " " * _MARGIN + axes.get_xlabel().center(canvas.columns)


def _colour_of(line: Line2D) -> int:
    return _ANSI_COLOURS.get(to_hex(line.get_color()), _NO_COLOUR)


def _mark_of(line: Line2D) -> str:
    """The character for a line's points, or nothing."""
    marker = str(line.get_marker())
    return _MARK_CHARACTERS.get(marker, marker)
