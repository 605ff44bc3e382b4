"""A class for each streaming command, made from the registry when it is first asked for."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import cache, partial
from inspect import Parameter, Signature
from typing import Any

import numpy as np

from sdrtool.api.building import keyword_options, settings_of
from sdrtool.api.pipeline import Pipeline, class_name
from sdrtool.api.results import Fields, Recording
from sdrtool.api.running import OUTPUT_TYPES, Configured
from sdrtool.api.signatures import TypeName, keyword_help, keyword_parameters
from sdrtool.commands import REGISTRY, mix
from sdrtool.errors import SdrtoolError, suggest
from sdrtool.options.command import LINK, StageCommand
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import JSON
from sdrtool.stage import Stage, as_items, interleaved


class _OneCommand(Pipeline[Any]):
    _command: StageCommand

    def __init__(self, *arguments: object, link: Any = None, **options: object) -> None:
        command = self._command
        if command.argument and len(arguments) == 1:
            options[command.argument.name] = arguments[0]
        elif arguments:
            name = type(self).__name__
            raise SdrtoolError(
                f"{name} takes its options as keywords, then data: {name}(...)(data)"
            )
        if OUTPUT_TYPES.get(command.name) in (Fields, list) and options.get(JSON.name) is None:
            options[JSON.name] = True
        settings = settings_of(command, link, options)
        command.check(settings)  # A slip shows on the line that has it, and not at the call.
        super().__init__([Configured(command, settings)])


class _Mix(_OneCommand):
    """`mix` is given its inputs as arguments, and so starts a pipeline."""

    def __init__(self, *inputs: object, **options: Any) -> None:
        if not 1 <= len(inputs) <= mix.MAX_INPUTS:
            raise SdrtoolError(f"give Mix from 1 to {mix.MAX_INPUTS} inputs, as in Mix(x, y)")
        self._command = replace(self._command, build=partial(_build_mixer, inputs))
        super().__init__(**options)


def _build_mixer(inputs: tuple[object, ...], settings: Settings) -> Stage:
    recordings = [_as_recording(it) for it in inputs]
    labels = [it._all_labels() for it in recordings]
    settings = replace(settings, input_rate_hz=mix.metadata_rate_hz(settings, labels))
    columns = [it.samples.shape[1] if it.samples.ndim == 2 else None for it in recordings]
    antennas = mix.antennas_of_each(settings, columns, are_wanted=True)
    streams = [[as_items(interleaved(it.samples, antennas), np.complex64)] for it in recordings]
    return mix.mixer_of(settings, streams, labels, antennas)


def _as_recording(given: object) -> Recording:
    from sdrtool.api.files import load  # Only a file needs all the formats.

    if isinstance(given, str | os.PathLike):
        return load(given)
    if isinstance(given, Recording):
        return given
    data: Any = given() if isinstance(given, Pipeline) else given
    has_antennas = isinstance(data, np.ndarray) and data.ndim == 2
    samples = data if has_antennas else as_items(data, np.complex64)
    return Recording(np.ascontiguousarray(samples, np.complex64))


# On the command line it is no filter, and so the registry has no stage for it.
_MIX = StageCommand(
    name=mix.COMMAND.name,
    manual=mix.COMMAND.manual,
    options=mix.OPTIONS,
    build=partial(_build_mixer, ()),
    reads_samples=False,
)


def class_names() -> list[str]:
    return sorted(map(class_name, [*REGISTRY.stage_names, _MIX.name]))


def output_type(cls: Any) -> str:
    """The name of the type that a call gives."""
    kind = OUTPUT_TYPES.get(cls._command.name)
    if kind is list:
        return "list[Fields]"
    return kind.__name__ if kind else "Array"


@cache
def class_named(name: str) -> type:
    """The class of that name. Any other name is an `AttributeError` of the package."""
    command_name = next((it for it in REGISTRY.names if class_name(it) == name), "")
    is_mix = command_name == _MIX.name
    if not (is_mix or REGISTRY.is_stage(command_name)):
        hint = suggest(name, class_names())
        raise AttributeError(f"module 'sdrtool' has no attribute {name!r}: {hint}")
    command = _MIX if is_mix else REGISTRY.stage_command(command_name)
    options = {**keyword_options(command), LINK.name: LINK}
    members = {
        "_command": command,
        "__module__": "sdrtool",
        "__doc__": "\n".join([command.manual.text.replace("\b\n", ""), keyword_help(options)]),
        "__signature__": _signature(command, options),
    }
    return type(name, (_Mix if is_mix else _OneCommand,), members)


def _signature(command: StageCommand, options: dict[str, Option]) -> Signature:
    keywords = {it.name: it for it in keyword_parameters(options)}
    leading = []
    if command is _MIX:
        annotation = TypeName("ArrayLike | Pipeline[Any] | str | os.PathLike[str]")
        leading.append(Parameter("inputs", Parameter.VAR_POSITIONAL, annotation=annotation))
    elif command.argument:
        argument = keywords.pop(command.argument.name)
        leading.append(
            argument.replace(kind=Parameter.POSITIONAL_OR_KEYWORD, default=Parameter.empty)
        )
    return Signature([*leading, *keywords.values()])
