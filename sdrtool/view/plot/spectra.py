"""`plot spectrum` and `plot waterfall`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdrtool.arrays import Array
from sdrtool.diagnose.emissions import beyond_band, periodograms_for
from sdrtool.diagnose.mask import SpectrumMask, read_mask
from sdrtool.dsp.periodogram import Periodograms
from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen
from sdrtool.units import format_number
from sdrtool.view.labels import axis_label, scaled_unit
from sdrtool.view.plot.annotations import draw_annotations
from sdrtool.view.plot.drawing import legend, mark_peak
from sdrtool.view.plot.inputs import Input, PlotConfig
from sdrtool.view.reduce import Buckets, decibels

_DENSITY_LABEL = "Power density (dB/Hz)"
_MEGAHERTZ = (1e-6, "MHz")  # A radio frequency is shown in these, however narrow the band.
_MASK_POINTS = 2001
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
    highest_db: Array  # Each frequency's highest density in any one segment.
    row_s: float
    rbw_hz: float
    points_per_bin: float

    @property
    def bin_hz(self) -> float:
        return self.frequencies_hz[1] - self.frequencies_hz[0]

    def from_its_peak(self) -> _Spectrogram:
        peak_db = self.rows_db.max()
        return replace(self, rows_db=self.rows_db - peak_db, highest_db=self.highest_db - peak_db)


def draw_spectrum(figure: Figure, inputs: list[Input], config: PlotConfig) -> None:
    """Under a mask, each spectrum is drawn in dB from its own peak, as `info --mask` judges it."""
    axes = figure.subplots()
    mask = None if config.mask_path is None else read_mask(config.mask_path, inputs[0].warn)
    spectra = [_welch(it, _periodograms(it, config, mask), max_rows=1) for it in inputs]
    if mask:
        spectra = [spectrum.from_its_peak() for spectrum in spectra]
    has_centre = any(source.centre_hz for source in inputs)
    widest_hz = max(np.ptp(it.frequencies_hz) for it in spectra)
    scale, unit = _MEGAHERTZ if has_centre else scaled_unit(widest_hz / 2, "Hz")
    for source, spectrum in zip(inputs, spectra, strict=True):
        _draw_levels(axes, spectrum, scale, source.label, config.shows_max_hold)
    top_db = max((it.highest_db if config.shows_max_hold else it.rows_db).max() for it in spectra)
    bottom_db = min(np.percentile(it.rows_db, 1) for it in spectra)
    if mask:
        bottom_db = min(bottom_db, *mask.levels_dbr)
        _draw_mask(axes, mask, inputs, spectra, scale)
    elif len(inputs) == 1:
        _mark_strongest_line(axes, spectra[0], scale, digits=9 if has_centre else 4)
    axes.set_ylim(np.clip(bottom_db - 5, top_db - _SPECTRUM_RANGE_DB, top_db - 20), top_db + 5)
    ylabel = "Power density (dBr)" if mask else _DENSITY_LABEL
    axes.set(xlabel=axis_label("frequency", unit), ylabel=ylabel)
    axes.set_title(f"Resolution {format_number(spectra[0].rbw_hz, 'Hz', 3)}", loc="left")
    legend(axes)


def _periodograms(source: Input, config: PlotConfig, mask: SpectrumMask | None) -> Periodograms:
    rate_hz = source.rate_hz
    if mask:
        if fault := beyond_band("the mask", mask.reach_hz, rate_hz):
            source.warn(fault)
        return periodograms_for(mask, config.rbw_hz, rate_hz)
    if config.rbw_hz:
        return Periodograms.with_rbw(config.rbw_hz, rate_hz)
    return Periodograms(config.fft_size, rate_hz)


def _draw_levels(
    axes: Axes, spectrum: _Spectrogram, scale: float, label: str, with_max_hold: bool
) -> None:
    frequencies = spectrum.frequencies_hz * scale
    mean_label = label or ("mean" if with_max_hold else "")
    (line,) = axes.plot(frequencies, spectrum.rows_db[0], linewidth=0.9, label=mean_label)
    if with_max_hold:
        name = f"{label}, max hold" if label else "max hold"
        colour = line.get_color()
        axes.plot(frequencies, spectrum.highest_db, color=colour, lw=0.6, alpha=0.45, label=name)


def _draw_mask(
    axes: Axes, mask: SpectrumMask, inputs: list[Input], spectra: list[_Spectrogram], scale: float
) -> None:
    """The mask around each centre frequency, and the least margin if all of it was sampled."""
    widest_hz = max(mask.reach_hz, *(source.rate_hz / 2 for source in inputs))
    lowest_hz = 0 if all(source.is_real for source in inputs) else -widest_hz
    offsets_hz = np.linspace(lowest_hz, widest_hz, _MASK_POINTS)
    for index, centre_hz in enumerate(dict.fromkeys(source.centre_hz for source in inputs)):
        frequencies = (centre_hz + offsets_hz) * scale
        label = None if index else "mask"
        axes.plot(frequencies, mask.limits_dbr(offsets_hz), color="black", lw=1, label=label)
    if any(mask.reach_hz > source.rate_hz / 2 for source in inputs):
        axes.set_title("Not all of the mask is sampled", loc="right")
    elif len(inputs) == 1:
        (spectrum,) = spectra
        centre_hz = inputs[0].centre_hz
        margin_db, worst_hz = mask.margin(spectrum.frequencies_hz - centre_hz, spectrum.rows_db[0])
        level_dbr = mask.limits_dbr(np.array([worst_hz]))[0] - margin_db
        mark_peak(axes, (centre_hz + worst_hz) * scale, level_dbr, f"Margin {margin_db:.1f} dB")


def _mark_strongest_line(axes: Axes, spectrum: _Spectrogram, scale: float, digits: int) -> None:
    """Mark the peak if it is a line. Its frequency is the centroid of the power around it."""
    (levels_db,) = spectrum.rows_db
    peak = int(levels_db.argmax())

    def around_peak(bins: int) -> slice:
        points = round(bins * spectrum.points_per_bin)
        return slice(max(peak - points, 0), peak + points + 1)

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
    spectrogram = _welch(source, Periodograms(config.fft_size, source.rate_hz), max_rows)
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
    draw_annotations(axes, source, frequency_scale=scale, time_scale=time_scale)


def _welch(source: Input, periodograms: Periodograms, max_rows: int) -> _Spectrogram:
    """Welch's estimate of the power density: each row is the mean of a stretch of periodograms.

    A real signal gets its positive frequencies, which then hold all its power.
    """
    buckets = Buckets(columns=periodograms.points, most=max_rows)
    for block in source.blocks():
        buckets.add(periodograms.add(block))
    if not buckets.rows:
        raise SdrtoolError(
            f"{source.samples_read} samples are too few: this resolution needs {periodograms.size}"
            "; see --fft, or --rbw"
        )
    densities = buckets.means
    if not densities.any():
        raise SdrtoolError(f"{source.name} is all zeros")
    offsets_hz = periodograms.frequencies_hz
    is_shown = (offsets_hz >= 0) | (not source.is_real)
    folding = np.where(source.is_real & (offsets_hz > 0), 2, 1)
    return _Spectrogram(
        frequencies_hz=offsets_hz[is_shown] + source.centre_hz,
        rows_db=decibels(densities * folding)[:, is_shown],
        highest_db=decibels(buckets.highs.max(axis=0) * folding)[is_shown],
        rbw_hz=periodograms.rbw_hz,
        points_per_bin=periodograms.points / periodograms.size,
        row_s=buckets.width * periodograms.hop / source.rate_hz,
    )
