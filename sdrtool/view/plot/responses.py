"""`plot channel` and `plot taps`: responses in frequency and in time."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sdrtool.arrays import Array, power
from sdrtool.errors import SdrtoolError
from sdrtool.io.taps import read_taps
from sdrtool.view.labels import axis_label, scaled_unit
from sdrtool.view.plot.drawing import legend, legend_above, marker_for, stacked
from sdrtool.view.plot.inputs import Input, PlotConfig
from sdrtool.view.plot.numbers import name_in_csv
from sdrtool.view.plot.table import json_lines, read_lines
from sdrtool.view.plot.traces import rows_of_frame
from sdrtool.view.reduce import decibels

_TRACE_COLUMNS = ("carrier", "frequency_hz", "gain_re", "gain_im")
_PAIR_COLUMNS = ("rx", "tx")
_MAX_SUBCARRIER_SPAN = 1 << 17
_DELAY_OVERSAMPLING = 8
_TRUE_RESPONSE_POINTS = 2001
_CHANNEL_RANGE_DB = 50
_STRONG_PATH = 0.1  # The delay axis covers the paths above this share of the strongest.
_FILTER_RANGE_DB = 110
_MIN_FILTER_FFT = 4096


class _ChannelEstimate:
    """One path in a frame of `ofdm-rx --trace channel`: H on its subcarriers, lowest first."""

    def __init__(self, source: Input, rows: Array) -> None:
        subcarriers, self.frequencies_hz, real, imag = rows[np.argsort(rows[:, 0])].T
        has_bandwidth = np.isfinite(rows).all() and np.ptp(self.frequencies_hz)
        if not (has_bandwidth and 1 <= np.ptp(subcarriers) <= _MAX_SUBCARRIER_SPAN):
            raise SdrtoolError(f"{source.name}: this frame's carriers are incomplete")
        self.h = real + 1j * imag
        self._bins = (subcarriers - subcarriers[0]).astype(int)
        span = int(self._bins[-1])
        self.bandwidth_hz = np.ptp(self.frequencies_hz)
        self.spacing_hz = self.bandwidth_hz / span
        fft_size = _DELAY_OVERSAMPLING << span.bit_length()
        self.delays_s = np.fft.fftshift(np.fft.fftfreq(fft_size, self.spacing_hz))
        # The window's two zeros fall just outside the subcarriers.
        self.hann = np.hanning(span + 3)[1:-1][self._bins]

    def impulse_response(self, h: Array, window: Array) -> Array:
        """|IDFT(h * window)| at `delays_s`, scaled so that a lone path shows its own gain."""
        spectrum = np.zeros(self.delays_s.size, complex)
        spectrum[self._bins] = h * window / window.sum()
        return np.abs(np.fft.fftshift(np.fft.ifft(spectrum))) * spectrum.size

    def aligned(self, true_h: Array) -> Array:
        """The true response, delayed to match: a receiver counts from where it put the start."""
        match = self.impulse_response(self.h * true_h.conj(), np.ones(self.h.size))
        lag_s = self.delays_s[match.argmax()]
        return true_h * np.exp(-2j * np.pi * self.frequencies_hz * lag_s)

    def fits_rate(self, rate_hz: float) -> bool:
        """Whether the subcarriers lie in the band, spaced as the bins of some FFT at this rate."""
        off_whole = abs((rate_hz / self.spacing_hz + 0.5) % 1 - 0.5)
        return bool(np.abs(self.frequencies_hz).max() <= rate_hz / 2 and off_whole <= 1e-3)


def _estimates(source: Input, frame: int) -> tuple[float, dict[str, _ChannelEstimate]]:
    """The frame's start, and by their labels the estimates for each pair of antennas."""
    table = source.table()
    if not set(_TRACE_COLUMNS) <= set(table.columns):
        raise SdrtoolError(f"{source.name} is not what `ofdm-rx --trace channel=FILE` writes")
    if not set(_PAIR_COLUMNS) <= set(table.columns):
        start, rows = rows_of_frame(table, _TRACE_COLUMNS, frame)
        return start, {"estimated": _ChannelEstimate(source, rows)}
    start, rows = rows_of_frame(table, (*_PAIR_COLUMNS, *_TRACE_COLUMNS), frame)
    pairs, rows = np.split(rows, [len(_PAIR_COLUMNS)], axis=1)
    return start, {
        f"rx {rx:g}, tx {tx:g}": _ChannelEstimate(source, rows[(pairs == (rx, tx)).all(axis=1)])
        for rx, tx in np.unique(np.nan_to_num(pairs, copy=False), axis=0)
    }


def draw_channel(figure: Figure, inputs: list[Input], config: PlotConfig) -> None:
    """One frame's channel estimate, over what `channel --report` says was true."""
    (source,) = inputs
    gain_axes, delay_axes = stacked(figure, 2, share_x=False)
    start, estimates = _estimates(source, config.frame)
    estimate = next(iter(estimates.values()))
    frequencies_hz = estimate.frequencies_hz
    delays_s = estimate.delays_s
    scale, unit = scaled_unit(np.abs(frequencies_hz).max(), "Hz")
    time_scale, time_unit = scaled_unit(delays_s[-1], "s")

    if config.truth_path:
        taps = _true_taps(config.truth_path, start)
        rate_hz = source.rate_hz
        if not estimate.fits_rate(rate_hz):
            raise SdrtoolError("--truth needs the sample rate: give the run's --rate or --link")
        grid_hz = np.linspace(frequencies_hz[0], frequencies_hz[-1], _TRUE_RESPONSE_POINTS)
        true_db = decibels(power(_frequency_response(taps, grid_hz / rate_hz)))
        gain_axes.plot(grid_hz * scale, true_db, color="#999999", linewidth=1, label="true")
        true_h = estimate.aligned(_frequency_response(taps, frequencies_hz / rate_hz))
        true = estimate.impulse_response(true_h, estimate.hann)
        delay_axes.plot(delays_s * time_scale, true, color="#bbbbbb", linewidth=3, label="true")

    strong_delays_s = []
    for label, path in estimates.items():
        gains_db = decibels(power(path.h))
        (line,) = gain_axes.plot(path.frequencies_hz * scale, gains_db, ".", label=label)
        response = path.impulse_response(path.h, path.hann)
        color = line.get_color()
        delay_axes.plot(path.delays_s * time_scale, response, color=color, lw=1, label=label)
        strong_delays_s += path.delays_s[response >= _STRONG_PATH * response.max()].tolist()

    low_db, high_db = gain_axes.get_ylim()
    gain_axes.set_ylim(np.clip(low_db, high_db - _CHANNEL_RANGE_DB, high_db - 4), high_db + 1)
    gain_axes.set(xlabel=axis_label("frequency", unit), ylabel="Gain (dB)")
    gain_axes.margins(x=0.02)

    first_s, last_s = min(strong_delays_s), max(strong_delays_s)
    # The bandwidth blurs each path, so the margin is never under a few times its resolution.
    margin_s = 0.15 * (last_s - first_s) + 6 / estimate.bandwidth_hz
    ends_s = np.clip([first_s - margin_s, last_s + margin_s], delays_s[0], delays_s[-1])
    delay_axes.set_xlim(*ends_s * time_scale)
    delay_axes.set(xlabel=axis_label("delay", time_unit), ylabel="Impulse response", ylim=(0, None))
    legend_above(gain_axes)


def _true_taps(path: str, sample: float) -> Array:
    """The taps of `channel --report` that were in force nearest to when `sample` arrived."""
    nearest = None
    least_distance = np.inf
    try:
        for _, report in json_lines(read_lines(path, path), path):
            distance = abs(report["sample"] + report["delay"] - sample)
            if distance > least_distance:
                break
            nearest = report["taps"]
            least_distance = distance
        # Each tap is a pair of real and imaginary parts.
        return np.array(nearest, float) @ np.array([1, 1j])
    except (KeyError, TypeError, ValueError):
        raise SdrtoolError(f"--truth: {path} is not what `channel --report FILE` writes") from None


def _frequency_response(taps: Array, frequencies_cycles: Array) -> Array:
    """H(f) = sum of taps[n] exp(-2j pi f n), with f in cycles a sample."""
    return np.polyval(taps[::-1], np.exp(-2j * np.pi * frequencies_cycles))


def draw_taps(figure: Figure, inputs: list[Input], config: PlotConfig) -> None:
    """Each filter's gain, and its taps. Real taps need only the positive frequencies."""
    gain_axes, tap_axes = stacked(figure, 2, share_x=False)
    rate_hz = inputs[0].table_rate_hz
    scale, unit = scaled_unit(rate_hz / 2, "Hz")
    top_db = -np.inf
    for source in inputs:
        taps = read_taps(source.text_path(), source.warn)
        is_complex = np.iscomplexobj(taps)
        size = max(_MIN_FILTER_FFT, 4 << taps.size.bit_length())
        frequencies = np.fft.fftshift(np.fft.fftfreq(size, 1 / rate_hz)) * scale
        gains_db = decibels(power(np.fft.fftshift(np.fft.fft(taps.astype(complex), size))))
        top_db = max(top_db, gains_db.max())
        first = 0 if is_complex else size // 2
        (line,) = gain_axes.plot(frequencies[first:], gains_db[first:], lw=1, label=source.label)
        style: dict[str, Any] = {
            "marker": marker_for(taps.size),
            "lw": 0.8,
            "color": line.get_color(),
        }
        (tap_line,) = tap_axes.plot(taps.real, **style, label="I" if is_complex else None)
        name_in_csv(tap_line, source.label)
        if is_complex:
            tap_axes.plot(taps.imag, "--", **style, alpha=0.6, label="Q")
    bottom_db = max(gain_axes.get_ylim()[0], top_db - _FILTER_RANGE_DB)
    gain_axes.set(xlabel=axis_label("frequency", unit), ylabel="Gain (dB)")
    gain_axes.set_ylim(bottom_db - 1, top_db + 0.06 * (top_db - bottom_db) + 1)
    tap_axes.set(xlabel="Delay (samples)", ylabel="Tap", xmargin=0.02)
    legend(gain_axes)
    legend(tap_axes)
