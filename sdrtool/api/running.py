"""Running the parts of a pipeline once, as a chain, over a whole array."""

from __future__ import annotations

import json
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sdrtool.api.results import Fields, Recording, Run
from sdrtool.arrays import Array
from sdrtool.chain.chain import Chain, Step, WarningList, naming_errors
from sdrtool.commands import REGISTRY
from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen
from sdrtool.io.capture import MAX_CHANNELS
from sdrtool.options.command import TOOLS, Manual, StageCommand
from sdrtool.options.settings import InputAntennas, Settings
from sdrtool.options.shared import JSON
from sdrtool.options.values import as_bytes
from sdrtool.stage import Report, Stage, as_items, by_antenna, check_trace_names, interleaved

# What a command gives in Python, if that is no array. Any other text comes as a `str`.
OUTPUT_TYPES: dict[str, type] = {
    "ber": Fields,
    "codes": Fields,
    "deframe": bytes,
    "info": Fields,
    "scan": list,
}


@frozen
class Configured:
    """A command with its options. A stage is built from it anew for each run."""

    command: StageCommand
    settings: Settings

    @classmethod
    def of_stage(cls, name: str, stage: Stage) -> Configured:
        """A stage that is no command's, for one run."""
        manual = Manual(TOOLS, name, ())
        command = StageCommand(name=name, manual=manual, options=(), build=lambda _: stage)
        return cls(command, Settings({}))

    def __reduce__(self) -> tuple[Any, ...]:
        """A command holds functions that do not pickle, so it goes by its name if it can."""
        name = self.command.name
        if REGISTRY.is_stage(name):
            return _configured_by_name, (name, self.settings)
        return Configured, (self.command, self.settings)


def _configured_by_name(name: str, settings: Settings) -> Configured:
    return Configured(REGISTRY.stage_command(name), settings)


Function = Callable[[Any], Any]
Part = Configured | Function


def run_parts(
    parts: Sequence[Part], data: Any, keeps_reports: bool, traces: Sequence[str] = ()
) -> Run[Any]:
    """The parts include a command. A function before the first or after the last takes any type."""
    places = [index for index, part in enumerate(parts) if isinstance(part, Configured)]
    first, last = places[0], places[-1]
    warnings: list[str] = []
    steps = build_steps(parts[first : last + 1], data, warnings)
    if first and isinstance(data, Recording):
        data = data.samples
    if first and data is None:
        raise SdrtoolError("this pipeline needs an input: give it in the call")
    data = _through(parts[:first], data)
    named = _named(steps)
    reports = _listen_to_reports(named) if keeps_reports else {}
    traced = _listen_to_traces(named, traces)
    chain = Chain(steps, names_errors=True)
    pieces = [piece.copy() for piece in chain.stream(input_blocks(steps[0], data))]
    ended = {name: step.stage for name, step in named.items() if step in chain.ended_steps()}
    data_missing = any(stage.data_missing for stage in ended.values())
    # A summary may cost a diagnosis, and a plain call shows it only if data is missing.
    asked = ended if keeps_reports or data_missing else {}
    return Run(
        output=_through(parts[last + 1 :], _output_of(steps[-1], pieces)),
        data_missing=data_missing,
        summaries={name: line for name, stage in asked.items() if (line := stage.summary())},
        warnings=warnings,
        reports=reports,
        traces={
            name: {trace: _joined(blocks) for trace, blocks in signals.items()}
            for name, signals in traced.items()
        },
    )


def build_steps(parts: Sequence[Part], data: Any, warnings: list[str]) -> list[Step]:
    """The first is told the rate of the `data`, if that is a recording."""
    steps: list[Step] = []
    for part in parts:
        before = steps[-1] if steps else None
        if not isinstance(part, Configured):
            assert before
            if isinstance(before.stage, _WholeArray):
                before.stage.functions.append(part)
                continue
            part = Configured.of_stage("function", _WholeArray(part, before))
        command = part.command
        settings = replace(part.settings, console=WarningList(command.name, warnings))
        if not before and isinstance(data, Recording):
            settings = replace(settings, input_rate_hz=data.rate_hz)
        if not before:
            settings = replace(settings, input_antennas=_antennas_of(data))
        with naming_errors(command.name):
            step = before.followed_by(command, settings) if before else Step(command, settings)
            step.check_antennas(step.settings.input_antennas)
        if before and step.stage.input_dtype is None:
            raise SdrtoolError(f"this {step.name} reads nothing, so it must come first")
        if before and isinstance(before.stage, _WholeArray) and step.stage.input_dtype:
            before.stage.output_dtype = step.stage.input_dtype
            before.stage.output_antennas = step.stage.input_antennas
        steps.append(step)
    return steps


def _antennas_of(data: Any) -> InputAntennas | None:
    """The columns of an array [instant, antenna]. One of one dimension may be interleaved."""
    shape: tuple[int, ...] = getattr(
        data.samples if isinstance(data, Recording) else data, "shape", ()
    )
    has_columns = len(shape) == 2 and 1 < shape[1] <= min(shape[0] or shape[1], MAX_CHANNELS)
    return InputAntennas(shape[1], "the array has") if has_columns else None


def input_blocks(step: Step, data: Any) -> list[Array]:
    dtype = step.stage.input_dtype
    if dtype is None:
        if data is not None:
            raise SdrtoolError(f"with these options {step.name} reads nothing: give it no input")
        return []
    if data is None:
        raise SdrtoolError(f"{step.name} needs an input: give it in the call")
    if isinstance(data, str | os.PathLike) and dtype is not np.uint8:
        raise SdrtoolError(f"{step.name} takes samples: for a file, give it sdrtool.load(path)")
    with naming_errors(step.name):
        items = _as_input(interleaved(data, step.stage.input_antennas), dtype)
    return [items] if items.size else []


def _as_input(data: Any, dtype: type[np.generic]) -> Array:
    """numpy makes bits as int64 or bool, so those serve as bytes. Floats are likelier a slip."""
    if isinstance(data, str):
        data = data.encode()
    elif dtype is np.uint8 and (numbers := np.asarray(data)).dtype.kind in "bi":
        data = as_bytes(numbers)
    return np.ascontiguousarray(as_items(data, dtype), dtype)


def _output_of(step: Step, pieces: list[Array]) -> Any:
    """A stage's whole output, in the type that suits it."""
    output = np.concatenate([np.empty(0, step.stage.output_dtype), *pieces], axis=None)
    kind = OUTPUT_TYPES.get(step.name)
    if step.settings.is_given(JSON) and step.settings[JSON]:
        lines = [json.loads(line, object_hook=Fields) for line in output.tobytes().splitlines()]
        return lines[-1] if kind is Fields else lines
    if step.stage.output_is_text:
        return output.tobytes().decode()
    return output.tobytes() if kind is bytes else by_antenna(output, step.stage.output_antennas)


class _WholeArray(Stage):
    """Plain functions between two stages. Each is called once, with all that came before it."""

    tells_antennas = False

    def __init__(self, function: Function, before: Step) -> None:
        self.functions = [function]
        self.input_dtype = before.stage.output_dtype
        self.input_antennas = before.stage.output_antennas
        self._before = before
        self._blocks: list[Array] = []

    def feed(self, block: Array) -> Iterator[Array]:
        self._blocks.append(block.copy())
        yield from ()

    def drain(self) -> Iterator[Array]:
        data = _through(self.functions, _output_of(self._before, self._blocks))
        self._blocks = []
        yield _as_input(interleaved(data, self.output_antennas), self.output_dtype)


def _through(functions: Sequence[Part], data: Any) -> Any:
    for function in functions:
        assert not isinstance(function, Configured)
        data = function(data)
    return data


def _named(steps: Sequence[Step]) -> dict[str, Step]:
    seen: Counter[str] = Counter()
    named = {}
    for step in steps:
        seen[step.name] += 1
        named[step.name if seen[step.name] == 1 else f"{step.name} {seen[step.name]}"] = step
    return named


def _listen_to_reports(named: dict[str, Step]) -> dict[str, list[Fields]]:
    reports: dict[str, list[Fields]] = {}
    for name, step in named.items():
        reports[name] = []
        step.stage.on_report = partial(_keep_report, reports[name])
    return reports


def _keep_report(kept: list[Fields], report: Report) -> None:
    kept.append(Fields(report))


def _listen_to_traces(
    named: dict[str, Step], wanted: Sequence[str]
) -> dict[str, dict[str, list[Array]]]:
    """The blocks of each trace that is wanted, from every stage that offers it."""
    offered = {trace for step in named.values() for trace in step.stage.trace_names or ()}
    check_trace_names(wanted, offered)
    traced: dict[str, dict[str, list[Array]]] = {}
    for name, step in named.items():
        if own := [trace for trace in wanted if trace in (step.stage.trace_names or ())]:
            traced[name] = {trace: [] for trace in own}
            step.stage.traces = {it: partial(_keep_block, traced[name][it]) for it in own}
    return traced


def _keep_block(kept: list[Array], block: Array) -> None:
    kept.append(block.flatten())


def _joined(blocks: list[Array]) -> Array:
    return np.concatenate(blocks) if blocks else np.empty(0, np.complex64)
