"""Driving a chain between its input and output. A lone command is a chain of one stage."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

import numpy as np

from sdrtool.arrays import Array
from sdrtool.chain.chain import Chain, Step, naming_errors
from sdrtool.cli import start_up
from sdrtool.cli.console import console_of
from sdrtool.cli.side_files import attach_side_files
from sdrtool.commands import REGISTRY
from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import Labels
from sdrtool.io.output import SampleFile, open_output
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
from sdrtool.options.settings import Console, Settings
from sdrtool.units import format_number

if TYPE_CHECKING:
    from sdrtool.chain.labels import LabelCarrier

EXIT_DATA_MISSING = 1


def drive(invocations: Sequence[Invocation], names_errors: bool) -> int:
    """Build the stages, run them to the end, and write their summaries. Returns the exit status."""
    source, labels, chain = _build(invocations, names_errors)
    first, last = chain.steps[0], chain.steps[-1]
    last.stage.on_progress = lambda: last.console.progress(lambda: last.stage.summary() or "")
    keep_freed_memory()
    start_up.end()

    path = invocations[-1].given.get(OUTPUT.name)
    carrier = _label_carrier(labels, chain) if path else None
    output_labels = carrier.output_labels if carrier else Labels

    with ExitStack() as stack:
        for step, invocation in zip(chain.steps, invocations, strict=True):
            attach_side_files(step.stage, _stage_command(invocation), invocation.given, stack)
        sink = stack.enter_context(open_output(path, last.stage, output_labels, last.console.warn))
        output = chain.stream(_read_blocks(first, source, sink), threaded=True)
        try:
            for block in stack.enter_context(closing(output)):
                if last.stage.output_is_text:
                    last.console.clear_progress()
                sink.write(block)
        except BrokenPipeError:
            return 0
    _warn_of_lost_labels(carrier, chain, path, sink)
    ended = chain.ended_steps()
    for step in ended:
        step.console.summary(step.stage.summary())
    return EXIT_DATA_MISSING if any(step.stage.data_missing for step in ended) else 0


def _label_carrier(labels: Labels, chain: Chain) -> LabelCarrier:
    from sdrtool.chain.labels import LabelCarrier  # A command that writes to a pipe needs none.

    return LabelCarrier(labels, chain.steps)


def _warn_of_lost_labels(
    carrier: LabelCarrier | None, chain: Chain, path: str | None, sink: Sink | SampleFile
) -> None:
    """A pipe is known to carry no labels, so there only one that an option gave is missed."""
    held = sink.labels_held() if isinstance(sink, SampleFile) else frozenset()
    is_file = (sink.sink if isinstance(sink, SampleFile) else sink).is_file
    if carrier and path and (held or is_file):
        carrier.warn_of_losses(path, held)
        return
    for step in chain.steps:
        if (where := step.stage.signal_map) and where.centre_hz is not None:
            step.console.warn(
                "a stream cannot hold the frequency of --freq: give -o FILE.sigmf-data"
            )


def _build(invocations: Sequence[Invocation], names_errors: bool) -> tuple[Source, Labels, Chain]:
    """The input, its labels, and the stages. Each stage is told the rate of the one before it."""
    first, *others = invocations
    command = _stage_command(first)
    console = console_of(first)
    source = _open_source(first, console)
    path = first.given.get(INPUT.name)
    labels = source.capture.labels if command.reads_samples else Labels()
    with naming_errors(command.name if names_errors else None):
        settings = _settings(first, console, source)
        if command.reads_samples:
            settings, labels = settings.for_capture(path or "", labels, command.input_rate)
            source.capture.labels = labels
        steps = [Step(command, settings)]
    if steps[0].stage.input_dtype is None and path:
        console.warn(f"with these options it reads nothing, so {path} is not used")
    for invocation in others:
        command = _stage_command(invocation)
        with naming_errors(command.name if names_errors else None):
            step = steps[-1].followed_by(command, _settings(invocation, console_of(invocation)))
        if step.stage.input_dtype is None:
            raise SdrtoolError(f"this {step.name} reads nothing, so it must come first")
        steps.append(step)
    return source, labels, Chain(steps, names_errors)


def _settings(invocation: Invocation, console: Console, source: Source | None = None) -> Settings:
    return invocation.settings(REGISTRY.load_link(invocation.given.get(LINK.name)), console, source)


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
