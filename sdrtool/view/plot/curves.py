"""`plot ber`: error rates with their intervals, and theory."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdrtool.dsp.constellations import SCHEMES
from sdrtool.errors import SdrtoolError
from sdrtool.measure.theory import CHANNELS, theory_ber
from sdrtool.view.labels import axis_label, quantity, scaled_unit, scheme_label
from sdrtool.view.plot.drawing import COLOURS, MARKERS, legend, plain
from sdrtool.view.plot.inputs import Input
from sdrtool.view.plot.options import GROUP, NO_THEORY, YLIM, X, Y
from sdrtool.view.plot.sweeps import Curve, SweepTable

_MAX_CURVES = 64
_RATES = ("ber", "raw_ber", "fer")
_DASHES = ("--", ":", "-.", (0, (6, 2, 1, 2, 1, 2)))
_CHANNEL_NAMES = {"awgn": "AWGN", "rayleigh": "Rayleigh"}


def ber(figure: Figure, inputs: list[Input]) -> None:
    settings, axes = inputs[0].settings, figure.subplots()
    tables = [SweepTable(it.table(), it.label) for it in inputs]
    y, *more = settings[Y] or ["ber"]
    if more:
        raise SdrtoolError("--y: ber draws one column at a time")
    x, y = tables[0].column(settings[X]), y if y == "good" else tables[0].column(y)
    names: list[str] = []
    curves = [curve for it in tables for curve in it.curves(x, y, settings[GROUP], names)]
    if len(curves) > _MAX_CURVES:
        raise SdrtoolError(f"that is {len(curves)} curves, over {_MAX_CURVES}: see --x and --group")
    if not any(np.isfinite(curve.y).any() for curve in curves):
        raise SdrtoolError(f"{y} is empty in every row: no frame was received")

    if not x.startswith("measured") and any((np.diff(it.x) == 0).any() for it in curves):
        inputs[0].warn(f"a curve has several rows for one {x}: --group can tell them apart")
    name, unit = quantity(x)
    if unit == "Hz" and not names:
        scale, unit = scaled_unit(max(np.abs(it.x).max(initial=0) for it in curves), unit)
        curves = [replace(it, x=it.x * scale) for it in curves]
    for index, curve in enumerate(curves):
        _draw_curve(axes, curve, index, y in _RATES)
    axes.margins(x=0.04)
    axes.set(xlabel=plain(axis_label(name, unit)), ylabel=plain(axis_label(*quantity(y))))
    if names:
        axes.set_xticks(range(len(names)), [plain(name) for name in names])
    if y in _RATES:
        _scale_for_rates(axes, curves)
        if settings[YLIM]:  # now, as the marks and the legend depend on it
            axes.set_ylim(settings[YLIM])
    if y == "ber" and not (settings[NO_THEORY] or names):
        _draw_theory(axes, curves, "ebn0" in x)
    if y in _RATES:
        _mark_gaps(axes, curves)
    legend(axes)


def _mark_gaps(axes: Axes, curves: list[Curve]) -> None:
    """A point with no errors stands at its upper bound, and one with no frames at the top."""
    (bottom, top), notes = axes.get_ylim(), {}
    for index, curve in enumerate(curves):
        colour = COLOURS[index % len(COLOURS)]
        is_bound, is_lost = (curve.y == 0) & (curve.high > bottom), np.isnan(curve.y)
        if is_bound.any():
            reached = np.where(is_bound, curve.high, curve.y)
            reached[np.convolve(is_bound, np.ones(3))[1:-1] == 0] = np.nan
            axes.plot(curve.x, reached, ":", color=colour, linewidth=0.8, zorder=1.9)
            axes.plot(curve.x[is_bound], curve.high[is_bound], "v", color=colour, mfc="white")
            notes["v"] = "no errors (upper bound)"
        if is_lost.any():
            xs = curve.x[is_lost]
            axes.plot(xs, np.full(xs.size, top), "x", color=colour, markersize=7, clip_on=False)
            notes["x"] = "no frame received"
    for marker, note in notes.items():
        axes.plot([], [], marker, color="#555555", mfc="white", label=note)


def _draw_curve(axes: Axes, curve: Curve, index: int, is_rate: bool) -> None:
    colour, marker = COLOURS[index % len(COLOURS)], MARKERS[index % len(MARKERS)]
    y = np.where((curve.y == 0) & is_rate, np.nan, curve.y)
    axes.plot(curve.x, y, marker=marker, color=colour, label=plain(curve.label) or "measured")
    reach = np.maximum([y - curve.low, curve.high - y], 0)
    if (known := np.isfinite(reach).all(axis=0)).any():
        bars = curve.x[known], y[known], reach[:, known]
        axes.errorbar(*bars, fmt="none", color=colour, elinewidth=0.8, capsize=2)


def _scale_for_rates(axes: Axes, curves: list[Curve]) -> None:
    shown = np.concatenate([np.where(it.y == 0, it.high, it.y) for it in curves])
    shown = shown[shown > 0] if (shown > 0).any() else np.ones(1)
    top = min(math.ceil(math.log10(shown.max())), 0)
    bottom = min(math.floor(math.log10(shown.min() / 1.3)), top - 1)
    axes.set_ylim(10.0**bottom, 10.0**top * (1.3 if shown.max() > 0.8 * 10.0**top else 1))
    axes.set_yscale("log")
    axes.grid(which="minor", color="#f1f1f1")


def _draw_theory(axes: Axes, curves: list[Curve], x_is_ebn0: bool) -> None:
    """Each distinct curve once: from its formula where that is known, else from the table."""
    formulas: dict[tuple[str, str, float], None] = {}
    for curve in curves:
        if formula := _formula(curve, x_is_ebn0):
            formulas[formula] = None
        elif (curve.theory > 0).any():
            is_first = "theory" not in axes.get_legend_handles_labels()[1]
            axes.plot(curve.x, curve.theory, "k--", lw=0.9, label="theory" if is_first else None)
    left, right = axes.set_xlim(axes.get_xlim())
    grid = np.linspace(left, right, 100)
    for index, (scheme, channel, offset_db) in enumerate(formulas):
        rates = [theory_ber(scheme, x + offset_db, channel) for x in grid]
        label = f"{scheme_label(scheme)} theory, {_CHANNEL_NAMES[channel]}"
        dashes = _DASHES[index % len(_DASHES)]
        axes.plot(grid, rates, color="black", linestyle=dashes, lw=0.9, label=label)


def _formula(curve: Curve, x_is_ebn0: bool) -> tuple[str, str, float] | None:
    """The scheme, channel and Eb/N0 minus x that give the table's own theory. A table with none
    gets uncoded AWGN to be judged by."""
    from scipy.optimize import brentq

    scheme, known = curve.scheme, (curve.theory > 1e-200) & (curve.theory < 0.499)
    if scheme not in SCHEMES:
        return None

    def miss(ebn0_db: float, channel: str, rate: float) -> float:
        return theory_ber(scheme, ebn0_db, channel) - rate

    for channel in CHANNELS if known.sum() > 1 else ():
        points = zip(curve.x[known][[0, -1]], curve.theory[known][[0, -1]], strict=True)
        try:
            offsets = [brentq(miss, -80, 120, (channel, rate)) - x for x, rate in points]
        except ValueError:  # a rate that this channel never reaches
            continue
        if x_is_ebn0 and max(map(abs, offsets)) < 1:  # a measured Eb/N0 is never quite the set one
            return scheme, channel, 0
        if abs(offsets[0] - offsets[1]) < 0.01:
            return scheme, channel, round(offsets[0], 2)
    return (scheme, "awgn", 0) if x_is_ebn0 else None
