"""`plot spectrum` and `plot waterfall`."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError
from sdrtool.units import format_number
from sdrtool.view.labels import axis_label, scaled_unit
from sdrtool.view.plot.drawing import legend, mark_peak
from sdrtool.view.plot.inputs import Input
from sdrtool.view.plot.options import FFT
from sdrtool.view.reduce import Buckets, Periodograms, decibels

_DENSITY = "Power density (dB/Hz)"
_RANGE_DB = 120
_WATERFALL_CELLS = 1 << 20
_LINE_OVER_NEIGHBOURS_DB = 15


def spectrum(figure: Figure, inputs: list[Input]) -> None:
    axes = figure.subplots()
    spectra = [_measure(it, it.settings[FFT] or 1024, most_rows=1) for it in inputs]
    scale, unit = scaled_unit(max(np.ptp(hertz) for hertz, _, _ in spectra) / 2, "Hz")
    if any(it.centre_hz for it in inputs):
        scale, unit = 1e-6, "MHz"
    for it, (hertz, rows_db, _) in zip(inputs, spectra, strict=True):
        axes.plot(hertz * scale, rows_db[0], linewidth=0.9, label=it.label)
    top_db = max(rows_db.max() for _, rows_db, _ in spectra)
    bottom_db = min(np.percentile(rows_db, 1) for _, rows_db, _ in spectra)
    axes.set_ylim(np.clip(bottom_db - 5, top_db - _RANGE_DB, top_db - 20), top_db + 5)
    axes.set(xlabel=axis_label("frequency", unit), ylabel=_DENSITY)
    hertz, (levels_db,), _ = spectra[0]
    bandwidth = format_number(1.5 * (hertz[1] - hertz[0]), "Hz", 3)
    axes.set_title(f"Resolution {bandwidth}", loc="left")
    peak = int(levels_db.argmax())
    floor_db = np.median(levels_db[max(peak - 8, 0) : peak + 9])
    if len(inputs) == 1 and levels_db[peak] > floor_db + _LINE_OVER_NEIGHBOURS_DB:
        near = slice(max(peak - 3, 0), peak + 4)
        centre_hz = np.average(hertz[near], weights=10 ** (levels_db[near] / 10))
        text = format_number(round(centre_hz), "Hz", 9 if inputs[0].centre_hz else 4)
        mark_peak(axes, hertz[peak] * scale, levels_db[peak], f"Strongest line at {text}")
    legend(axes)


def waterfall(figure: Figure, inputs: list[Input]) -> None:
    axes, (source,) = figure.subplots(), inputs
    size = source.settings[FFT] or 512
    hertz, rows_db, row_s = _measure(source, size, min(_WATERFALL_CELLS // size, 512))
    scale, unit = (1e-6, "MHz") if source.centre_hz else scaled_unit(hertz[-1], "Hz")
    first_s = source.start / source.rate_hz
    last_s = first_s + len(rows_db) * row_s
    time_scale, time_unit = scaled_unit(last_s, "s")
    left, right = (hertz[[0, -1]] + np.array([-0.5, 0.5]) * (hertz[1] - hertz[0])) * scale
    top_db = rows_db.max()
    image = axes.imshow(
        rows_db,
        extent=(left, right, first_s * time_scale, last_s * time_scale),
        origin="lower",
        aspect="auto",
        vmin=np.clip(np.percentile(rows_db, 10), top_db - 80, top_db - 10),
        vmax=top_db,
    )
    axes.grid(False)
    axes.set(xlabel=axis_label("frequency", unit), ylabel=axis_label("time", time_unit))
    figure.colorbar(image, label=_DENSITY)


def _measure(source: Input, size: int, most_rows: int) -> tuple[Array, Array, float]:
    """The frequencies, rows of Welch's estimate in dB, and the seconds that a row lasts.
    A real signal gets its positive frequencies, which then hold all its power."""
    periodograms, rows = Periodograms(size, source.rate_hz), Buckets(size, most_rows)
    for block in source.blocks():
        rows.add(periodograms.add(block))
    if not rows.rows:
        raise SdrtoolError(f"{source.samples_read} samples are too few for --fft {size}")
    hertz, densities = (np.arange(size) - size // 2) * (source.rate_hz / size), rows.means
    if not densities.any():
        raise SdrtoolError(f"{source.name} is all zeros")
    if source.is_real:
        hertz, densities = hertz[size // 2 :], densities[:, size // 2 :]
        densities[:, 1:] *= 2
    row_s = rows.width * periodograms.hop / source.rate_hz
    return hertz + source.centre_hz, decibels(densities), row_s
