"""`plot channel` and `plot taps`: responses in frequency and in time."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sdrtool.arrays import Array, power
from sdrtool.errors import SdrtoolError
from sdrtool.io.taps import read_taps
from sdrtool.view.labels import axis_label, scaled_unit
from sdrtool.view.plot.drawing import legend, stacked
from sdrtool.view.plot.inputs import Input
from sdrtool.view.plot.options import FRAME, TRUTH
from sdrtool.view.plot.table import json_lines, read_lines
from sdrtool.view.plot.traces import rows_of_frame
from sdrtool.view.reduce import decibels

_OVERSAMPLING = 8
_MAX_CARRIER = 1 << 16


def channel(figure: Figure, inputs: list[Input]) -> None:
    """One frame of `ofdm-rx --trace channel`, over what `channel --report` says was true."""
    (source,), (gain_axes, delay_axes) = inputs, stacked(figure, 2, share_x=False)
    table, columns = source.table(), ("carrier", "frequency_hz", "gain_re", "gain_im")
    if not set(columns) <= set(table.columns):
        raise SdrtoolError(f"{source.name} is not what `ofdm-rx --trace channel=FILE` writes")
    start, rows = rows_of_frame(table, columns, source.settings[FRAME])
    rows = rows[np.argsort(rows[:, 0])]
    is_spread = np.isfinite(rows).all() and np.ptp(rows[:, 1])
    if not (is_spread and 1 <= np.ptp(rows[:, 0]) <= 2 * _MAX_CARRIER):
        raise SdrtoolError(f"{source.name}: this frame's carriers are incomplete")
    places = (rows[:, 0] - rows[0, 0]).astype(int)
    hertz, gains = rows[:, 1], rows[:, 2] + 1j * rows[:, 3]
    spacing_hz = np.ptp(hertz) / places[-1]
    size = _OVERSAMPLING << int(places[-1]).bit_length()
    delays_s = np.fft.fftshift(np.fft.fftfreq(size, spacing_hz))

    def impulse_response(on_carriers: Array, window: Array) -> Array:
        spectrum = np.zeros(size, complex)
        spectrum[places] = on_carriers * window / window.sum()
        return np.abs(np.fft.fftshift(np.fft.ifft(spectrum))) * size

    scale, unit = scaled_unit(np.abs(hertz).max(), "Hz")
    time_scale, time_unit = scaled_unit(delays_s[-1], "s")
    hann = np.hanning(places[-1] + 3)[1:-1][places]
    estimate = impulse_response(gains, hann)
    if source.settings[TRUTH]:
        report, rate_hz = _nearest_report(source.settings[TRUTH], start), source.rate_hz
        if np.abs(hertz).max() > rate_hz / 2 or abs((rate_hz / spacing_hz + 0.5) % 1 - 0.5) > 1e-3:
            raise SdrtoolError("--truth needs the sample rate: give the run's --rate or --link")
        grid_hz = np.linspace(hertz[0], hertz[-1], 2001)
        true_db = decibels(power(_response(report, grid_hz / rate_hz)))
        gain_axes.plot(grid_hz * scale, true_db, color="#999999", linewidth=1, label="true")
        true = _response(report, hertz / rate_hz)
        # The receiver counts delays from where it took the burst to start.
        lag_s = delays_s[impulse_response(gains * true.conj(), np.ones(places.size)).argmax()]
        aligned = impulse_response(true * np.exp(-2j * np.pi * hertz * lag_s), hann)
        delay_axes.plot(delays_s * time_scale, aligned, color="#bbbbbb", linewidth=3, label="true")
    gain_axes.plot(hertz * scale, decibels(power(gains)), ".", color="C0", label="estimated")
    low_db, high_db = gain_axes.get_ylim()
    gain_axes.set_ylim(np.clip(low_db, high_db - 50, high_db - 4), high_db + 1)
    gain_axes.set(xlabel=axis_label("frequency", unit), ylabel="Gain (dB)")
    gain_axes.margins(x=0.02)
    delay_axes.plot(delays_s * time_scale, estimate, color="C0", linewidth=1, label="estimated")
    strong = delays_s[estimate >= 0.1 * estimate.max()][[0, -1]]
    margin_s = 0.15 * np.ptp(strong) + 6 / np.ptp(hertz)
    delay_axes.set_xlim(
        *np.clip(strong + margin_s * np.array([-1, 1]), *delays_s[[0, -1]]) * time_scale
    )
    delay_axes.set(xlabel=axis_label("delay", time_unit), ylabel="Impulse response", ylim=(0, None))
    gain_axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)


def _nearest_report(path: str, sample: float) -> Array:
    """The taps that were in force nearest to when `sample` arrived."""
    best, least = None, np.inf
    try:
        for _, report in json_lines(read_lines(path, path), path):
            distance = abs(report["sample"] + report["delay"] - sample)
            if distance > least:
                break
            best, least = report["taps"], distance
        return np.array(best, float) @ np.array([1, 1j])
    except (KeyError, TypeError, ValueError):
        raise SdrtoolError(f"--truth: {path} is not what `channel --report FILE` writes") from None


def _response(taps: Array, cycles: Array) -> Array:
    return np.polyval(taps[::-1], np.exp(-2j * np.pi * cycles))


def taps(figure: Figure, inputs: list[Input]) -> None:
    gain_axes, tap_axes = stacked(figure, 2, share_x=False)
    rate_hz = inputs[0].settings.rate_hz
    scale, unit = scaled_unit(rate_hz / 2, "Hz")
    top_db = -np.inf
    for source in inputs:
        values = read_taps(source.text_path())
        size = max(4096, 4 << values.size.bit_length())
        hertz = np.fft.fftshift(np.fft.fftfreq(size, 1 / rate_hz))
        gains_db = decibels(power(np.fft.fftshift(np.fft.fft(values.astype(complex), size))))
        is_complex, top_db = np.iscomplexobj(values), max(top_db, gains_db.max())
        shown = slice(0 if is_complex else size // 2, None)
        (line,) = gain_axes.plot(hertz[shown] * scale, gains_db[shown], lw=1, label=source.label)
        style: dict[str, Any] = {
            "marker": "." if values.size <= 200 else "",
            "lw": 0.8,
            "color": line.get_color(),
        }
        tap_axes.plot(values.real, **style, label="I" if is_complex else None)
        if is_complex:
            tap_axes.plot(values.imag, "--", **style, alpha=0.6, label="Q")
    bottom_db = max(gain_axes.get_ylim()[0], top_db - 110)
    gain_axes.set(xlabel=axis_label("frequency", unit), ylabel="Gain (dB)")
    gain_axes.set_ylim(bottom_db - 1, top_db + 0.06 * (top_db - bottom_db) + 1)
    tap_axes.set(xlabel="Delay (samples)", ylabel="Tap", xmargin=0.02)
    legend(gain_axes)
    legend(tap_axes)
