"""The commands, as Python calls them. docs/python.md is their manual."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from sdrtool.commands import REGISTRY
from sdrtool.errors import SdrtoolError, suggest
from sdrtool.options.settings import RATE, Settings

if TYPE_CHECKING:
    from sdrtool.stage import Stage


def build_stage(
    name: str, /, link: str | os.PathLike[str] | None = None, **options: object
) -> Stage:
    """The stage behind the command `name`. Options are the command's, with _ for -.

    >>> build_stage("channel", snr=10, cfo="20k", taps=[1, 0, 0.4j], seed=1)
    """
    command = REGISTRY.stage_command(name)
    given = {key.replace("_", "-"): value for key, value in options.items() if value is not None}
    known = {option.name for option in (RATE, *command.options, *command.python_options)}
    for key in given:
        if key not in known:
            raise SdrtoolError(f"{name} has no option {key!r}: {suggest(key, known)}")
    link_name = None if link is None else os.fspath(link)
    return command.make(Settings(given, REGISTRY.load_link(link_name)))
