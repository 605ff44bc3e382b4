"""Drawing the chosen kind of figure into a file, a window or the terminal."""

from __future__ import annotations

import io
import math
import os
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from sdrtool.io.overwriting import refuse_overwriting
from sdrtool.io.sink import Sink
from sdrtool.view.display import has_display
from sdrtool.view.plot.ber import draw_ber
from sdrtool.view.plot.correlation import draw_correlation
from sdrtool.view.plot.drawing import plain, shade, style_for
from sdrtool.view.plot.inputs import Input, PlotConfig
from sdrtool.view.plot.legends import settle_legends
from sdrtool.view.plot.levels import draw_time
from sdrtool.view.plot.numbers import as_csv
from sdrtool.view.plot.papr import draw_papr
from sdrtool.view.plot.responses import draw_channel, draw_taps
from sdrtool.view.plot.spectra import draw_spectrum, draw_waterfall
from sdrtool.view.plot.symbols import draw_constellation, draw_eye
from sdrtool.view.plot.terminal import as_text
from sdrtool.view.plot.traces import draw_trace

_DRAW: dict[str, Callable[[Figure, list[Input], PlotConfig], None]] = {
    "ber": draw_ber,
    "constellation": draw_constellation,
    "eye": draw_eye,
    "spectrum": draw_spectrum,
    "waterfall": draw_waterfall,
    "time": draw_time,
    "papr": draw_papr,
    "channel": draw_channel,
    "taps": draw_taps,
    "correlation": draw_correlation,
    "trace": draw_trace,
}
# Matplotlib takes some 40 bytes a pixel to draw an image, so a large figure gets coarser pixels.
_MAX_PIXELS = 4e6
# Labels keep their size, so a figure's height goes only as this power of its width.
_HEIGHT_EXPONENT = 0.8
# With no date in it, the same data gives the same file.
_IMAGE_METADATA: dict[str, dict[str, Any]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}


def make_picture(
    inputs: list[Input], config: PlotConfig, output: str | None, csv_path: str | None
) -> str | None:
    """With neither file, try a window. Returns a line for the user, if there is anything to say."""
    warn_once = cache(inputs[0].warn)
    style = style_for(config.width_inches, config.font_points)
    with matplotlib.rc_context(style), warnings.catch_warnings():
        # A library's warning becomes one line, like our own.
        warnings.showwarning = lambda message, *_, **__: warn_once(_in_our_words(message))
        warnings.simplefilter("ignore", DeprecationWarning)  # These are for matplotlib's makers.
        formats = {output: Path(output).suffix.lower().removeprefix(".")} if output else {}
        if csv_path:
            formats[csv_path] = "csv"
        if formats:
            _write(inputs, config, formats)
        elif not (has_display() and _show_in_window(inputs, config)):
            _write(inputs, config, {"-": "txt"})
            return "no window can be opened, so this is text; -o FILE.png saves it"
    return None


def _write(inputs: list[Input], config: PlotConfig, formats: dict[str, str]) -> None:
    """Draw the figure once, and write it to each path in that path's format."""
    with ExitStack() as stack:
        sinks = {path: stack.enter_context(Sink(path, binary=False)) for path in formats}
        figure = Figure()
        draw_figure(figure, inputs, config)
        files = [path for path, sink in sinks.items() if sink.is_file and path != "-"]
        refuse_overwriting(files, [path for it in inputs for path in it.paths_read])
        for path, sink in sinks.items():
            sink.write(np.frombuffer(_encoded(figure, formats[path], sink.is_terminal), np.uint8))


def _in_our_words(warning: Warning | str) -> str:
    if "constrained_layout" in str(warning):
        return "the labels leave no room for the figure: raise --size, or shorten them"
    if "missing from" in str(warning):
        return "the font lacks some letters of a label, which are drawn as boxes"
    return str(warning)


def draw_figure(figure: Figure, inputs: list[Input], config: PlotConfig) -> None:
    """Draw the kind of figure that `config` names, and apply the choices that all kinds share."""
    _DRAW[config.kind](figure, inputs, config)
    if config.title:
        figure.suptitle(plain(config.title))
    if config.width_inches:
        scale = (config.width_inches / figure.get_figwidth()) ** _HEIGHT_EXPONENT
        height_inches = config.height_inches or scale * figure.get_figheight()
        figure.set_size_inches(config.width_inches, height_inches)
    figure.set_dpi(_affordable_dpi(figure, figure.dpi))
    if config.xlabel is not None:
        # Panels that share an x axis have its label under the last.
        next(it for it in figure.axes if it.get_xlabel()).set_xlabel(plain(config.xlabel))
    if config.ylabel is not None:
        figure.axes[0].set_ylabel(plain(config.ylabel))
    if config.xlim:
        figure.axes[0].set_xlim(config.xlim)
    if config.ylim:
        figure.axes[0].set_ylim(config.ylim)
    shade(figure.axes[0], config.shades)
    settle_legends(figure, config)


def _affordable_dpi(figure: Figure, wanted_dpi: float) -> float:
    square_inches = figure.get_figwidth() * figure.get_figheight()
    return min(wanted_dpi, math.floor(math.sqrt(_MAX_PIXELS / square_inches)))


def _show_in_window(inputs: list[Input], config: PlotConfig) -> bool:
    """Returns when the window is closed, or False at once if none can be opened."""
    # pyplot looks for a toolkit, which a figure in a file should not wait for.
    from matplotlib import pyplot

    try:
        figure = pyplot.figure("sdrtool plot")
    except ImportError:
        # The user's matplotlib settings name a toolkit that is not there.
        return False
    if not figure.canvas.required_interactive_framework:
        return False
    draw_figure(figure, inputs, config)
    pyplot.show()
    return True


def _encoded(figure: Figure, image_format: str, is_terminal: bool) -> bytes:
    """An image or CSV if the format names one, and otherwise text."""
    if image_format not in _IMAGE_METADATA:
        # Text uses neither matplotlib's fonts nor its layout.
        warnings.filterwarnings("ignore", ".*(missing from|constrained_layout)")
        if image_format == "csv":
            return as_csv(figure)
        return as_text(figure, in_colour=is_terminal and not os.environ.get("NO_COLOR")).encode()
    image = io.BytesIO()
    dpi = _affordable_dpi(figure, matplotlib.rcParams["savefig.dpi"])
    figure.savefig(image, format=image_format, dpi=dpi, metadata=_IMAGE_METADATA[image_format])
    return image.getvalue()
