"""The look that all figures share."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdrtool.arrays import Array
from sdrtool.view.labels import axis_label, scaled_unit

# Okabe and Ito's colours stay apart under colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5c00", "#555555")
MARKERS = "osD^Ph*><"
STYLE: dict[Any, Any] = {
    "figure.figsize": (6.4, 4.2),
    "figure.constrained_layout.use": True,
    "savefig.dpi": 150,
    "agg.path.chunksize": 2000,  # A noisy line that is drawn whole takes hundreds of megabytes.
    "font.size": 9.5,
    "axes.titlesize": 9.5,
    "figure.titlesize": 11,
    "legend.fontsize": 8.5,
    "legend.framealpha": 0.92,
    "legend.edgecolor": "#dddddd",
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),
    "grid.color": "#dddddd",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "svg.hashsalt": "sdrtool",
    "pdf.fonttype": 42,
}
_MAX_ENTRIES_INSIDE = 10  # A longer legend goes beside the axes.
_ENTRIES_PER_COLUMN = 22
_COLUMN_INCHES = 1.6
_PANEL_INCHES = 1.6
_MARGIN_INCHES = 1.2
_MAX_DOTTED_POINTS = 200
# A legend must not hide the points of a curve, its upper bounds or its lost points.
_KEPT_IN_VIEW = (*MARKERS, "v", "x")
# These are control characters but the line feed, and what stands for a byte that was not UTF-8.
_UNDRAWABLE = re.compile(r"[\0-\t\v-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def plain(text: str) -> str:
    """A user's words, kept from being read as a formula, a hidden label or a terminal's command.

    A second call changes nothing.
    """
    shown = _UNDRAWABLE.sub("\N{REPLACEMENT CHARACTER}", text.replace("\t", " "))
    return re.sub(r"(?<!\\)\$", r"\\$", shown).lstrip("_")


def stacked(figure: Figure, count: int, share_x: bool = True) -> list[Axes]:
    """So many panels, from the top down. The figure grows to give them room."""
    figure.set_figheight(max(figure.get_figheight(), _MARGIN_INCHES + _PANEL_INCHES * count))
    return list(figure.subplots(count, sharex=share_x, squeeze=False)[:, 0])


def marker_for(points: int, most: int = _MAX_DOTTED_POINTS) -> str:
    """A dot for each point of a line, if they are few enough to tell apart."""
    return "." if points <= most else ""


def legend(axes: Axes, where: Any = "best") -> None:
    """Add a legend, if anything has a label. It goes beside the axes if it would hide a point."""
    _, labels = axes.get_legend_handles_labels()
    if not labels:
        return
    figure = axes.figure
    assert isinstance(figure, Figure)
    if len(labels) <= _MAX_ENTRIES_INSIDE:
        inside = axes.legend(loc=where)
        # Its place is known only once the figure has been laid out.
        figure.draw_without_rendering()
        if not inside.get_window_extent().padded(4).count_contains(_marked_pixels(axes)):
            return
    columns = math.ceil(len(labels) / _ENTRIES_PER_COLUMN)
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), ncols=columns)
    usual_width, _ = STYLE["figure.figsize"]
    figure.set_figwidth(usual_width + _COLUMN_INCHES * columns)


def _marked_pixels(axes: Axes) -> Array:
    marked = [np.asarray(it.get_xydata()) for it in axes.lines if it.get_marker() in _KEPT_IN_VIEW]
    return axes.transData.transform(np.concatenate([np.empty((0, 2)), *marked]))


def legend_above(axes: Axes) -> None:
    """Add a legend of two entries above the axes, for lines that leave no room inside."""
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)


def mark_peak(axes: Axes, x: float, y: float, text: str) -> None:
    """Ring a point, and describe it above the axes."""
    axes.plot(x, y, "o", color="black", markerfacecolor="none", markersize=7, clip_on=False)
    axes.set_title(plain(text), loc="right")


def time_axis(axes: Axes, rate_hz: float, name: str) -> None:
    """Above an axis of samples, add the same in seconds."""
    scale, unit = scaled_unit(axes.get_xlim()[1] / rate_hz, "s")
    ratio = scale / rate_hz
    functions: Any = (lambda samples: samples * ratio, lambda time: time / ratio)
    axes.secondary_xaxis("top", functions=functions).set_xlabel(axis_label(name, unit))
