"""`plot spectrum` and `plot waterfall`."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen
from sdrtool.units import format_number
from sdrtool.view.labels import axis_label, scaled_unit
from sdrtool.view.plot.drawing import legend, mark_peak
from sdrtool.view.plot.inputs import Input, PlotConfig
from sdrtool.view.reduce import Buckets, Periodograms, decibels

_DENSITY_LABEL = "Power density (dB/Hz)"
_MEGAHERTZ = (1e-6, "MHz")  # A radio frequency is shown in these, however narrow the band.
_HANN_BANDWIDTH_BINS = 1.5  # This is the window's equivalent noise bandwidth.
_SPECTRUM_RANGE_DB = 120
_WATERFALL_RANGE_DB = 80
_MAX_WATERFALL_CELLS = 1 << 20
_MAX_WATERFALL_ROWS = 512
# A peak is a spectral line if it stands this far above the median of the bins on both sides.
_LINE_OVER_NEIGHBOURS_DB = 15
_NEIGHBOUR_BINS = 8
_LINE_BINS = 3  # The window spreads a line over no more than this many bins on each side.


@frozen
class _Spectrogram:
    frequencies_hz: Array
    rows_db: Array  # It is [time, frequency], in dB/Hz.
    row_s: float

    @property
    def bin_hz(self) -> float:
        return self.frequencies_hz[1] - self.frequencies_hz[0]


def draw_spectrum(figure: Figure, inputs: list[Input], config: PlotConfig) -> None:
    axes = figure.subplots()
    spectra = [_welch(source, config.fft_size, max_rows=1) for source in inputs]
    has_centre = any(source.centre_hz for source in inputs)
    widest_hz = max(np.ptp(it.frequencies_hz) for it in spectra)
    scale, unit = _MEGAHERTZ if has_centre else scaled_unit(widest_hz / 2, "Hz")
    for source, spectrum in zip(inputs, spectra, strict=True):
        frequencies = spectrum.frequencies_hz * scale
        axes.plot(frequencies, spectrum.rows_db[0], linewidth=0.9, label=source.label)
    top_db = max(it.rows_db.max() for it in spectra)
    bottom_db = min(np.percentile(it.rows_db, 1) for it in spectra)
    axes.set_ylim(np.clip(bottom_db - 5, top_db - _SPECTRUM_RANGE_DB, top_db - 20), top_db + 5)
    axes.set(xlabel=axis_label("frequency", unit), ylabel=_DENSITY_LABEL)
    resolution = format_number(_HANN_BANDWIDTH_BINS * spectra[0].bin_hz, "Hz", 3)
    axes.set_title(f"Resolution {resolution}", loc="left")
    if len(inputs) == 1:
        _mark_strongest_line(axes, spectra[0], scale, digits=9 if has_centre else 4)
    legend(axes)


def _mark_strongest_line(axes: Axes, spectrum: _Spectrogram, scale: float, digits: int) -> None:
    """Mark the peak if it is a line. Its frequency is the centroid of the power around it."""
    (levels_db,) = spectrum.rows_db
    peak = int(levels_db.argmax())

    def around_peak(bins: int) -> slice:
        return slice(max(peak - bins, 0), peak + bins + 1)

    floor_db = np.median(levels_db[around_peak(_NEIGHBOUR_BINS)])
    if levels_db[peak] > floor_db + _LINE_OVER_NEIGHBOURS_DB:
        line = around_peak(_LINE_BINS)
        line_hz = np.average(spectrum.frequencies_hz[line], weights=10 ** (levels_db[line] / 10))
        text = f"Strongest line at {format_number(round(line_hz), 'Hz', digits)}"
        mark_peak(axes, spectrum.frequencies_hz[peak] * scale, levels_db[peak], text)


def draw_waterfall(figure: Figure, inputs: list[Input], config: PlotConfig) -> None:
    (source,) = inputs
    axes = figure.subplots()
    max_rows = min(_MAX_WATERFALL_CELLS // config.fft_size, _MAX_WATERFALL_ROWS)
    spectrogram = _welch(source, config.fft_size, max_rows)
    lowest_hz, highest_hz = spectrogram.frequencies_hz[[0, -1]]
    scale, unit = _MEGAHERTZ if source.centre_hz else scaled_unit(highest_hz, "Hz")
    left = (lowest_hz - spectrogram.bin_hz / 2) * scale
    right = (highest_hz + spectrogram.bin_hz / 2) * scale
    rows_db = spectrogram.rows_db
    first_s = source.first_sample / source.rate_hz
    last_s = first_s + len(rows_db) * spectrogram.row_s
    time_scale, time_unit = scaled_unit(last_s, "s")
    top_db = rows_db.max()
    image = axes.imshow(
        rows_db,
        extent=(left, right, first_s * time_scale, last_s * time_scale),
        origin="lower",
        aspect="auto",
        vmin=np.clip(np.percentile(rows_db, 10), top_db - _WATERFALL_RANGE_DB, top_db - 10),
        vmax=top_db,
    )
    axes.grid(False)
    axes.set(xlabel=axis_label("frequency", unit), ylabel=axis_label("time", time_unit))
    figure.colorbar(image, label=_DENSITY_LABEL)


def _welch(source: Input, fft_size: int, max_rows: int) -> _Spectrogram:
    """Welch's estimate of the power density: each row is the mean of a stretch of periodograms.

    A real signal gets its positive frequencies, which then hold all its power.
    """
    periodograms = Periodograms(fft_size, source.rate_hz)
    buckets = Buckets(columns=fft_size, most=max_rows)
    for block in source.blocks():
        buckets.add(periodograms.add(block))
    if not buckets.rows:
        raise SdrtoolError(f"{source.samples_read} samples are too few for --fft {fft_size}")
    densities = buckets.means
    if not densities.any():
        raise SdrtoolError(f"{source.name} is all zeros")
    dc_bin = fft_size // 2
    offsets_hz = (np.arange(fft_size) - dc_bin) * (source.rate_hz / fft_size)
    if source.is_real:
        offsets_hz = offsets_hz[dc_bin:]
        densities = densities[:, dc_bin:]
        densities[:, 1:] *= 2
    return _Spectrogram(
        frequencies_hz=offsets_hz + source.centre_hz,
        rows_db=decibels(densities),
        row_s=buckets.width * periodograms.hop / source.rate_hz,
    )
