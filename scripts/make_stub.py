"""The text of sdrtool/__init__.pyi, which shows editors and mypy the classes and their options."""

import inspect
import textwrap
from collections.abc import Iterator

import sdrtool
from sdrtool.api.classes import class_names, output_type

_OPENING = """\
# This file is written by `make man`, from the commands.
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, SupportsFloat, SupportsIndex

from numpy.typing import ArrayLike

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError as SdrtoolError
from sdrtool.version import __version__ as __version__
"""


def stub_text() -> str:
    lines = [_OPENING]
    for name, module in sorted(vars(sdrtool)["_HOMES"].items()):
        lines.append(f"from {module} import {name} as {name}")
    lines.append("\n__all__: list[str]")
    for name in class_names():
        lines += class_lines(getattr(sdrtool, name))
    return "\n".join(lines) + "\n"


def class_lines(cls: type) -> Iterator[str]:
    yield f"\nclass {cls.__name__}(Pipeline[{output_type(cls)}]):"
    documentation = (cls.__doc__ or "").replace("\\", "\\\\")
    yield textwrap.indent(f'"""{documentation}\n"""\n', "    ")
    yield "    def __init__("
    yield "        self,"
    has_star = False
    for parameter in inspect.signature(cls).parameters.values():
        is_repeated = parameter.kind is parameter.VAR_POSITIONAL
        if parameter.kind is parameter.KEYWORD_ONLY and not has_star:
            yield "        *,"
        has_star |= is_repeated or parameter.kind is parameter.KEYWORD_ONLY
        yield f"        {parameter},"
    yield "    ) -> None: ..."
