"""From Python's keywords to a command's settings, and to its stage."""

from __future__ import annotations

import os
from collections.abc import Mapping
from keyword import iskeyword
from typing import TYPE_CHECKING, Any

from sdrtool.commands import REGISTRY
from sdrtool.errors import SdrtoolError, suggest
from sdrtool.options.command import StageCommand
from sdrtool.options.settings import RATE, Option, Settings

if TYPE_CHECKING:
    from sdrtool.stage import Stage

# What takes the place of the command line's options for files.
_IN_PYTHON = {
    "input": "sdrtool.load reads a file",
    "output": "sdrtool.save writes a file",
    "report": "a pipeline's run() keeps the reports",
    "trace": "give traces= to a pipeline's run()",
}


def build_stage(
    name: str, /, link: str | os.PathLike[str] | None = None, **options: object
) -> Stage:
    """The stage behind the command `name`. Options are the command's, with _ for -.

    >>> build_stage("channel", snr=10, cfo="20k", taps=[1, 0, 0.4j], seed=1)
    """
    command = REGISTRY.stage_command(name)
    return command.make(settings_of(command, link, options))


def keyword_options(command: StageCommand) -> dict[str, Option]:
    """The options that Python may give a command, by their keywords."""
    options = (*command.options, *command.python_options, RATE)
    return {keyword_of(option.name): option for option in options}


def keyword_of(name: str) -> str:
    """An option's name with _ for -, and with a _ after it if Python reserves it."""
    return name.replace("-", "_") + "_" * iskeyword(name)


def settings_of(
    command: StageCommand, link: str | os.PathLike[str] | None, keywords: Mapping[str, object]
) -> Settings:
    given = given_of(command.name, keyword_options(command), keywords)
    return Settings(given, REGISTRY.load_link(None if link is None else os.fspath(link)))


def given_of(
    name: str, known: Mapping[str, Option], keywords: Mapping[str, object]
) -> dict[str, Any]:
    """The keywords by their options' names. One that is None counts as not given."""
    given = {}
    for written, value in keywords.items():
        if value is None:
            continue
        key = keyword_of(written)
        if key not in known:
            hint = _IN_PYTHON.get(key) or suggest(key, known)
            raise SdrtoolError(f"{name} has no option {written!r}: {hint}")
        given[known[key].name] = value
    return given
