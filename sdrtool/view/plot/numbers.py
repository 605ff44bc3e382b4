"""The numbers of a figure, as CSV. They are read back from what was drawn."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from sdrtool.arrays import Array
from sdrtool.io.text import text_cell

Columns = dict[str, Array | Sequence[str]]

_POINT_COLUMNS = ("x", "y", "y_low", "y_high", "value", "note")
_HEADING = ("curve", *_POINT_COLUMNS, "panel", "x_axis", "y_axis")

# These hold what the drawing alone does not tell.
_names: WeakKeyDictionary[Artist, str] = WeakKeyDictionary()
_points: WeakKeyDictionary[Artist, Columns] = WeakKeyDictionary()


def name_in_csv(artist: Artist, name: str) -> None:
    """Name something that has no entry in the legend."""
    _names[artist] = name


def points_in_csv(artist: Artist, columns: Columns) -> None:
    """Give a curve's points in full, where its line has only some of them."""
    _points[artist] = columns


def leave_out_of_csv(*artists: Artist) -> None:
    """These only decorate the figure, or draw points that another curve gives."""
    for artist in artists:
        _points[artist] = {}


def as_csv(figure: Figure) -> bytes:
    """A row for each point of each curve, in the units of its axes."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_HEADING)
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    for number, axes in enumerate(panels, 1):
        # Panels that share an x axis have its label under the last.
        x_axis = axes.get_xlabel() or panels[-1].get_xlabel()
        place = [repeat(_text(it)) for it in (str(number), x_axis, axes.get_ylabel())]
        for artist, columns in _curves(axes):
            cells = [_cells(columns[it]) if it in columns else repeat("") for it in _POINT_COLUMNS]
            writer.writerows(zip(repeat(_text(_name(artist))), *cells, *place, strict=False))
    return text.getvalue().encode()


def _curves(axes: Axes) -> Iterator[tuple[Artist, Columns]]:
    for image in axes.images:
        yield image, _image_cells(image)
    for dots in axes.collections:
        if isinstance(dots, PathCollection):
            x, y = np.asarray(dots.get_offsets()).T
            shades = {} if dots.get_array() is None else {"value": np.asarray(dots.get_array())}
            yield dots, {"x": x, "y": y, **shades}
    for line in axes.lines:
        points = np.asarray(line.get_xydata())
        x, y = points[np.isfinite(points).all(axis=1)].T
        if columns := _points.get(line, {"x": x, "y": y}):
            yield line, columns


def _image_cells(image: AxesImage) -> Columns:
    """The centre and the value of each cell. The first row is the lowest."""
    values = np.asarray(image.get_array())
    left, right, bottom, top = image.get_extent()
    rows, columns = values.shape
    x, y = np.meshgrid(
        left + (np.arange(columns) + 0.5) * (right - left) / columns,
        bottom + (np.arange(rows) + 0.5) * (top - bottom) / rows,
    )
    return {"x": x.ravel(), "y": y.ravel(), "value": values.ravel()}


def _name(artist: Any) -> str:
    """Its name in the legend, or else what its colours stand for."""
    label = str(artist.get_label())
    # Matplotlib gives a line with no label one that starts with an underscore.
    if label and not label.startswith("_"):
        return label
    if bar := getattr(artist, "colorbar", None):
        return bar.ax.get_ylabel()
    return _names.get(artist, "")


def _cells(column: Array | Sequence[str]) -> Iterator[str]:
    if isinstance(column, np.ndarray):
        return (f"{it:.10g}".replace("nan", "") for it in column.tolist())
    return map(_text, column)


def _text(drawn: str) -> str:
    """Words as they read in the figure."""
    return text_cell(drawn.replace(r"\$", "$"))
