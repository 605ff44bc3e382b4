"""The text of sdrtool/__init__.pyi, which shows editors and mypy the classes and their options."""

import inspect
import textwrap
from collections.abc import Callable, Iterator

import sdrtool
from sdrtool.api.classes import class_names, output_type
from sdrtool.api.sweeping import run_sweep

_OPENING = """\
# This file is written by `make man`, from the commands.
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, SupportsFloat, SupportsIndex

from numpy.typing import ArrayLike

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError as SdrtoolError
from sdrtool.version import __version__ as __version__
"""


def stub_text() -> str:
    lines = [_OPENING]
    for name, module in sorted(vars(sdrtool)["_HOMES"].items()):
        if name != "run_sweep":
            lines.append(f"from {module} import {name} as {name}")
    lines += ["", "__all__: list[str]", "", "def run_sweep(", *parameter_lines(run_sweep)]
    lines += [") -> list[Fields]:", docstring(run_sweep)]
    for name in class_names():
        cls = getattr(sdrtool, name)
        lines += ["", f"class {name}(Pipeline[{output_type(cls)}]):", docstring(cls), ""]
        method = ["def __init__(", "    self,", *parameter_lines(cls), ") -> None: ..."]
        lines += [f"    {line}" for line in method]
    return "\n".join(lines) + "\n"


def docstring(it: object) -> str:
    text = (it.__doc__ or "").replace("\\", "\\\\")
    return textwrap.indent(f'"""{text}\n"""', "    ")


def parameter_lines(it: Callable[..., object]) -> Iterator[str]:
    has_star = False
    for parameter in inspect.signature(it).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not has_star:
            yield "    *,"
        has_star |= parameter.kind in (parameter.VAR_POSITIONAL, parameter.KEYWORD_ONLY)
        yield f"    {parameter},"
