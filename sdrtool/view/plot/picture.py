"""Drawing the chosen kind of figure into a file, a window or the terminal."""

from __future__ import annotations

import io
import math
import os
import warnings
from collections.abc import Callable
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
from sdrtool.view.plot.drawing import STYLE, plain
from sdrtool.view.plot.inputs import Input, PlotConfig
from sdrtool.view.plot.levels import draw_papr, draw_time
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
# With no date in it, the same data gives the same file.
_IMAGE_METADATA: dict[str, dict[str, Any]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}


def make_picture(inputs: list[Input], config: PlotConfig, output: str | None) -> str | None:
    """With no `output`, try a window. Returns a line for the user, if there is anything to say."""
    warn_once = cache(inputs[0].warn)
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        # A library's warning becomes one line, like our own.
        warnings.showwarning = lambda message, *_, **__: warn_once(_in_our_words(message))
        warnings.simplefilter("ignore", DeprecationWarning)  # These are for matplotlib's makers.
        if not output and has_display() and _show_in_window(inputs, config):
            return None
        with Sink(output, binary=False) as sink:
            figure = Figure()
            draw_figure(figure, inputs, config)
            if output and sink.is_file:
                refuse_overwriting([output], [path for it in inputs for path in it.paths_read])
            sink.write(np.frombuffer(_encoded(figure, output, sink.is_terminal), np.uint8))
    return None if output else "no window can be opened, so this is text; -o FILE.png saves it"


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
    if config.size_inches:
        figure.set_size_inches(config.size_inches)
    figure.set_dpi(_affordable_dpi(figure, figure.dpi))
    if config.xlim:
        figure.axes[0].set_xlim(config.xlim)
    if config.ylim:
        figure.axes[0].set_ylim(config.ylim)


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


def _encoded(figure: Figure, output: str | None, is_terminal: bool) -> bytes:
    """An image if the output is named as one, and otherwise text."""
    image_format = Path(output or "").suffix.lower().removeprefix(".")
    if image_format not in _IMAGE_METADATA:
        # Text uses neither matplotlib's fonts nor its layout.
        warnings.filterwarnings("ignore", ".*(missing from|constrained_layout)")
        return as_text(figure, in_colour=is_terminal and not os.environ.get("NO_COLOR")).encode()
    image = io.BytesIO()
    dpi = _affordable_dpi(figure, STYLE["savefig.dpi"])
    figure.savefig(image, format=image_format, dpi=dpi, metadata=_IMAGE_METADATA[image_format])
    return image.getvalue()
