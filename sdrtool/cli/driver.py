"""Driving a chain between its input and output. A lone command is a chain of one stage."""

from __future__ import annotations

import os
import stat
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sdrtool.arrays import Array
from sdrtool.chain.chain import Chain, Step, naming_errors
from sdrtool.cli import start_up
from sdrtool.cli.console import console_of
from sdrtool.cli.empty_pipes import is_input_explained, mark_output_explained
from sdrtool.cli.input_channels import after_picking, antennas_of
from sdrtool.cli.named_files import check_files, paths_in_link, written_paths
from sdrtool.cli.side_files import Log, attach_side_files
from sdrtool.commands import REGISTRY
from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import Labels
from sdrtool.io.output import SampleFile, open_output
from sdrtool.io.overwriting import ANTENNA_MARK, descriptor_named, split_paths
from sdrtool.io.sink import Sink
from sdrtool.io.source import Source
from sdrtool.kernels.native import keep_freed_memory
from sdrtool.options.command import (
    FORMAT,
    INPUT,
    INPUT_CHANNEL,
    LINK,
    OUTPUT,
    VARIABLE,
    Invocation,
)
from sdrtool.options.settings import Console, Settings
from sdrtool.stage import TICK
from sdrtool.units import format_number

if TYPE_CHECKING:
    from sdrtool.chain.labels import LabelCarrier
    from sdrtool.io.background import BackgroundWriter

EXIT_DATA_MISSING = 1


class _KeepOlderFile(Exception):
    """It closes the output as an error would, so that the file does not take its name."""


def drive(invocations: Sequence[Invocation], names_errors: bool) -> int:
    """Build the stages, run them to the end, and write their summaries. Returns the exit status."""
    source = _open_source(invocations)
    try:
        return _drive_from(source, invocations, names_errors)
    except SdrtoolError:
        if not (source.has_late_labels and all(map(_can_start_again, invocations))):
            raise
    # A pipe has brought a header, and no sample has been taken yet. The stages need its rate.
    return _drive_from(source, invocations, names_errors)


def drive_ring(invocations: Sequence[Invocation]) -> int:
    """The same for stages of which the last feeds the first, a radio."""
    from sdrtool.chain.ring import Ring  # It loads the radio's modules.

    first, *others = invocations
    with naming_errors(first.command.name):
        radio = Step(first.stage_command, _settings(first, console_of(first)))
    chain = _chain_from(radio, others, names_errors=True)
    ring = Ring(chain.steps)
    in_links = [path for step in chain.steps for path in paths_in_link(step.settings.link)]
    check_files(invocations, also_read=in_links, is_ring=True)
    keep_freed_memory()
    start_up.end()
    with ExitStack() as stack:
        logs = _side_files(chain, invocations, stack)
        for step in chain.steps:
            _show_progress(step)
        ring.run()
        for log in logs:
            log.drop_older()
    for step in chain.steps:
        _write_summary(step)
    # A stage that ends the ring, as `node` does, has made good the losses before it, or says so.
    return EXIT_DATA_MISSING if any(it.stage.data_missing for it in chain.ended_steps()) else 0


def _show_progress(step: Step) -> None:
    step.stage.on_progress = lambda: step.console.progress(lambda: step.stage.summary() or "")


def _side_files(chain: Chain, invocations: Sequence[Invocation], stack: ExitStack) -> list[Log]:
    logs = []
    for step, invocation in zip(chain.steps, invocations, strict=True):
        logs += attach_side_files(step.stage, invocation.stage_command, invocation.given, stack)
        stack.callback(step.stage.stop)
    return logs


def _can_start_again(invocation: Invocation) -> bool:
    """A radio or a browser would notice a second start, and a FIFO's other end would have gone."""
    command = invocation.stage_command
    paths = [*written_paths(invocation), invocation.given.get("truth", "")]
    return not (command.uses_radio or command.is_interactive or any(map(_is_named_pipe, paths)))


def _is_named_pipe(path: str) -> bool:
    is_named = descriptor_named(path) is None and os.path.exists(path)
    return is_named and stat.S_ISFIFO(os.stat(path).st_mode)


def _drive_from(source: Source, invocations: Sequence[Invocation], names_errors: bool) -> int:
    labels, chain = _build(source, invocations, names_errors)
    in_links = [path for step in chain.steps for path in paths_in_link(step.settings.link)]
    first, last = chain.steps[0], chain.steps[-1]
    path = invocations[-1].given.get(OUTPUT.name)
    split = split_paths(path or "", last.stage.output_antennas)
    check_files(invocations, also_read=[*source.paths, *in_links], also_written=split)
    _show_progress(last)
    keep_freed_memory()
    start_up.end()

    if path and last.stage.output_is_text:
        _refuse_json_name(path, invocations[-1])
    carrier = _label_carrier(labels, chain) if path else None
    output_labels = carrier.output_labels if carrier else Labels

    def is_data_missing() -> bool:
        return any(step.stage.data_missing for step in chain.ended_steps())

    with suppress(_KeepOlderFile), ExitStack() as stack:
        logs = _side_files(chain, invocations, stack)
        sink = stack.enter_context(open_output(path, last.stage, output_labels, last.console.warn))
        output = chain.stream(_read_blocks(first, source, sink), threaded=True)
        output_bytes = 0
        is_unwanted = False
        writer = _background_writer(chain, sink)
        try:
            for block in stack.enter_context(closing(output)):
                if last.stage.output_is_text:
                    last.console.clear_progress()
                (writer or sink).write(block)
                output_bytes += block.nbytes
            if writer:
                writer.finish()
        except BrokenPipeError:
            is_unwanted = not any(step.stage.lose_reader() for step in chain.steps)
        if output_bytes > last.stage.heading_bytes or not is_data_missing():
            for log in logs:
                log.drop_older()
        elif _is_older_file(path):
            last.console.warn(f"there is nothing to write, so {path} is left as it was")
            raise _KeepOlderFile
    if is_unwanted:
        return 0
    _warn_of_lost_labels(carrier, chain, path, sink)
    is_stdin_empty = not (invocations[0].given.get(INPUT.name) or source.bytes_read)
    is_explained = _write_summaries(chain, is_stdin_empty and is_input_explained())
    if is_explained and output_bytes <= last.stage.heading_bytes:
        mark_output_explained()
    return EXIT_DATA_MISSING if is_data_missing() else 0


def _background_writer(chain: Chain, sink: Sink | SampleFile) -> BackgroundWriter | None:
    is_pipe = isinstance(sink, Sink) and sink.is_pipe
    if not (is_pipe and any(step.stage.never_waits for step in chain.steps)):
        return None
    from sdrtool.io.background import BackgroundWriter

    return BackgroundWriter(sink.write)


def _write_summaries(chain: Chain, is_explained: bool) -> bool:
    """A stage that got no input keeps quiet, if the one before it has said what it did.

    `is_explained` tells that of the command before the chain, and the result tells it of the last.
    """
    for step in chain.ended_steps():
        if is_explained and not step.was_fed and step.stage.input_dtype:
            continue
        is_explained = bool(_write_summary(step))
    return is_explained


def _write_summary(step: Step) -> str | None:
    """A summary may cost a diagnosis, so with -q it is not even made."""
    line = step.stage.summary() if step.console.shows_summaries else None
    step.console.summary(line)
    return line


def _refuse_json_name(path: str, invocation: Invocation) -> None:
    """Refuse to write text for people under a name that promises JSON."""
    if path.lower().endswith((".json", ".jsonl")) and not invocation.given.get("json"):
        has_option = any(it.name == "json" for it in invocation.command.all_options)
        advice = "add --json, or name it .txt" if has_option else "name it .txt"
        raise SdrtoolError(f"{path}: the output is not JSON: {advice}")


def _is_older_file(path: str | None) -> bool:
    if not path or path == "-" or descriptor_named(path) is not None:
        return False
    return os.path.isfile(path.replace(ANTENNA_MARK, "0"))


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


def _build(
    source: Source, invocations: Sequence[Invocation], names_errors: bool
) -> tuple[Labels, Chain]:
    """The input's labels, and the stages. Each stage is told the rate of the one before it."""
    first, *others = invocations
    command = first.stage_command
    console = console_of(first)
    path = first.given.get(INPUT.name)
    labels = source.labels_without_waiting() if first.reads_samples else Labels()
    with naming_errors(command.name if names_errors else None):
        settings = _settings(first, console, source)
        if first.reads_samples:
            name = source.telling_name
            settings, labels = settings.for_capture(name, labels, command.input_rate)
            source.completed_labels = labels
            can_start_again = all(map(_can_start_again, invocations))
            antennas = antennas_of(source, invocations, can_start_again)
            settings = replace(settings, input_antennas=antennas)
            if command.inspects_files and source.stated_channels:
                settings = after_picking(settings)
        first_step = Step(command, settings)
    if first_step.stage.input_dtype is None and path:
        console.warn(f"with these options it reads nothing, so {path} is not used")
    return labels, _chain_from(first_step, others, names_errors)


def _chain_from(first: Step, others: Sequence[Invocation], names_errors: bool) -> Chain:
    steps = [first]
    for invocation in others:
        command = invocation.stage_command
        with naming_errors(command.name if names_errors else None):
            step = steps[-1].followed_by(command, _settings(invocation, console_of(invocation)))
        if step.stage.input_dtype is None:
            raise SdrtoolError(f"this {step.name} reads nothing, so it must come first")
        steps.append(step)
    return Chain(steps, names_errors)


def _settings(invocation: Invocation, console: Console, source: Source | None = None) -> Settings:
    return invocation.settings(REGISTRY.load_link(invocation.given.get(LINK.name)), console, source)


def _open_source(invocations: Sequence[Invocation]) -> Source:
    invocation = invocations[0]
    given = invocation.given
    command = invocation.stage_command
    channel = None
    # To a radio, --channel means something else.
    if command.inspects_files and INPUT_CHANNEL.name in given:
        channel = INPUT_CHANNEL.parse(given[INPUT_CHANNEL.name])
    return Source(
        given.get(INPUT.name),
        console_of(invocation).warn,
        given.get(FORMAT.name),
        given.get(VARIABLE.name),
        channel=channel,
        stage_picks=INPUT_CHANNEL in command.options,
        verify=command.inspects_files,
        for_radio=any(it.stage_command.uses_radio for it in invocations),
    )


def _read_blocks(reader: Step, source: Source, sink: Sink | SampleFile) -> Iterator[Array]:
    """The input, until it ends or nobody reads the output any more."""

    def describe() -> str:
        if source.total_bytes:
            return f"{source.bytes_read / source.total_bytes:.0%} of the input"
        return f"{format_number(source.bytes_read, 'B')} read"

    def ticks() -> Iterator[Array]:
        """One now, and more until there is input to read, for as long as the stage wants them."""
        while stage.tick_interval_s is not None:
            yield TICK
            interval_s = stage.tick_interval_s
            if interval_s is None or not source.stays_quiet(interval_s):
                return
            sink.require_reader()

    stage = reader.stage
    yield from ticks()
    dtype = stage.input_dtype or np.uint8
    for block in source.blocks(dtype, stage.block_items, stage.intake, stage.input_antennas):
        yield block
        yield from ticks()
        sink.require_reader()
        # The stage that reads the file knows how far the work is; the others would overwrite it.
        if source.total_bytes and not sink.is_terminal:
            reader.console.progress(describe)
