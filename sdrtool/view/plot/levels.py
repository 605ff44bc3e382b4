"""`plot time` and `plot papr`."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from sdrtool.arrays import Array, power
from sdrtool.errors import SdrtoolError
from sdrtool.view.labels import axis_label, scaled_unit
from sdrtool.view.plot.drawing import legend, stacked
from sdrtool.view.plot.inputs import Input
from sdrtool.view.reduce import Buckets, decibels

_BINS_PER_DB = 50
_LOWEST_DB = -400  # `decibels` gives no less, and no finite sample is as far above 0


def time(figure: Figure, inputs: list[Input]) -> None:
    """I and Q sample by sample, or, when there are too many, their outlines and the power."""
    (source,), runs = inputs, Buckets(3, most=2048)
    for block in source.blocks():
        runs.add(np.column_stack([block.real, block.imag, power(block)]))
    seconds = (source.start + runs.starts) / source.rate_hz
    scale, unit = scaled_unit(seconds[-1], "s")
    panels, times = stacked(figure, 1 if runs.width == 1 else 2), seconds * scale
    for column, name in enumerate("I" if source.is_real else "IQ"):
        label = None if source.is_real else name
        if runs.width == 1:
            marker = "." if runs.rows <= 100 else ""
            panels[0].plot(times, runs.lows[:, column], marker=marker, linewidth=1, label=label)
        else:
            panels[0].plot(times.repeat(2), runs.outline(column), lw=0.6, alpha=0.7, label=label)
    panels[0].set_ylabel("Amplitude")
    if runs.width > 1:
        peaks_db, means_db = decibels(runs.highs[:, 2]), decibels(runs.means[:, 2])
        panels[1].plot(times, peaks_db, color="#999999", linewidth=0.7, label="peak")
        panels[1].plot(times, means_db, "C2", linewidth=0.9, label=f"mean of {runs.width} samples")
        top_db = peaks_db.max()
        panels[1].set(ylim=(max(means_db.min(), top_db - 60) - 3, top_db + 3), ylabel="Power (dB)")
    panels[-1].set_xlabel(axis_label("time", unit))
    for axes in panels[source.is_real :]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)


def papr(figure: Figure, inputs: list[Input]) -> None:
    """How often a sample's power exceeds the mean by so much. Silence is left out."""
    axes, least, widest_db = figure.subplots(), 1.0, 0.0
    for source in inputs:
        excess_db, shares = _exceedances(source)
        label = ", ".join(filter(None, [source.label, f"PAPR {max(excess_db[-1], 0):.1f} dB"]))
        axes.plot(excess_db, shares, label=label)
        least, widest_db = min(least, shares[-1]), max(widest_db, excess_db[-1])
    grid_db = np.linspace(0, max(widest_db + 1, 6), 200)
    axes.plot(grid_db, np.exp(-(10 ** (grid_db / 10))), "k--", lw=0.9, label="Gaussian noise")
    axes.set(xlim=(0, grid_db[-1]), ylim=(min(least / 2, 1e-2), 1), yscale="log")
    axes.set(xlabel="Power above the mean (dB)", ylabel="Share of samples that exceed it")
    legend(axes, "lower left")


def _exceedances(source: Input) -> tuple[Array, Array]:
    counts, energy = np.zeros(-2 * _LOWEST_DB * _BINS_PER_DB, np.int64), 0.0
    for block in source.blocks():
        powers = power(block[block != 0])
        bins = ((decibels(powers) - _LOWEST_DB) * _BINS_PER_DB).astype(np.int64)
        counts += np.bincount(bins, minlength=counts.size)
        energy += powers.sum()
    if not energy:
        raise SdrtoolError(f"{source.name} is all zeros")
    excess_db = np.arange(counts.size) / _BINS_PER_DB + _LOWEST_DB - decibels(energy / counts.sum())
    shares = counts[::-1].cumsum()[::-1] / counts.sum()
    shown = (excess_db > -1) & (shares > 0)
    return excess_db[shown], shares[shown]
