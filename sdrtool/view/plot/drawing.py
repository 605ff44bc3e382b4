"""The look that all figures share."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from sdrtool.errors import SdrtoolError
from sdrtool.view.labels import axis_label, scaled_unit
from sdrtool.view.plot.numbers import leave_out_of_csv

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
NARROW_INCHES = 4.5  # A figure up to this wide is for one column of a paper.
_NARROW_STYLE = {
    "savefig.dpi": 300,
    "lines.linewidth": 1,
    "lines.markersize": 3.5,
    "legend.borderpad": 0.3,
    "legend.labelspacing": 0.25,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1,
}
_NARROW_FONT_POINTS = 8
_FONT_KEYS = ("font.size", "axes.titlesize", "figure.titlesize", "legend.fontsize")
_PANEL_INCHES = 1.6
_MARGIN_INCHES = 1.2
_MAX_DOTTED_POINTS = 200
# These are control characters but the line feed, and what stands for a byte that was not UTF-8.
_UNDRAWABLE = re.compile(r"[\0-\t\v-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def style_for(width_inches: float | None, font_points: float | None) -> dict[Any, Any]:
    """The style of a figure that is printed at its own size."""
    style = dict(STYLE)
    if width_inches and width_inches <= NARROW_INCHES:
        style.update(_NARROW_STYLE)
        font_points = font_points or _NARROW_FONT_POINTS
    if font_points:
        style.update({key: STYLE[key] * font_points / STYLE["font.size"] for key in _FONT_KEYS})
        style["axes.titlesize"] = style["legend.fontsize"]
    return style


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
    """Add a legend, if anything has a label. legends.py moves it if it would hide a point."""
    _, labels = axes.get_legend_handles_labels()
    if labels:
        axes.legend(loc=where)


def legend_above(axes: Axes) -> None:
    """Add a legend of two entries above the axes, for lines that leave no room inside."""
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)


def shade(axes: Axes, stretches: Sequence[tuple[float, float, str]]) -> None:
    """Tint these stretches of x, each with its name at the top. The axis keeps its ends."""
    for low, high, name in stretches:
        left, right = axes.set_xlim(axes.get_xlim())
        low, high = max(low, left), min(high, right)
        if low >= high:
            raise SdrtoolError(f"--shade lies off the x axis, which is from {left:g} to {right:g}")
        axes.axvspan(low, high, facecolor="#f0e44240", edgecolor="#999999", lw=0.6, zorder=0)
        place = axes.get_xaxis_transform()
        axes.text((low + high) / 2, 0.98, plain(name), transform=place, ha="center", va="top")


def ring(axes: Axes, x: ArrayLike, y: ArrayLike) -> None:
    rings = axes.plot(x, y, "o", color="black", markerfacecolor="none", markersize=7, clip_on=False)
    leave_out_of_csv(*rings)


def mark_peak(axes: Axes, x: float, y: float, text: str) -> None:
    """Ring a point, and describe it above the axes."""
    ring(axes, x, y)
    axes.set_title(plain(text), loc="right")


def time_axis(axes: Axes, rate_hz: float, name: str) -> None:
    """Above an axis of samples, add the same in seconds."""
    scale, unit = scaled_unit(axes.get_xlim()[1] / rate_hz, "s")
    ratio = scale / rate_hz
    functions: Any = (lambda samples: samples * ratio, lambda time: time / ratio)
    axes.secondary_xaxis("top", functions=functions).set_xlabel(axis_label(name, unit))
