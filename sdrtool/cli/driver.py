"""Driving a chain between its input and output. A lone command is a chain of one stage."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace

import numpy as np

from sdrtool.arrays import Array
from sdrtool.chain.chain import Chain, Step, naming_errors
from sdrtool.cli import start_up
from sdrtool.cli.console import console_of
from sdrtool.cli.named_files import check_files, paths_in_link
from sdrtool.cli.side_files import attach_side_files
from sdrtool.commands import REGISTRY
from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import Labels
from sdrtool.io.output import SampleFile, open_output
from sdrtool.io.overwriting import descriptor_named
from sdrtool.io.sink import Sink
from sdrtool.io.source import Source
from sdrtool.kernels.native import keep_freed_memory
from sdrtool.options.command import (
    FORMAT,
    INPUT,
    INPUT_CHANNEL,
    LINK,
    OUTPUT,
    Invocation,
    StageCommand,
)
from sdrtool.options.settings import Console
from sdrtool.units import format_number

EXIT_DATA_MISSING = 1


class _KeepOlderFile(Exception):
    """It closes the output as an error would, so that the file does not take its name."""


def drive(invocations: Sequence[Invocation], names_errors: bool) -> int:
    """Build the stages, run them to the end, and write their summaries. Returns the exit status."""
    source, labels, chain = _build(invocations, names_errors)
    in_links = [path for step in chain.steps for path in paths_in_link(step.settings.link)]
    check_files(invocations, also_read=[*source.paths, *in_links])
    first, last = chain.steps[0], chain.steps[-1]
    last.stage.on_progress = lambda: last.console.progress(lambda: last.stage.summary() or "")
    keep_freed_memory()
    start_up.end()

    def labels_into_last() -> Labels:
        # As in the shell, metadata does not cross a pipe.
        return replace(labels if last is first else Labels(), rate_hz=last.settings.rate_hz)

    def is_data_missing() -> bool:
        return any(step.stage.data_missing for step in chain.ended_steps())

    with suppress(_KeepOlderFile), ExitStack() as stack:
        logs = []
        for step, invocation in zip(chain.steps, invocations, strict=True):
            logs += attach_side_files(
                step.stage, _stage_command(invocation), invocation.given, stack
            )
        path = invocations[-1].given.get(OUTPUT.name)
        sink = stack.enter_context(
            open_output(path, last.stage, labels_into_last, last.console.warn)
        )
        output = chain.stream(_read_blocks(first, source, sink), threaded=True)
        output_bytes = 0
        has_reader = True
        try:
            for block in stack.enter_context(closing(output)):
                if last.stage.output_is_text:
                    last.console.clear_progress()
                sink.write(block)
                output_bytes += block.nbytes
        except BrokenPipeError:
            has_reader = False
        if output_bytes > last.stage.heading_bytes or not is_data_missing():
            for log in logs:
                log.drop_older()
        elif _is_older_file(path):
            last.console.warn(f"there is nothing to write, so {path} is left as it was")
            raise _KeepOlderFile
    if not has_reader:
        return 0
    for step in chain.ended_steps():
        step.console.summary(step.stage.summary())
    return EXIT_DATA_MISSING if is_data_missing() else 0


def _is_older_file(path: str | None) -> bool:
    if not path or path == "-" or descriptor_named(path) is not None:
        return False
    return os.path.isfile(path)


def _build(invocations: Sequence[Invocation], names_errors: bool) -> tuple[Source, Labels, Chain]:
    """The input, its metadata, and the stages. Only the first stage is told of the input."""
    first, *others = invocations
    console = console_of(first)
    source = _open_source(first, console)
    labels = source.capture.labels if _stage_command(first).reads_samples else Labels()
    steps = [_step(first, console, names_errors, source, labels.rate_hz)]
    if steps[0].stage.input_dtype is None and (path := first.given.get(INPUT.name)):
        console.warn(f"with these options it reads nothing, so {path} is not used")
    for invocation in others:
        step = _step(invocation, console_of(invocation), names_errors)
        if step.stage.input_dtype is None:
            raise SdrtoolError(f"this {step.name} reads nothing, so it must come first")
        steps.append(step)
    return source, labels, Chain(steps, names_errors)


def _step(
    invocation: Invocation,
    console: Console,
    names_errors: bool,
    source: Source | None = None,
    input_rate_hz: float | None = None,
) -> Step:
    command = _stage_command(invocation)
    with naming_errors(command.name if names_errors else None):
        link = REGISTRY.load_link(invocation.given.get(LINK.name))
        return Step(command, invocation.settings(link, console, source, input_rate_hz))


def _stage_command(invocation: Invocation) -> StageCommand:
    assert isinstance(invocation.command, StageCommand)
    return invocation.command


def _open_source(invocation: Invocation, console: Console) -> Source:
    given = invocation.given
    inspects = _stage_command(invocation).inspects_files
    channel = None
    # To a radio, --channel means something else.
    if inspects and INPUT_CHANNEL.name in given:
        channel = INPUT_CHANNEL.parse(given[INPUT_CHANNEL.name])
    return Source(given.get(INPUT.name), console.warn, given.get(FORMAT.name), channel, inspects)


def _read_blocks(reader: Step, source: Source, sink: Sink | SampleFile) -> Iterator[Array]:
    """The input, until it ends or nobody reads the output any more."""

    def describe() -> str:
        if source.total_bytes:
            return f"{source.bytes_read / source.total_bytes:.0%} of the input"
        return f"{format_number(source.bytes_read, 'B')} read"

    stage = reader.stage
    for block in source.blocks(stage.input_dtype or np.uint8, stage.block_items, stage.intake):
        yield block
        sink.require_reader()
        # The stage that reads the file knows how far the work is; the others would overwrite it.
        if source.total_bytes and not sink.is_terminal:
            reader.console.progress(describe)
