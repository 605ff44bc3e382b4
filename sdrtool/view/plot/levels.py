"""`plot time`."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdrtool.arrays import Array, power
from sdrtool.view.labels import axis_label, scaled_unit
from sdrtool.view.plot.drawing import legend_above, marker_for, stacked
from sdrtool.view.plot.inputs import Input, PlotConfig
from sdrtool.view.reduce import Buckets, decibels

_MAX_DRAWN_SAMPLES = 2048  # A longer stream is drawn by its outline.
_I, _Q, _POWER = range(3)  # These are the columns of its buckets.
_POWER_RANGE_DB = 60


def draw_time(figure: Figure, inputs: list[Input], config: PlotConfig) -> None:
    """I and Q sample by sample, or, when there are too many, their outlines and the power."""
    (source,) = inputs
    buckets = Buckets(columns=3, most=_MAX_DRAWN_SAMPLES)
    for block in source.blocks():
        buckets.add(np.column_stack([block.real, block.imag, power(block)]))
    times_s = (source.first_sample + buckets.starts) / source.rate_hz
    scale, unit = scaled_unit(times_s[-1], "s")
    times = times_s * scale
    is_outline = buckets.width > 1
    panels = stacked(figure, 2 if is_outline else 1)

    axes = panels[0]
    labels = {_I: None} if source.is_real else {_I: "I", _Q: "Q"}
    for column, label in labels.items():
        if is_outline:
            axes.plot(times.repeat(2), buckets.outline(column), lw=0.6, alpha=0.7, label=label)
        else:
            marker = marker_for(buckets.rows, most=100)
            axes.plot(times, buckets.lows[:, column], marker=marker, linewidth=1, label=label)
    axes.set_ylabel("Amplitude")
    if not source.is_real:
        legend_above(axes)
    if is_outline:
        _draw_power(panels[1], times, buckets)
    panels[-1].set_xlabel(axis_label("time", unit))


def _draw_power(axes: Axes, times: Array, buckets: Buckets) -> None:
    peaks_db = decibels(buckets.highs[:, _POWER])
    means_db = decibels(buckets.means[:, _POWER])
    axes.plot(times, peaks_db, color="#999999", linewidth=0.7, label="peak")
    axes.plot(times, means_db, "C2", linewidth=0.9, label=f"mean of {buckets.width} samples")
    top_db = peaks_db.max()
    bottom_db = max(means_db.min(), top_db - _POWER_RANGE_DB)
    axes.set(ylim=(bottom_db - 3, top_db + 3), ylabel="Power (dB)")
    legend_above(axes)
