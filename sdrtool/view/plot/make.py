"""From `plot`'s options to a picture in a file, a window or the terminal."""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sdrtool.errors import SdrtoolError, counted
from sdrtool.io.capture import Warn
from sdrtool.io.sink import Sink
from sdrtool.options.settings import Settings
from sdrtool.view.display import has_display
from sdrtool.view.plot.inputs import Input
from sdrtool.view.plot.options import COMMON, KINDS, OWN, SIZE, TITLE, XLIM, YLIM

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# With no date in it, the same data gives the same file.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}


def open_inputs(
    paths: Sequence[str], labels: Sequence[str], settings: Settings, warn: Warn, form: str | None
) -> list[Input]:
    paths = [path if path != "-" else "" for path in paths or ["-"]]
    if labels and len(labels) != len(paths):
        raise SdrtoolError(f"{counted(len(labels), '--label')} for {counted(len(paths), 'input')}")
    names = [Path(path).stem or "stdin" for path in paths]
    if not labels:
        labels = [""] if len(paths) == 1 else names if len(set(names)) == len(names) else paths
    return [Input(*it, settings, warn, form) for it in zip(paths, labels, strict=True)]


def make_plot(name: str, inputs: list[Input], output: str | None) -> str | None:
    """Returns a line for the user, if there is anything to say."""
    _check(name, inputs)
    form = Path(output or "").suffix.lower().removeprefix(".")
    if output not in (None, "-") and form not in (*_METADATA, "txt"):
        raise SdrtoolError(f"-o {output}: name it .png, .svg, .pdf or .txt")
    if not find_spec("matplotlib"):
        raise SdrtoolError("matplotlib is missing: pip install matplotlib")
    import matplotlib
    from matplotlib.figure import Figure

    from sdrtool.view.plot.drawing import STYLE

    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: inputs[0].warn(str(message))
        if window := None if output else _window():
            draw_figure(name, window, inputs)
            import_module("matplotlib.pyplot").show()
            return None
        with Sink(output, binary=False) as sink:
            draw_figure(name, figure := Figure(), inputs)
            sink.write(np.frombuffer(_encoded(figure, form, sink.is_terminal), np.uint8))
    return None if output else "no window can be opened, so this is text; -o FILE.png saves it"


def _check(name: str, inputs: list[Input]) -> None:
    kind, settings = KINDS[name], inputs[0].settings
    for option in *COMMON, *OWN:
        if settings.is_given(option):
            settings[option]
            if option not in (*COMMON, *kind.options):
                takers = ", ".join(key for key, it in KINDS.items() if option in it.options)
                raise SdrtoolError(f"--{option.name} is not for {name}, but for {takers}")
    if len(inputs) > kind.most_inputs:
        raise SdrtoolError(f"{name} takes at most {counted(kind.most_inputs, 'input')}")


def draw_figure(name: str, figure: Figure, inputs: list[Input]) -> None:
    from sdrtool.view.plot.drawing import plain

    settings = inputs[0].settings
    for it in inputs:
        it.label = plain(it.label)
    getattr(import_module(f"{__package__}.{KINDS[name].module}"), name)(figure, inputs)
    if settings[TITLE]:
        figure.suptitle(plain(settings[TITLE]))
    if settings[SIZE]:
        figure.set_size_inches(settings[SIZE])
    if settings[XLIM]:
        figure.axes[0].set_xlim(settings[XLIM])
    if settings[YLIM]:
        figure.axes[0].set_ylim(settings[YLIM])


def _window() -> Figure | None:
    if not has_display():
        return None
    from matplotlib import pyplot

    try:
        figure = pyplot.figure("sdrtool plot")
    except ImportError:  # the user's matplotlib settings name a toolkit that is not there
        return None
    return figure if figure.canvas.required_interactive_framework else None


def _encoded(figure: Figure, form: str, in_colour: bool) -> bytes:
    if form not in _METADATA:
        from sdrtool.view.plot.terminal import as_text

        return as_text(figure, in_colour and not os.environ.get("NO_COLOR")).encode()
    data = io.BytesIO()
    figure.savefig(data, format=form, metadata=_METADATA[form])
    return data.getvalue()
