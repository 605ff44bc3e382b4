"""`plot constellation` and `plot eye`."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view

from sdrtool.arrays import Array, Samples, power
from sdrtool.burst.plain_frames import frame_reader
from sdrtool.dsp.constellations import Scheme
from sdrtool.dsp.resampler import Resampler
from sdrtool.errors import SdrtoolError, counted
from sdrtool.frames.batch import Frames
from sdrtool.frames.own_coding import OwnCoding
from sdrtool.view.labels import axis_label, scaled_unit, scheme_label
from sdrtool.view.plot.drawing import stacked
from sdrtool.view.plot.inputs import Input, PlotConfig
from sdrtool.view.plot.numbers import name_in_csv
from sdrtool.view.quality import ErrorVectors
from sdrtool.view.reduce import Thinned

_MAX_POINTS = 20_000
# So many panels fill their rows. Any other number of them is laid out as a square.
_COLUMNS_FOR_PANELS = {3: 3, 8: 4}
_SYMBOL_LIMIT = 1.4  # Axes that reach this far hold every constellation of unit power.
_EYE_SYMBOLS = 600
_MIN_EYE_SYMBOLS = 40
_MIN_EYE_SPS = 16  # The signal is interpolated to at least this, for smooth traces.
_RINGING_SYMBOLS = 16  # The interpolator rings for this long at each cut end.
_EYE_LAYERS = 50  # Where separate lines overlap they darken, but one line never darkens itself.


class _Scatter:
    """The payload symbols of a stream's frames, and its bare samples until a frame is found."""

    def __init__(self, source: Input, own: OwnCoding | None) -> None:
        self.samples = Thinned(_MAX_POINTS)
        self.symbols = Thinned(_MAX_POINTS)
        self.errors = ErrorVectors()
        self.frames = 0
        self.lacks_scheme = False
        self.schemes: list[Scheme] = []
        reader = frame_reader()
        if own:
            reader.use_own(own)
        for block in source.blocks(with_trailers=True):
            if not self.frames:
                self.samples.add(block)
            for frames in reader.read(block):
                self._add(frames)
        for frames in reader.finish():
            self._add(frames)

    def _add(self, frames: Frames) -> None:
        frames = frames[frames.symbols.lengths > 0]
        if not len(frames):
            return
        self.frames += len(frames)
        known = frames.headers[~frames.headers.lacks_scheme]
        self.lacks_scheme |= len(known) < len(frames)
        schemes = [known.mcs(row).scheme for row in range(len(known))]
        self.schemes = list(dict.fromkeys([*self.schemes, *schemes]))
        self.symbols.add(frames.symbols.flat())
        self.errors.add(frames)


def draw_constellation(figure: Figure, inputs: list[Input], config: PlotConfig) -> None:
    """A panel for each input: its payload symbols if it has frames, and otherwise its samples."""
    count = len(inputs)
    columns = _COLUMNS_FOR_PANELS.get(count, math.ceil(math.sqrt(count)))
    rows = math.ceil(count / columns)
    figure.set_size_inches((5.2, 4.8) if count == 1 else (4.2 * columns, 3.4 * rows))
    for index, source in enumerate(inputs, 1):
        axes = figure.add_subplot(rows, columns, index)
        scatter = _Scatter(source, config.own)
        if scatter.frames:
            caption = _draw_symbols(axes, scatter)
            limit = max(_axis_limit(scatter.symbols.values), _SYMBOL_LIMIT)
        else:
            caption = _draw_samples(axes, scatter.samples, source)
            limit = _axis_limit(scatter.samples.values)
        axes.set(xlim=(-limit, limit), ylim=(-limit, limit), aspect=1)
        title = f"{source.label}\n{caption}".strip()
        axes.set(xlabel="In-phase", ylabel="Quadrature", title=title)
        axes.locator_params(nbins=6)


def _axis_limit(points: Samples) -> float:
    """Room for all but the rarest outliers, unless those are all that is not zero."""
    parts = np.abs(points.view(np.float32))
    largest = float(np.percentile(parts, 99.9)) or float(parts.max())
    return 1.15 * largest or 1


def _dot_area(count: int) -> float:
    """In square points. The more dots there are, the smaller each is."""
    return float(np.clip(15_000 / count, 1.5, 16))


def _draw_symbols(axes: Axes, scatter: _Scatter) -> str:
    """Draw the symbols and the ideal points, and return a caption."""
    points = scatter.symbols.values
    area = _dot_area(points.size)
    dots = axes.scatter(points.real, points.imag, s=area, alpha=0.5, linewidths=0, rasterized=True)
    name_in_csv(dots, "symbols")
    ideal = np.array([point for scheme in scatter.schemes for point in scheme.points], complex)
    size = 7 if ideal.size < 64 else 3
    (crosses,) = axes.plot(ideal.real, ideal.imag, "+", color="black", markersize=size)
    name_in_csv(crosses, "ideal points")
    labels = [scheme_label(scheme.name) for scheme in scatter.schemes]
    names = ", ".join(labels + ["own points (give --scheme)"] * scatter.lacks_scheme)
    basis = " from the nearest points" if scatter.errors.used_decisions else ""
    return f"{names}, {counted(scatter.frames, 'frame')}\nEVM {scatter.errors}{basis}"


def _draw_samples(axes: Axes, samples: Thinned, source: Input) -> str:
    """Draw the samples coloured by time, and return a caption."""
    times = samples.places + float(source.first_sample)
    label = "Sample"
    # Where no rate is stated these may be symbols, which come at some part of the usual rate.
    if source.rate_is_stated:
        scale, unit = scaled_unit(times[-1] / source.rate_hz, "s")
        times = times * scale / source.rate_hz
        label = axis_label("time", unit)
    # Drawn in order, the last would hide the first.
    order = np.random.default_rng(0).permutation(times.size)
    points = samples.values[order]
    dots = axes.scatter(
        points.real,
        points.imag,
        s=_dot_area(points.size),
        c=times[order],
        linewidths=0,
        rasterized=True,
    )
    bar = axes.inset_axes((1.03, 0, 0.04, 1))
    axes.figure.colorbar(dots, cax=bar, label=label)
    return "" if source.label else counted(samples.seen, "sample")


def draw_eye(figure: Figure, inputs: list[Input], config: PlotConfig) -> None:
    """The first symbols after any silence, laid over each other two symbols at a time."""
    (source,) = inputs
    traces = _eye_traces(_first_symbols(source, config.sps), config.sps)
    parts = {"In-phase": traces.real}
    if np.abs(traces.imag).max() > 1e-3 * np.abs(traces.real).max():
        parts["Quadrature"] = traces.imag
    panels = stacked(figure, len(parts))
    for index, (name, part) in enumerate(parts.items()):
        _draw_traces(panels[index], part, colour=f"C{index}")
        panels[index].set_ylabel(name)
    symbol_s = config.sps / source.rate_hz
    scale, unit = scaled_unit(2 * symbol_s, "s")
    panels[-1].set_xlabel(f"Time (symbols of {symbol_s * scale:.4g} {unit})")


def _first_symbols(source: Input, sps: int) -> Samples:
    """The samples of the eye's symbols, without the zeros before and after them."""
    wanted = _EYE_SYMBOLS * sps
    held: Samples = np.empty(0, np.complex64)
    for block in source.blocks():
        held = np.concatenate([held, block if held.size else np.trim_zeros(block, "f")])
        if held.size >= wanted:
            break
    held = np.trim_zeros(held[:wanted], "b")
    if held.size < _MIN_EYE_SYMBOLS * sps:
        raise SdrtoolError(
            f"an eye needs {_MIN_EYE_SYMBOLS} symbols, but {source.name} has {held.size // sps}"
        )
    return held


def _eye_traces(samples: Samples, sps: int) -> Array:
    """A row for each symbol, from the one before it to the one after.

    The timing is Oerder and Meyr's: the phase of the spectral line of |x|^2 at the symbol rate.
    """
    factor = math.ceil(_MIN_EYE_SPS / sps)
    period = sps * factor
    fine = np.concatenate(list(Resampler(factor).stream([samples])))
    fine = fine[_RINGING_SYMBOLS * period : -_RINGING_SYMBOLS * period]
    spectral_line = np.sum(power(fine) * np.exp(2j * np.pi * np.arange(fine.size) / period))
    centre = round(np.angle(spectral_line) / (2 * np.pi) * period) % period
    return sliding_window_view(fine[centre:], 2 * period + 1)[::period]


def _draw_traces(axes: Axes, traces: Array, colour: str) -> None:
    """Many traces are drawn as one line, which a NaN breaks after each."""
    times = np.append(np.linspace(-1, 1, traces.shape[1]), np.nan)
    for layer in np.array_split(traces, min(len(traces), _EYE_LAYERS)):
        line = np.pad(layer, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
        axes.plot(np.tile(times, len(layer)), line, color=colour, linewidth=0.5, alpha=0.25)
