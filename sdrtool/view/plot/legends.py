"""The names in a figure's legends, and where they stand once its size is known."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdrtool.errors import SdrtoolError
from sdrtool.view.plot.drawing import MARKERS, NARROW_INCHES, plain
from sdrtool.view.plot.inputs import PlotConfig
from sdrtool.view.plot.numbers import name_in_csv

_MAX_ENTRIES_INSIDE = 10
_ENTRIES_PER_COLUMN = 22
_COLUMN_INCHES = 1.6
_MOST_COLUMNS_BELOW = 4
# A legend must not hide the points of a curve, its upper bounds or its lost points.
_KEPT_IN_VIEW = (*MARKERS, "v", "x")


def settle_legends(figure: Figure, config: PlotConfig) -> None:
    if config.legend_names:
        _rename(figure, config.legend_names)
    place: Any = config.legend_place
    panels = [axes for axes in figure.axes if axes.get_legend()]
    is_narrow = figure.get_figwidth() <= NARROW_INCHES
    if place is None:
        panels = [axes for axes in panels if _hides_points(axes)]
        place = "below" if is_narrow else "beside"
    for axes in panels:
        if legend := axes.get_legend():
            legend.remove()
    if place == "beside":
        _put_beside(figure, panels, may_grow=config.width_inches is None)
    elif place == "below":
        _put_below(figure, panels, may_grow=config.height_inches is None)
    elif place != "none":
        for axes in panels:
            axes.legend(loc=place)


def _rename(figure: Figure, names: Sequence[str]) -> None:
    """Give the first entries these names. An empty one takes its entry out."""
    entries = [entry for axes in figure.axes for entry in _entries(axes)]
    labels = list(dict.fromkeys(label for label, _ in entries))
    if len(names) > len(labels):
        shown = "; ".join(labels) or "nothing, so give --label"
        raise SdrtoolError(f"{len(names)} --legend-name for a legend that has: {shown}")
    new_labels = dict(zip(labels, map(plain, names), strict=False))
    for label, artist in entries:
        name_in_csv(artist, label)
        artist.set_label(new_labels.get(label, label))
    for axes in figure.axes:
        if not (legend := axes.get_legend()):
            continue
        for text in legend.get_texts():
            text.set_text(new_labels.get(text.get_text(), text.get_text()))
        if not all(text.get_text() for text in legend.get_texts()):
            legend.remove()
            if _entries(axes):
                axes.legend()


def _entries(axes: Axes) -> list[tuple[str, Any]]:
    artists, labels = axes.get_legend_handles_labels()
    return list(zip(labels, artists, strict=True))


def _hides_points(axes: Axes) -> bool:
    legend = axes.get_legend()
    assert legend and isinstance(axes.figure, Figure)
    if len(legend.get_texts()) > _MAX_ENTRIES_INSIDE:
        return True
    marked = [np.asarray(it.get_xydata()) for it in axes.lines if it.get_marker() in _KEPT_IN_VIEW]
    # Its place is known only once the figure has been laid out.
    axes.figure.draw_without_rendering()
    box = legend.get_window_extent()
    pixels = axes.transData.transform(np.concatenate([np.empty((0, 2)), *marked]))
    return box.width > axes.bbox.width or bool(box.padded(4).count_contains(pixels))


def _put_beside(figure: Figure, panels: list[Axes], may_grow: bool) -> None:
    columns = [math.ceil(len(_entries(axes)) / _ENTRIES_PER_COLUMN) for axes in panels]
    for axes, count in zip(panels, columns, strict=True):
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), ncols=count)
    if may_grow:
        figure.set_figwidth(figure.get_figwidth() + _COLUMN_INCHES * max(columns, default=0))


def _put_below(figure: Figure, panels: list[Axes], may_grow: bool) -> None:
    """One legend for all these panels, in as many columns as fit."""
    entries = dict(entry for axes in panels for entry in _entries(axes))
    if not entries:
        return
    for columns in range(_MOST_COLUMNS_BELOW, 0, -1):
        legend = figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False
        )
        box = legend.get_window_extent()
        if columns == 1 or box.width <= figure.bbox.width:
            break
        legend.remove()
    if may_grow:
        figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)
