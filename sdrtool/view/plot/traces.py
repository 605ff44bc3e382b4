"""`plot trace`: the tables that --trace and --report write."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError, counted
from sdrtool.options.settings import Settings
from sdrtool.units import format_number
from sdrtool.view.labels import axis_label, quantity, scaled_unit
from sdrtool.view.plot.drawing import legend, mark_peak, plain, stacked, time_axis
from sdrtool.view.plot.inputs import Input
from sdrtool.view.plot.options import FRAME, XLIM, X, Y
from sdrtool.view.plot.table import Table
from sdrtool.view.reduce import Buckets

_MAX_FRAME_ROWS = 1 << 21
_MAX_PANELS = 8
_MAX_NAMED_PILOTS = 8
_NOT_DRAWN = ("", "start", "id", "seq", "seed", "user", "first_tap")
_GRID = ("code_phase_samples", "cfo_hz", "contrast")
# Columns with no unit that belong on one axis.
_SHARED_AXES = {"raw": "timing metric", "smoothed": "timing metric", "threshold": "contrast"}


def trace(figure: Figure, inputs: list[Input]) -> None:
    (source,) = inputs
    table, settings = source.table(), source.settings
    is_by_frame = "start" in table.columns and bool({"symbol", "carrier"} & set(table.columns))
    x = table.columns[table.index(settings[X] or table.columns[is_by_frame])]
    ys = [table.columns[table.index(it)] for it in settings[Y] or ()]
    ys = ys or [it for it in table.columns if it not in (x, "carrier", *_NOT_DRAWN)]
    if not ys:
        raise SdrtoolError(f"{table.name} has nothing to draw against {x}: see --y")
    if set(_GRID) <= set(table.columns) and not settings.is_given(X, Y):
        _draw_search(figure, table, ys, settings)
    elif is_by_frame and x != "start":
        _draw_frame(figure, table, x, ys, settings[FRAME])
    else:
        _draw_stream(figure, x, ys, _summarise(table.chunks([x, *ys]), len(ys), settings), settings)


def rows_of_frame(table: Table, columns: Sequence[str], frame: int) -> tuple[float, Array]:
    """The start of the frame with this number, and its rows."""
    return _pick_frame(table.chunks(["start", *columns]), frame, table.name)


def _pick_frame(chunks: Iterable[Array], frame: int, name: str) -> tuple[float, Array]:
    """The first column changes with each frame."""
    last, number, kept = np.nan, -1, []
    for chunk in chunks:
        numbers = number + np.cumsum(np.diff(chunk[:, 0], prepend=last) != 0)
        last, number = chunk[-1, 0], int(numbers[-1])
        if (numbers == frame).any():
            kept.append(chunk[numbers == frame])
        if sum(map(len, kept)) > _MAX_FRAME_ROWS:
            raise SdrtoolError(f"{name}: frame {frame} has over {_MAX_FRAME_ROWS} rows")
        if number > frame:
            break
    if not kept:
        raise SdrtoolError(f"--frame {frame}: {name} has {counted(number + 1, 'frame')}")
    rows = np.concatenate(kept)
    return rows[0, 0], rows[:, 1:]


def _panels(figure: Figure, x: str, ys: Sequence[str]) -> list[tuple[Axes, str | None]]:
    """For each column, its axes and its label there. Columns of one quantity share their axes."""
    titles = [axis_label(*quantity(_SHARED_AXES.get(y, y.replace("fll_", "cfo_")))) for y in ys]
    distinct = list(dict.fromkeys(titles))
    if len(distinct) > _MAX_PANELS:
        raise SdrtoolError(f"that is {len(distinct)} panels, over {_MAX_PANELS}: choose with --y")
    panels = stacked(figure, len(distinct))
    for axes, title in zip(panels, distinct, strict=True):
        axes.set_ylabel(plain(title))
    panels[-1].set_xlabel(plain(axis_label(*quantity(x))))
    panels[-1].locator_params("x", nbins=7)
    figure.align_ylabels()
    return [
        (panels[distinct.index(title)], plain(quantity(y)[0]) if titles.count(title) > 1 else None)
        for y, title in zip(ys, titles, strict=True)
    ]


def _draw_frame(figure: Figure, table: Table, x: str, ys: list[str], frame: int) -> None:
    """One frame, with a line for each pilot if there are several."""
    by_pilot = x == "symbol" and "carrier" in table.columns
    _, rows = rows_of_frame(table, [x, *ys, "carrier" if by_pilot else "start"], frame)
    carriers = np.unique(rows[:, -1])
    shades = ScalarMappable(Normalize(carriers[0], carriers[-1]), "viridis")
    is_crowded = carriers.size > _MAX_NAMED_PILOTS
    for column, (axes, label) in enumerate(_panels(figure, x, ys), 1):
        for carrier in carriers:
            xs, values = rows[rows[:, -1] == carrier][:, [0, column]].T
            values = np.unwrap(values, period=360) if ys[column - 1].endswith("_deg") else values
            (line,) = axes.plot(xs, values, marker="." if xs.size <= 200 else "", linewidth=0.9)
            if is_crowded:
                line.set(color=shades.to_rgba(carrier))
            else:
                line.set(label=f"pilot {carrier:+.0f}" if by_pilot else label or "")
        axes.margins(x=0.02)
        legend(axes)
    if is_crowded:
        figure.colorbar(shades, ax=figure.axes, label="Pilot's carrier")


def _summarise(chunks: Iterable[Array], count: int, settings: Settings) -> tuple[Buckets, Array]:
    """The rows within --xlim, and the one in which the last column is greatest."""
    runs, best = Buckets(1 + count), np.full(1 + count, -np.inf)
    low, high = settings[XLIM] or (-np.inf, np.inf)
    for chunk in chunks:
        rows = chunk[(chunk[:, 0] >= low) & (chunk[:, 0] <= high)]
        runs.add(rows)
        if (rows[:, -1] > best[-1]).any():
            best = rows[np.nanargmax(rows[:, -1])]
    if not runs.rows:
        raise SdrtoolError("no row lies within --xlim")
    return runs, best


def _draw_stream(
    figure: Figure, x: str, ys: list[str], summary: tuple[Buckets, Array], settings: Settings
) -> None:
    (runs, best), panels = summary, _panels(figure, x, ys)
    for column, (axes, label) in enumerate(panels, 1):
        marker = "." if runs.rows <= 200 else ""
        axes.plot(runs.outline(0), runs.outline(column), marker=marker, lw=0.9, label=label)
        legend(axes, "upper right")
    if ys[-1] == "smoothed" and np.isfinite(best[-1]):
        mark_peak(axes, best[0], best[-1], f"Peak of {best[-1]:.2f} at {x} {best[0]:.0f}")
    if x in ("sample", "start") and (settings.link or "rate" in settings.given):
        time_axis(panels[0][0], settings.rate_hz, "time")


def _draw_search(figure: Figure, table: Table, ys: list[str], settings: Settings) -> None:
    """`despread`'s two traces have the same columns: a row a step, or all the cells of a step."""
    chunks = table.chunks(["sample", *ys])
    first = next(chunks)
    if len(first) < 2 or first[0, 0] != first[1, 0]:
        summary = _summarise(chain([first], chunks), len(ys), settings)
        return _draw_stream(figure, "sample", ys, summary, settings)
    _, rows = _pick_frame(chain([first], chunks), settings[FRAME], table.name)
    phase, cfo_hz, contrast = (rows[:, ys.index(name)] for name in _GRID)
    (phases, column), (offsets_hz, row) = (
        np.unique(it, return_inverse=True) for it in (phase, cfo_hz)
    )
    has_holes = np.isnan([phase, cfo_hz, contrast]).any()
    if has_holes or phases.size * offsets_hz.size > 4 * _MAX_FRAME_ROWS:
        raise SdrtoolError(f"{table.name} is not a grid of code phases and offsets")
    grid = np.zeros((offsets_hz.size, phases.size))
    grid[row, column] = contrast
    peak, (cut_axes, grid_axes) = int(contrast.argmax()), stacked(figure, 2)
    cut_axes.plot(phases, grid[row[peak]], linewidth=1, label="at the best offset")
    if "threshold" in ys:
        level = rows[0, ys.index("threshold")]
        cut_axes.plot(phases[[0, -1]], [level, level], "--", linewidth=1, label="threshold")
    where = f"{phase[peak]:g} samples, {format_number(cfo_hz[peak], 'Hz', 3)}"
    mark_peak(cut_axes, phase[peak], contrast[peak], f"Peak at {where}")
    cut_axes.set_ylabel("Contrast")
    legend(cut_axes)
    scale, unit = scaled_unit(np.abs(offsets_hz).max(), "Hz")
    half_step = np.ptp(offsets_hz) / max(2 * offsets_hz.size - 2, 1) or 1
    bottom, top = (offsets_hz[0] - half_step) * scale, (offsets_hz[-1] + half_step) * scale
    extent = phases[0], phases[-1], bottom, top
    image = grid_axes.imshow(grid, extent=extent, origin="lower", aspect="auto")
    grid_axes.grid(False)
    grid_axes.set(xlabel="Code phase (samples)", ylabel=axis_label("carrier offset", unit))
    figure.colorbar(image, label="Contrast")
