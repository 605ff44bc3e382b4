"""The look that all figures share."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdrtool.view.labels import axis_label, scaled_unit

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5c00", "#555555")
MARKERS = "osD^Ph*><"
STYLE: dict[Any, Any] = {
    "figure.figsize": (6.4, 4.2),
    "figure.constrained_layout.use": True,
    "savefig.dpi": 150,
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
_CROWDED_LEGEND = 10
_MARKS = tuple(MARKERS + "vx")
# Control characters but the line feed, and what stands for a byte that was not UTF-8.
_UNDRAWABLE = re.compile(r"[\0-\t\v-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def plain(text: str) -> str:
    """A user's words, kept from being read as a formula, a hidden label or a terminal's command.
    A second call changes nothing."""
    shown = _UNDRAWABLE.sub("\N{REPLACEMENT CHARACTER}", text.replace("\t", " "))
    return re.sub(r"(?<!\\)\$", r"\\$", shown).lstrip("_")


def stacked(figure: Figure, count: int, share_x: bool = True) -> list[Axes]:
    figure.set_figheight(max(figure.get_figheight(), 1.2 + 1.6 * count))
    return list(figure.subplots(count, sharex=share_x, squeeze=False)[:, 0])


def legend(axes: Axes, where: Any = "best") -> None:
    """Beside the axes if it would hide a marked point, and none if nothing has a label."""
    count, figure = len(axes.get_legend_handles_labels()[1]), axes.figure
    if not count:
        return
    assert isinstance(figure, Figure)
    if count <= _CROWDED_LEGEND:
        inside = axes.legend(loc=where)
        figure.draw_without_rendering()
        marked = [np.asarray(it.get_xydata()) for it in axes.lines if it.get_marker() in _MARKS]
        points = axes.transData.transform(np.concatenate([np.empty((0, 2)), *marked]))
        if not inside.get_window_extent().padded(4).count_contains(points):
            return
    columns = -(-count // 22)
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), ncols=columns)
    figure.set_figwidth(STYLE["figure.figsize"][0] + 1.6 * columns)


def mark_peak(axes: Axes, x: float, y: float, text: str) -> None:
    axes.plot(x, y, "o", color="black", markerfacecolor="none", markersize=7, clip_on=False)
    axes.set_title(plain(text), loc="right")


def time_axis(axes: Axes, rate_hz: float, name: str) -> None:
    """Above an axis of samples, the same in seconds."""
    scale, unit = scaled_unit(axes.get_xlim()[1] / rate_hz, "s")
    ratio = scale / rate_hz
    functions: Any = (lambda samples: samples * ratio, lambda time: time / ratio)
    axes.secondary_xaxis("top", functions=functions).set_xlabel(axis_label(name, unit))
