"""`plot time` and `plot papr`."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdrtool.arrays import Array, power
from sdrtool.errors import SdrtoolError
from sdrtool.view.labels import axis_label, scaled_unit
from sdrtool.view.plot.drawing import legend, legend_above, marker_for, stacked
from sdrtool.view.plot.inputs import Input, PlotConfig
from sdrtool.view.reduce import LOWEST_DB, Buckets, decibels

_MAX_DRAWN_SAMPLES = 2048  # A longer stream is drawn by its outline.
_I, _Q, _POWER = range(3)  # These are the columns of its buckets.
_POWER_RANGE_DB = 60
_BINS_PER_DB = 50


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


def draw_papr(figure: Figure, inputs: list[Input], config: PlotConfig) -> None:
    """The CCDF of each input's power, beside that of Gaussian noise, which is exp(-x)."""
    axes = figure.subplots()
    least_share = 1.0
    largest_papr_db = 0.0
    for source in inputs:
        excess_db, shares = _power_ccdf(source)
        papr = f"PAPR {max(excess_db[-1], 0):.1f} dB"
        axes.plot(excess_db, shares, label=f"{source.label}, {papr}" if source.label else papr)
        least_share = min(least_share, shares[-1])
        largest_papr_db = max(largest_papr_db, excess_db[-1])
    grid_db = np.linspace(0, max(largest_papr_db + 1, 6), 200)
    axes.plot(grid_db, np.exp(-(10 ** (grid_db / 10))), "k--", lw=0.9, label="Gaussian noise")
    axes.set(xlim=(0, grid_db[-1]), ylim=(min(least_share / 2, 1e-2), 1), yscale="log")
    axes.set(xlabel="Power above the mean (dB)", ylabel="Share of samples that exceed it")
    legend(axes, "lower left")


def _power_ccdf(source: Input) -> tuple[Array, Array]:
    """Levels above the mean power, and the share of samples that reach each. Silence is left out.

    The mean is known only at the end, so the histogram covers every level that a sample can have:
    no finite one is as far above 0 dB as `LOWEST_DB` is below.
    """
    counts = np.zeros(-2 * LOWEST_DB * _BINS_PER_DB, np.int64)
    energy = 0.0
    for block in source.blocks():
        powers = power(block[block != 0])
        bins = ((decibels(powers) - LOWEST_DB) * _BINS_PER_DB).astype(np.int64)
        counts += np.bincount(bins, minlength=counts.size)
        energy += powers.sum()
    if not energy:
        raise SdrtoolError(f"{source.name} is all zeros")
    levels_db = np.arange(counts.size) / _BINS_PER_DB + LOWEST_DB
    excess_db = levels_db - decibels(energy / counts.sum())
    shares = counts[::-1].cumsum()[::-1] / counts.sum()
    is_shown = (excess_db > -1) & (shares > 0)
    return excess_db[is_shown], shares[is_shown]
