"""`plot ber`: error rates with their intervals, and theory."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdrtool.arrays import Array
from sdrtool.dsp.constellations import SCHEMES
from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen
from sdrtool.measure.theory import KEYINGS, theory_ber
from sdrtool.view.labels import axis_label, quantity, scaled_unit, scheme_label
from sdrtool.view.plot.drawing import COLOURS, MARKERS, legend, plain
from sdrtool.view.plot.inputs import Input, PlotConfig
from sdrtool.view.plot.numbers import Columns, leave_out_of_csv, points_in_csv
from sdrtool.view.plot.sweep_table import Curve, SweepTable

_MAX_CURVES = 64
_RATES = ("ber", "raw_ber", "fer")  # These get a logarithmic axis.
_HEADROOM = 1.3  # No point stands closer than about this factor to an end of that axis.
_DASHES = ("--", ":", "-.", (0, (6, 2, 1, 2, 1, 2)))
_CHANNEL_NAMES = {"awgn": "AWGN", "rayleigh": "Rayleigh", "rician": "Rician"}
_NO_ERRORS = "no errors"
_SOME_LOST = "some frames lost"
_ALL_LOST = "no frame received"
_THEORY_POINTS = 100
# Outside these rates a formula is too flat, or too near underflow, to be solved for Eb/N0.
_LOWEST_SOLVABLE_BER = 1e-200
_HIGHEST_SOLVABLE_BER = 0.499
_EBN0_BRACKET_DB = (-80, 120)
_RICE_BRACKET_DB = (-30, 40)
_MEASURING_ERROR_DB = 1  # A measured Eb/N0 is never quite the one that was set.
_SAME_OFFSET_DB = 0.01


@frozen
class _Formula:
    """A curve of theory, as a function of x."""

    scheme: str
    channel: str
    offset_db: float  # It is Eb/N0 minus x.
    rice_db: float | None = None

    @property
    def label(self) -> str:
        name = KEYINGS.get(self.scheme) or scheme_label(self.scheme)
        label = f"{name} theory, {_CHANNEL_NAMES[self.channel]}"
        return label if self.rice_db is None else f"{label}, K = {self.rice_db:g} dB"

    def rate(self, x: float) -> float:
        return theory_ber(self.scheme, x + self.offset_db, self.channel, self.rice_db)


def draw_ber(figure: Figure, inputs: list[Input], config: PlotConfig) -> None:
    axes = figure.subplots()
    tables = [SweepTable(source.table(), source.label) for source in inputs]
    x, y = _choose_columns(tables[0], config)
    x_words: list[str] = []
    curves = []
    for table in tables:
        curves += table.curves(x, y, config.group_columns, x_words)
    if len(curves) > _MAX_CURVES:
        raise SdrtoolError(f"that is {len(curves)} curves, over {_MAX_CURVES}: see --x and --group")
    if not any(np.isfinite(curve.y).any() for curve in curves):
        cause = ": no frame was received" if all(it.is_lost.all() for it in curves) else ""
        raise SdrtoolError(f"{y} is empty in every row{cause}")
    if not x.startswith("measured") and any((np.diff(it.x) == 0).any() for it in curves):
        inputs[0].warn(f"a curve has several rows for one {x}: --group can tell them apart")

    name, unit = quantity(x)
    if unit == "Hz" and not x_words:
        scale, unit = scaled_unit(max(np.abs(it.x).max(initial=0) for it in curves), unit)
        curves = [replace(it, x=it.x * scale) for it in curves]
    is_rate = y in _RATES
    for index, curve in enumerate(curves):
        _draw_curve(axes, curve, index, is_rate, x_words)
        # Points that get only a mark need their room too.
        axes.update_datalim(np.column_stack([curve.x, curve.x]), updatey=False)
    axes.margins(x=0.04)
    axes.set(xlabel=plain(axis_label(name, unit)), ylabel=plain(axis_label(*quantity(y))))
    if x_words:
        axes.set_xticks(range(len(x_words)), [plain(word) for word in x_words])
    if is_rate:
        _scale_for_rates(axes, curves)
    # The user's limits are set already here, as the marks depend on them.
    if config.xlim:
        axes.set_xlim(config.xlim)
    if config.ylim:
        axes.set_ylim(config.ylim)
    if y == "ber" and config.shows_theory and not x_words:
        _draw_theory(axes, curves, x_is_ebn0="ebn0" in x)
    _mark_gaps(axes, curves, is_rate)
    legend(axes)


def _choose_columns(table: SweepTable, config: PlotConfig) -> tuple[str, str]:
    """The columns for x and y. No table has "good", which is worked out from fer."""
    y, *others = config.y_columns or [table.usual_y]
    if others:
        raise SdrtoolError("--y: ber draws one column at a time")
    x = table.column(config.x_column)
    return x, y if y == "good" else table.column(y)


def _colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def _draw_curve(axes: Axes, curve: Curve, index: int, is_rate: bool, x_words: list[str]) -> None:
    """The line joins only neighbours that were fully measured."""
    colour = _colour(index)
    marker = MARKERS[index % len(MARKERS)]
    # A logarithmic axis has no place for 0, so `_mark_gaps` shows those points.
    y = np.where(curve.y == 0, np.nan, curve.y) if is_rate else curve.y
    joined = np.where(curve.lacks_frames, np.nan, y)
    label = plain(curve.label) or "measured"
    (line,) = axes.plot(curve.x, joined, marker=marker, color=colour, label=label)
    points_in_csv(line, _columns(curve, is_rate, x_words))
    if (apart := curve.lacks_frames & np.isfinite(y)).any():
        leave_out_of_csv(*axes.plot(curve.x[apart], y[apart], marker, color=colour, mfc="white"))
    bars = np.maximum([y - curve.low, curve.high - y], 0)
    has_bar = np.isfinite(bars).all(axis=0)
    if has_bar.any():
        drawn = axes.errorbar(
            curve.x[has_bar],
            y[has_bar],
            yerr=bars[:, has_bar],
            fmt="none",
            color=colour,
            elinewidth=0.8,
            capsize=2,
        )
        leave_out_of_csv(*drawn.get_children())


def _columns(curve: Curve, is_rate: bool, x_words: list[str]) -> Columns:
    marks = {
        _NO_ERRORS: (curve.y == 0) & is_rate,
        _SOME_LOST: curve.lacks_frames,
        _ALL_LOST: curve.is_lost,
    }
    notes = ["; ".join(note for note in marks if marks[note][n]) for n in range(curve.x.size)]
    x = [plain(x_words[int(place)]) for place in curve.x] if x_words else curve.x
    return {"x": x, "y": curve.y, "y_low": curve.low, "y_high": curve.high, "note": notes}


def _scale_for_rates(axes: Axes, curves: list[Curve]) -> None:
    """Make y logarithmic, over the whole decades that hold every point and upper bound."""
    shown = np.concatenate([np.where(it.y == 0, it.high, it.y) for it in curves])
    shown = shown[shown > 0] if (shown > 0).any() else np.ones(1)
    top_exponent = min(math.ceil(math.log10(shown.max())), 0)
    bottom_exponent = min(math.floor(math.log10(shown.min() / _HEADROOM)), top_exponent - 1)
    top = 10.0**top_exponent
    if shown.max() > 0.8 * top:
        top *= _HEADROOM
    axes.set_ylim(10.0**bottom_exponent, top)
    axes.set_yscale("log")
    axes.grid(which="minor", color="#f1f1f1")


def _mark_gaps(axes: Axes, curves: list[Curve], is_rate: bool) -> None:
    """A point with no errors stands at its upper bound, and one with no frames at the top."""
    bottom, top = axes.set_ylim(axes.get_ylim())
    left, right = axes.get_xlim()
    notes = {}
    for index, curve in enumerate(curves):
        colour = _colour(index)
        if (curve.lacks_frames & ((curve.y != 0) | (not is_rate))).any():
            notes["o"] = _SOME_LOST
        is_bound = (curve.y == 0) & is_rate & ~(curve.high <= bottom)
        if is_bound.any():
            # Where the table has no bound, the mark stands on the lower edge.
            heights = np.fmax(curve.high[is_bound], bottom)
            style: dict[str, Any] = {"color": colour, "mfc": "white"}
            leave_out_of_csv(*axes.plot(curve.x[is_bound], heights, "v", **style))
            notes["v"] = f"{_NO_ERRORS} (upper bound)"
        lost = curve.x[curve.is_lost & (curve.x >= left) & (curve.x <= right)]
        if lost.size:
            style = {"color": colour, "markersize": 7, "clip_on": False}
            leave_out_of_csv(*axes.plot(lost, np.full(lost.size, top), "x", **style))
            notes["x"] = _ALL_LOST
    for marker, note in notes.items():
        axes.plot([], [], marker, color="#555555", mfc="white", label=note)


def _draw_theory(axes: Axes, curves: list[Curve], x_is_ebn0: bool) -> None:
    """Draw each distinct curve once: from its formula where that is known, else from the table."""
    formulas: list[_Formula] = []
    for curve in curves:
        formula = _find_formula(curve, x_is_ebn0)
        if formula:
            formulas.append(formula)
        elif (curve.theory > 0).any():
            _, labels = axes.get_legend_handles_labels()
            label = None if "theory" in labels else "theory"
            axes.plot(curve.x, curve.theory, "k--", lw=0.9, label=label)
    # Fixing the limits keeps the formulas from widening them.
    left, right = axes.set_xlim(axes.get_xlim())
    grid = np.linspace(left, right, _THEORY_POINTS)
    for index, formula in enumerate(dict.fromkeys(formulas)):
        rates = [formula.rate(x) for x in grid]
        dashes = _DASHES[index % len(_DASHES)]
        axes.plot(grid, rates, color="black", linestyle=dashes, lw=0.9, label=formula.label)


def _find_formula(curve: Curve, x_is_ebn0: bool) -> _Formula | None:
    """The formula that gives the table's own theory at both ends of a curve.

    A curve against Eb/N0 that has no theory of its own gets uncoded AWGN to be judged by.
    """
    if curve.scheme not in SCHEMES:
        return None
    is_solvable = (curve.theory > _LOWEST_SOLVABLE_BER) & (curve.theory < _HIGHEST_SOLVABLE_BER)
    xs = curve.x[is_solvable]
    rates = curve.theory[is_solvable]
    if xs.size > 1:
        # Packets count as BPSK however they were sent, so their theory tells which it was.
        for scheme in KEYINGS if curve.scheme == "bpsk" else ():
            for channel in "awgn", "rayleigh":
                ends = [theory_ber(scheme, xs[it], channel) for it in (0, -1)]
                if np.allclose(ends, rates[[0, -1]], rtol=1e-3, atol=0):
                    return _Formula(scheme, channel, offset_db=0)
        if rician := _find_rician(curve.scheme, xs, rates):
            return rician
        for channel in "awgn", "rayleigh":
            try:
                first_offset_db = _ebn0_db_for(rates[0], curve.scheme, channel) - xs[0]
                last_offset_db = _ebn0_db_for(rates[-1], curve.scheme, channel) - xs[-1]
            except ValueError:
                continue
            if x_is_ebn0 and max(abs(first_offset_db), abs(last_offset_db)) < _MEASURING_ERROR_DB:
                return _Formula(curve.scheme, channel, offset_db=0)
            if abs(first_offset_db - last_offset_db) < _SAME_OFFSET_DB:
                return _Formula(curve.scheme, channel, offset_db=round(first_offset_db, 2))
        return None
    return _Formula(curve.scheme, "awgn", offset_db=0) if x_is_ebn0 else None


def _find_rician(scheme: str, xs: Array, rates: Array) -> _Formula | None:
    """The K factor, if x is Eb/N0 or Es/N0 and the same one gives the rates at both ends."""
    for offset_db in 0, -10 * math.log10(SCHEMES[scheme].bits_per_symbol):
        try:
            first_db = _rice_db_for(rates[0], scheme, xs[0] + offset_db)
            last_db = _rice_db_for(rates[-1], scheme, xs[-1] + offset_db)
        except ValueError:
            continue
        if abs(first_db - last_db) < _SAME_OFFSET_DB:
            # Adding 0.0 turns a negative zero into a plain one.
            return _Formula(scheme, "rician", offset_db, rice_db=round(last_db, 2) + 0.0)
    return None


def _ebn0_db_for(rate: float, scheme: str, channel: str) -> float:
    return _solve(lambda ebn0_db: theory_ber(scheme, ebn0_db, channel) - rate, _EBN0_BRACKET_DB)


def _rice_db_for(rate: float, scheme: str, ebn0_db: float) -> float:
    return _solve(lambda k_db: theory_ber(scheme, ebn0_db, "rician", k_db) - rate, _RICE_BRACKET_DB)


def _solve(error: Callable[[float], float], bracket: tuple[float, float]) -> float:
    """Find its zero by Brent's method. If the bracket holds none, this raises ValueError."""
    # SciPy is slow to load, and most figures do without it.
    from scipy.optimize import brentq

    return brentq(error, *bracket)
