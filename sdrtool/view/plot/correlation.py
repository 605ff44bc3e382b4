"""`plot correlation`: a stream against a reference, or against itself."""

from __future__ import annotations

from itertools import chain

import numpy as np
from matplotlib.figure import Figure

from sdrtool.arrays import Array, Samples, power
from sdrtool.errors import SdrtoolError
from sdrtool.io.taps import read_taps
from sdrtool.kernels.fft_correlate import FftCorrelator
from sdrtool.view.plot.codes import draw_codes, holds_codes
from sdrtool.view.plot.drawing import legend, mark_peak, time_axis
from sdrtool.view.plot.inputs import Input, PlotConfig
from sdrtool.view.reduce import Buckets


def draw_correlation(figure: Figure, inputs: list[Input], config: PlotConfig) -> None:
    if any(map(holds_codes, inputs)):
        if len(inputs) > 1 or config.reference_path:
            raise SdrtoolError("a family of codes is drawn alone: give no other -i or --reference")
        draw_codes(figure, inputs[0], config.max_lag)
        return
    axes = figure.subplots()
    rate_hz = inputs[0].rate_hz
    if config.reference_path:
        name = "Correlation"
        reference = read_taps(config.reference_path, inputs[0].warn).astype(np.complex64)
        for source in inputs:
            lags, magnitudes, peak_lag = _cross_correlation(source, reference)
            axes.plot(lags, magnitudes, linewidth=0.9, label=source.label)
        if len(inputs) == 1:
            peak = magnitudes.max()
            mark_peak(axes, peak_lag, peak, f"Peak of {peak:.3g} at sample {peak_lag}")
    else:
        name = "Autocorrelation"
        for source in inputs:
            lags, magnitudes = _autocorrelation(source, config.max_lag)
            axes.plot(lags, magnitudes, linewidth=0.9, label=source.label)
    axes.set(xlabel="Lag (samples)", ylabel=f"{name} (magnitude)", ylim=(0, None))
    time_axis(axes, rate_hz, "lag")
    legend(axes)


def _autocorrelation(source: Input, max_lag: int) -> tuple[Array, Array]:
    """The lags k, and |R[k] / R[0]|, where R[k] sums x[n - k] conj(x[n]) over the whole stream."""
    sums = np.zeros(max_lag + 1, complex)
    history = np.zeros(max_lag, complex)
    for block in source.blocks():
        joined = np.concatenate([history, block])
        size = 1 << (joined.size - 1).bit_length()
        cross_spectrum = np.fft.fft(joined, size) * np.fft.fft(joined[max_lag:], size).conj()
        sums += np.fft.ifft(cross_spectrum)[max_lag::-1]
        history = joined[-max_lag:]
    if not sums[0]:
        raise SdrtoolError(f"{source.name} is all zeros")
    magnitudes = np.abs(sums / sums[0])
    # The negative lags mirror the positive ones.
    return np.arange(-max_lag, max_lag + 1), np.concatenate([magnitudes[:0:-1], magnitudes])


def _cross_correlation(source: Input, reference: Samples) -> tuple[Array, Array, int]:
    """The lags and magnitudes of the correlation's outline, and the exact lag of its peak.

    An exact copy of the reference gives 1, at its first sample.
    """
    if not reference.any():
        raise SdrtoolError("--reference is all zeros")
    correlate = FftCorrelator((reference / power(reference).sum()).astype(np.complex64))
    # Zeros at both ends let the reference slide wholly onto the stream and off it.
    padding: Samples = np.zeros(reference.size - 1, np.complex64)
    history = padding
    buckets = Buckets(columns=1)
    peak = -1.0
    peak_index = 0
    for block in chain(source.blocks(), [padding]):
        joined = np.concatenate([history, block])
        history = joined[block.size :]
        magnitudes = np.abs(correlate(joined))
        if magnitudes.size and magnitudes.max() > peak:
            peak = magnitudes.max()
            peak_index = buckets.rows + int(magnitudes.argmax())
        buckets.add(magnitudes[:, None])
    first_lag = source.first_sample - padding.size
    return (buckets.starts + first_lag).repeat(2), buckets.outline(0), peak_index + first_lag
