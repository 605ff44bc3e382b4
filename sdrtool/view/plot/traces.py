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
from sdrtool.units import format_number
from sdrtool.view.labels import axis_label, quantity, scaled_unit
from sdrtool.view.plot.drawing import legend, mark_peak, marker_for, plain, ring, stacked, time_axis
from sdrtool.view.plot.inputs import Input, PlotConfig
from sdrtool.view.plot.numbers import name_in_csv
from sdrtool.view.plot.table import Table
from sdrtool.view.reduce import Buckets

_MAX_FRAME_ROWS = 1 << 21
_MAX_SEARCH_CELLS = 4 * _MAX_FRAME_ROWS
_MAX_PANELS = 8
_MAX_NAMED_PILOTS = 8  # More than this are told apart by a colour bar.
# These columns say which row it is and measure nothing, so they are drawn only when asked for.
_NOT_DRAWN = ("start", "carrier", "id", "seq", "seed", "user", "first_tap")
# These are the columns of `despread`'s search. The contrast is its CFAR statistic.
_SEARCH_COLUMNS = ("code_phase_samples", "cfo_hz", "contrast")
# These columns have no unit to show which axis they belong on.
_SHARED_AXES = {"raw": "timing metric", "smoothed": "timing metric", "threshold": "contrast"}


def draw_trace(figure: Figure, inputs: list[Input], config: PlotConfig) -> None:
    """Tell from its columns what a table holds: a search, the inside of frames, or a series."""
    (source,) = inputs
    table = source.table()
    columns = set(table.columns)
    # Such a table has many rows for each frame, and its first column is the frame's start.
    is_by_frame = "start" in columns and ("symbol" in columns or "carrier" in columns)
    numeric = [] if config.x_column and config.y_columns else table.numeric_columns()
    x = table.column(config.x_column or _usual_x(table, numeric, is_by_frame))
    if config.y_columns:
        ys = [table.column(written) for written in config.y_columns]
    else:
        ys = [it for it in numeric if it != x and it not in _NOT_DRAWN]
    if not ys:
        raise SdrtoolError(f"{table.name} has nothing to draw against {x}: see --y")

    are_chosen = config.x_column is not None or config.y_columns is not None
    if columns.issuperset(_SEARCH_COLUMNS) and not are_chosen:
        _draw_search(figure, source, table, ys, config)
    elif is_by_frame and x != "start":
        _draw_frame(figure, table, x, ys, config.frame)
    else:
        _draw_series(figure, source, table.chunks([x, *ys]), x=x, ys=ys, config=config)


def _usual_x(table: Table, numeric: list[str], is_by_frame: bool) -> str:
    """The first column of numbers. Inside a frame, it is the one that counts its rows."""
    if is_by_frame:
        return "symbol" if "symbol" in table.columns else "carrier"
    if not numeric:
        raise SdrtoolError(f"{table.name} has no column of numbers")
    return numeric[0]


def rows_of_frame(table: Table, columns: Sequence[str], frame: int) -> tuple[float, Array]:
    """The start of the frame with this number, and its rows."""
    return _pick_frame(table.chunks(["start", *columns]), frame, table.name)


def _pick_frame(chunks: Iterable[Array], frame: int, name: str) -> tuple[float, Array]:
    """One frame's start and its other columns. Each row begins with its frame's start."""
    last_start = np.nan
    last_frame = -1
    kept = []
    for chunk in chunks:
        is_first_row = np.diff(chunk[:, 0], prepend=last_start) != 0
        frames = last_frame + np.cumsum(is_first_row)
        last_start = chunk[-1, 0]
        last_frame = int(frames[-1])
        if (frames == frame).any():
            kept.append(chunk[frames == frame])
        if sum(map(len, kept)) > _MAX_FRAME_ROWS:
            raise SdrtoolError(f"{name}: frame {frame} has over {_MAX_FRAME_ROWS} rows")
        if last_frame > frame:
            break
    if not kept:
        raise SdrtoolError(f"--frame {frame}: {name} has {counted(last_frame + 1, 'frame')}")
    rows = np.concatenate(kept)
    return rows[0, 0], rows[:, 1:]


def _panels(figure: Figure, x: str, ys: Sequence[str]) -> list[tuple[Axes, str | None]]:
    """For each column, its axes and its label there. Columns of one quantity share their axes."""
    titles = [_panel_title(y) for y in ys]
    distinct = list(dict.fromkeys(titles))
    if len(distinct) > _MAX_PANELS:
        raise SdrtoolError(f"that is {len(distinct)} panels, over {_MAX_PANELS}: choose with --y")
    panels = stacked(figure, len(distinct))
    for axes, title in zip(panels, distinct, strict=True):
        axes.set_ylabel(plain(title))
    panels[-1].set_xlabel(plain(axis_label(*quantity(x))))
    panels[-1].locator_params("x", nbins=7)
    figure.align_ylabels()
    placed = []
    for y, title in zip(ys, titles, strict=True):
        name, _ = quantity(y)
        label = plain(name) if titles.count(title) > 1 else None
        placed.append((panels[distinct.index(title)], label))
    return placed


def _panel_title(column: str) -> str:
    # What a frequency-locked loop measures is a carrier offset too.
    shared = _SHARED_AXES.get(column, column.replace("fll_", "cfo_"))
    return axis_label(*quantity(shared))


def _draw_frame(figure: Figure, table: Table, x: str, ys: list[str], frame: int) -> None:
    """One frame, with a line for each pilot if there are several."""
    is_by_pilot = x == "symbol" and "carrier" in table.columns
    # The last column says which line a row is on. A frame has one start, which gives one line.
    _, rows = rows_of_frame(table, [x, *ys, "carrier" if is_by_pilot else "start"], frame)
    pilots = np.unique(rows[:, -1])
    shades = ScalarMappable(Normalize(pilots[0], pilots[-1]), "viridis")
    is_crowded = pilots.size > _MAX_NAMED_PILOTS
    for index, (axes, label) in enumerate(_panels(figure, x, ys)):
        for pilot in pilots:
            own_rows = rows[rows[:, -1] == pilot]
            values = own_rows[:, 1 + index]
            if ys[index].endswith("_deg"):
                values = np.unwrap(values, period=360)
            marker = marker_for(values.size)
            (line,) = axes.plot(own_rows[:, 0], values, marker=marker, linewidth=0.9)
            if is_crowded:
                line.set(color=shades.to_rgba(pilot))
                name_in_csv(line, f"pilot {pilot:+.0f}")
            elif is_by_pilot:
                line.set(label=f"pilot {pilot:+.0f}")
            else:
                line.set(label=label or "")
        axes.margins(x=0.02)
        legend(axes)
    if is_crowded:
        figure.colorbar(shades, ax=figure.axes, label="Pilot's carrier")


def _draw_series(
    figure: Figure,
    source: Input,
    chunks: Iterable[Array],
    *,
    x: str,
    ys: list[str],
    config: PlotConfig,
) -> None:
    """The outlines of a table of any length. The chunks hold x and then the ys."""
    buckets, peak_row = _summarise(chunks, columns=1 + len(ys), xlim=config.xlim)
    panels = _panels(figure, x, ys)
    marker = marker_for(buckets.rows)
    for column, (axes, label) in enumerate(panels, 1):
        axes.plot(buckets.outline(0), buckets.outline(column), marker=marker, lw=0.9, label=label)
        legend(axes, "upper right")
    top_axes, _ = panels[0]
    last_axes, _ = panels[-1]
    peak_x, peak = peak_row[[0, -1]]
    if ys[-1] == "smoothed" and np.isfinite(peak):
        mark_peak(last_axes, peak_x, peak, f"Peak of {peak:.2f} at {x} {peak_x:.0f}")
        others = [it for it in _peaks(buckets.highs[:, -1]) if buckets.highs[it, -1] < peak]
        ring(last_axes, buckets.means[others, 0], buckets.highs[others, -1])
    if x in ("sample", "start") and config.rate_is_stated:
        time_axis(top_axes, source.table_rate_hz, "time")


def _peaks(values: Array) -> list[int]:
    """The highest place in each run of values that are over half the greatest."""
    is_high = values > np.nanmax(values) / 2
    runs = np.flatnonzero(np.diff(is_high, prepend=False, append=False)).reshape(-1, 2)
    return [start + int(values[start:end].argmax()) for start, end in runs]


def _summarise(
    chunks: Iterable[Array], columns: int, xlim: tuple[float, float] | None
) -> tuple[Buckets, Array]:
    """The rows within `xlim`, and the one in which the last column is greatest."""
    buckets = Buckets(columns)
    peak_row = np.full(columns, -np.inf)
    low, high = xlim or (-np.inf, np.inf)
    for chunk in chunks:
        rows = chunk[(chunk[:, 0] >= low) & (chunk[:, 0] <= high)]
        buckets.add(rows)
        if (rows[:, -1] > peak_row[-1]).any():
            peak_row = rows[np.nanargmax(rows[:, -1])]
    if not buckets.rows:
        raise SdrtoolError("no row lies within --xlim")
    return buckets, peak_row


def _draw_search(
    figure: Figure, source: Input, table: Table, ys: list[str], config: PlotConfig
) -> None:
    """`despread`'s two traces have the same columns: a row a step, or all the cells of a step."""
    chunks = table.chunks(["sample", *ys])
    first = next(chunks, None)
    if first is None:
        raise SdrtoolError(f"{table.name} has no row with a sample")
    chunks = chain([first], chunks)
    has_cells = len(first) > 1 and first[0, 0] == first[1, 0]
    if has_cells:
        _, rows = _pick_frame(chunks, config.frame, table.name)
        _draw_search_grid(figure, {y: rows[:, ys.index(y)] for y in ys}, table.name)
    else:
        _draw_series(figure, source, chunks, x="sample", ys=ys, config=config)


def _draw_search_grid(figure: Figure, cells: dict[str, Array], name: str) -> None:
    """The CFAR statistic over code phase and carrier offset, and a cut through its peak."""
    phase, cfo_hz, statistic = (cells[column] for column in _SEARCH_COLUMNS)
    phases, column_of_cell = np.unique(phase, return_inverse=True)
    offsets_hz, row_of_cell = np.unique(cfo_hz, return_inverse=True)
    has_holes = np.isnan([phase, cfo_hz, statistic]).any()
    if has_holes or phases.size * offsets_hz.size > _MAX_SEARCH_CELLS:
        raise SdrtoolError(f"{name} is not a grid of code phases and offsets")
    grid = np.zeros((offsets_hz.size, phases.size))
    grid[row_of_cell, column_of_cell] = statistic
    peak = int(statistic.argmax())
    cut_axes, grid_axes = stacked(figure, 2)

    cut_axes.plot(phases, grid[row_of_cell[peak]], linewidth=1, label="at the best offset")
    if "threshold" in cells:
        level = cells["threshold"][0]
        cut_axes.plot(phases[[0, -1]], [level, level], "--", linewidth=1, label="threshold")
    where = f"{phase[peak]:g} samples, {format_number(cfo_hz[peak], 'Hz', 3)}"
    mark_peak(cut_axes, phase[peak], statistic[peak], f"Peak at {where}")
    cut_axes.set_ylabel("CFAR statistic")
    legend(cut_axes)

    scale, unit = scaled_unit(np.abs(offsets_hz).max(), "Hz")
    # A lone offset has no step, but its row still needs some height.
    half_step_hz = np.ptp(offsets_hz) / (2 * (offsets_hz.size - 1)) if offsets_hz.size > 1 else 1
    bottom = (offsets_hz[0] - half_step_hz) * scale
    top = (offsets_hz[-1] + half_step_hz) * scale
    extent = (phases[0], phases[-1], bottom, top)
    image = grid_axes.imshow(grid, extent=extent, origin="lower", aspect="auto")
    grid_axes.grid(False)
    grid_axes.set(xlabel="Code phase (samples)", ylabel=axis_label("carrier offset", unit))
    figure.colorbar(image, label="CFAR statistic")
