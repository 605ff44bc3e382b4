"""A class for each streaming command, made from the registry when it is first asked for."""

from __future__ import annotations

import inspect
import textwrap
from functools import cache
from typing import Any

from sdrtool.api.building import keyword_options, settings_of
from sdrtool.api.pipeline import Pipeline, class_name
from sdrtool.api.results import Fields
from sdrtool.api.running import OUTPUT_TYPES, Configured
from sdrtool.commands import REGISTRY
from sdrtool.errors import suggest
from sdrtool.options.command import LINK, StageCommand
from sdrtool.options.settings import Option
from sdrtool.options.shared import JSON

_DOC_COLUMNS = 88


class _OneCommand(Pipeline[Any]):
    _command: StageCommand

    def __init__(self, *, link: Any = None, **options: object) -> None:
        command = self._command
        if OUTPUT_TYPES.get(command.name) is Fields and options.get(JSON.name) is None:
            options[JSON.name] = True
        settings = settings_of(command, link, options)
        command.check(settings)  # A slip shows on the line that has it, and not at the call.
        super().__init__([Configured(command, settings)])


def class_names() -> list[str]:
    return [class_name(name) for name in REGISTRY.stage_names]


@cache
def class_named(name: str) -> type:
    """The class of that name. Any other name is an `AttributeError` of the package."""
    command_name = next((it for it in REGISTRY.names if class_name(it) == name), "")
    if not REGISTRY.is_stage(command_name):
        hint = suggest(name, class_names())
        raise AttributeError(f"module 'sdrtool' has no attribute {name!r}: {hint}")
    command = REGISTRY.stage_command(command_name)
    options = {**keyword_options(command), LINK.name: LINK}
    members = {
        "_command": command,
        "__module__": "sdrtool",
        "__doc__": _documentation(command, options),
        "__signature__": inspect.Signature([_parameter(key) for key in options]),
    }
    return type(name, (_OneCommand,), members)


def _parameter(keyword: str) -> inspect.Parameter:
    return inspect.Parameter(keyword, inspect.Parameter.KEYWORD_ONLY, default=None)


def _documentation(command: StageCommand, options: dict[str, Option]) -> str:
    entries = [
        textwrap.fill(f"{key}: {option.described()}", _DOC_COLUMNS, subsequent_indent="    ")
        for key, option in options.items()
    ]
    return "\n".join([command.manual.text.replace("\b\n", ""), *entries])
