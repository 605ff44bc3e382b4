"""`plot constellation` and `plot eye`."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view

from sdrtool.arrays import Samples, power
from sdrtool.dsp.constellations import Scheme
from sdrtool.dsp.resampler import Resampler
from sdrtool.errors import SdrtoolError, counted
from sdrtool.frames.batch import FrameBatch
from sdrtool.frames.reader import FrameReader
from sdrtool.view.labels import axis_label, scaled_unit, scheme_label
from sdrtool.view.plot.drawing import stacked
from sdrtool.view.plot.inputs import Input
from sdrtool.view.plot.options import SPS
from sdrtool.view.quality import ErrorVectors
from sdrtool.view.reduce import Thinned

_MOST_POINTS = 20_000
_EYE_SYMBOLS = 600
_EYE_SPS = 16  # at least: it is interpolated to this


class _Scatter:
    """The payload symbols of a stream's frames, and its bare samples until a frame is found."""

    def __init__(self, source: Input) -> None:
        self.samples, self.symbols = Thinned(_MOST_POINTS), Thinned(_MOST_POINTS)
        self.errors, self.frames = ErrorVectors(), 0
        self.schemes: dict[Scheme, None] = {}
        reader = FrameReader()
        for block in source.blocks(with_trailers=True):
            if not self.frames:
                self.samples.add(block)
            for batch in reader.read(block):
                self._add(batch)
        for batch in reader.finish():
            self._add(batch)

    def _add(self, batch: FrameBatch) -> None:
        if batch.symbols.size:
            self.frames += len(batch)
            self.schemes[batch.fields.scheme] = None
            self.symbols.add(batch.symbols.ravel())
            self.errors.add(batch)


def constellation(figure: Figure, inputs: list[Input]) -> None:
    columns = len(inputs) if len(inputs) <= 3 else math.ceil(math.sqrt(len(inputs)))
    rows = math.ceil(len(inputs) / columns)
    figure.set_size_inches((5.2, 4.8) if len(inputs) == 1 else (4.2 * columns, 3.4 * rows))
    for index, source in enumerate(inputs, 1):
        axes, scatter = figure.add_subplot(rows, columns, index), _Scatter(source)
        if scatter.frames:
            points, facts = scatter.symbols.values, _draw_symbols(axes, scatter)
        else:
            points, facts = scatter.samples.values, _draw_samples(axes, scatter.samples, source)
        parts = np.abs(points.view(np.float32))
        reach = 1.15 * float(np.percentile(parts, 99.9)) or 1.15 * float(parts.max()) or 1
        reach = max(reach, 1.4) if scatter.frames else reach
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect=1)
        axes.set(xlabel="In-phase", ylabel="Quadrature", title=f"{source.label}\n{facts}".strip())
        axes.locator_params(nbins=6)


def _dot_size(count: int) -> float:
    return float(np.clip(15_000 / count, 1.5, 16))


def _draw_symbols(axes: Axes, scatter: _Scatter) -> str:
    points = scatter.symbols.values
    size = _dot_size(points.size)
    axes.scatter(points.real, points.imag, size, alpha=0.5, linewidths=0, rasterized=True)
    ideal = np.concatenate([scheme.points for scheme in scatter.schemes])
    axes.plot(ideal.real, ideal.imag, "+", color="black", markersize=7 if ideal.size < 64 else 3)
    names = ", ".join(scheme_label(scheme.name) for scheme in scatter.schemes)
    basis = " from the nearest points" if scatter.errors.used_decisions else ""
    return f"{names}, {counted(scatter.frames, 'frame')}\nEVM {scatter.errors}{basis}"


def _draw_samples(axes: Axes, samples: Thinned, source: Input) -> str:
    times, label = samples.places + float(source.start), "Sample"
    if source.rate_is_stated:  # else these may be symbols, at some part of the usual rate
        scale, unit = scaled_unit(times[-1] / source.rate_hz, "s")
        times, label = times * scale / source.rate_hz, axis_label("time", unit)
    order = np.random.default_rng(0).permutation(times.size)  # or the last would hide the first
    points = samples.values[order]
    dots = axes.scatter(
        *(points.real, points.imag, _dot_size(points.size), times[order]),
        linewidths=0,
        rasterized=True,
    )
    bar = axes.inset_axes((1.03, 0, 0.04, 1))
    axes.figure.colorbar(dots, cax=bar, label=label)
    return "" if source.label else counted(samples.seen, "sample")


def eye(figure: Figure, inputs: list[Input]) -> None:
    """The first symbols after any silence, centred where their power is greatest."""
    (source,) = inputs
    sps = source.settings[SPS]
    factor = math.ceil(_EYE_SPS / sps)
    period = sps * factor
    fine = np.concatenate([*Resampler(factor).stream([_first_sound(source, sps)])])
    fine = fine[16 * period : -16 * period]  # the cut ends ring
    clock = np.sum(power(fine) * np.exp(2j * np.pi * np.arange(fine.size) / period))
    centre = round(np.angle(clock) / (2 * np.pi) * period) % period
    sweeps = sliding_window_view(fine[centre:], 2 * period + 1)[::period]
    times = np.tile(np.append(np.linspace(-1, 1, 2 * period + 1), np.nan), len(sweeps))
    has_q = np.abs(sweeps.imag).max() > 1e-3 * np.abs(sweeps.real).max()
    parts = [("In-phase", sweeps.real), ("Quadrature", sweeps.imag)][: 1 + has_q]
    for index, axes in enumerate(stacked(figure, len(parts))):
        name, part = parts[index]
        for some in np.array_split(np.arange(len(part)), min(len(part), 50)):  # overlaps darken
            line = np.pad(part[some], ((0, 0), (0, 1)), constant_values=np.nan).ravel()
            axes.plot(times[: line.size], line, color=f"C{index}", linewidth=0.5, alpha=0.25)
        axes.set_ylabel(name)
    scale, unit = scaled_unit(2 * sps / source.rate_hz, "s")
    axes.set_xlabel(f"Time (symbols of {sps / source.rate_hz * scale:.4g} {unit})")


def _first_sound(source: Input, sps: int) -> Samples:
    held: Samples = np.empty(0, np.complex64)
    for block in source.blocks():
        held = np.concatenate([held, block if held.size else np.trim_zeros(block, "f")])
        if held.size >= _EYE_SYMBOLS * sps:
            break
    held = np.trim_zeros(held[: _EYE_SYMBOLS * sps], "b")
    if held.size < 40 * sps:
        raise SdrtoolError(f"an eye needs 40 symbols, but {source.name} has {held.size // sps}")
    return held
