"""`plot correlation`: a stream against a reference, or against itself."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from sdrtool.arrays import Array, Samples, power
from sdrtool.errors import SdrtoolError
from sdrtool.io.taps import read_taps
from sdrtool.kernels.fft_correlate import FftCorrelator
from sdrtool.view.plot.drawing import legend, mark_peak, time_axis
from sdrtool.view.plot.inputs import Input
from sdrtool.view.plot.options import LAGS, REFERENCE
from sdrtool.view.reduce import Buckets


def correlation(figure: Figure, inputs: list[Input]) -> None:
    axes, settings, rate_hz = figure.subplots(), inputs[0].settings, inputs[0].rate_hz
    reference = None
    if settings[REFERENCE]:
        if settings.is_given(LAGS):
            raise SdrtoolError("--lags is for a stream against itself; try --start and --samples")
        reference = read_taps(settings[REFERENCE]).astype(np.complex64)
    for source in inputs:
        if reference is None:
            lags, heights = _with_itself(source, settings[LAGS])
        else:
            lags, heights, peak = _with_reference(source, reference)
        axes.plot(lags, heights, linewidth=0.9, label=source.label)
    if reference is not None and len(inputs) == 1:
        mark_peak(axes, peak, heights.max(), f"Peak of {heights.max():.3g} at sample {peak}")
    name = "Autocorrelation" if reference is None else "Correlation"
    axes.set(xlabel="Lag (samples)", ylabel=f"{name} (magnitude)", ylim=(0, None))
    time_axis(axes, rate_hz, "lag")
    legend(axes)


def _with_itself(source: Input, reach: int) -> tuple[Array, Array]:
    """Over the whole stream, and 1 at no lag."""
    sums, before = np.zeros(reach + 1, complex), np.zeros(reach, complex)
    for block in source.blocks():
        joined = np.concatenate([before, block])
        size = 1 << (joined.size - 1).bit_length()
        products = np.fft.fft(joined, size) * np.fft.fft(joined[reach:], size).conj()
        sums += np.fft.ifft(products)[reach::-1]
        before = joined[-reach:]
    if not sums[0]:
        raise SdrtoolError(f"{source.name} is all zeros")
    heights = np.abs(sums / sums[0])
    return np.arange(-reach, reach + 1), np.concatenate([heights[:0:-1], heights])


def _with_reference(source: Input, reference: Samples) -> tuple[Array, Array, int]:
    """An exact copy of the reference gives 1, at its first sample. Also the lag of the peak."""
    if not reference.any():
        raise SdrtoolError("--reference is all zeros")
    correlate = FftCorrelator((reference / power(reference).sum()).astype(np.complex64))
    padding = np.zeros(reference.size - 1, np.complex64)
    runs, before, best = Buckets(1), padding, (-1.0, 0)

    def add(block: Samples) -> None:
        nonlocal before, best
        joined = np.concatenate([before, block])
        before, heights = joined[block.size :], np.abs(correlate(joined))
        if heights.size and heights.max() > best[0]:
            best = heights.max(), runs.rows + int(heights.argmax())
        runs.add(heights[:, None])

    for block in source.blocks():
        add(block)
    add(padding)
    first = source.start - padding.size
    return (runs.starts + first).repeat(2), runs.outline(0), best[1] + first
