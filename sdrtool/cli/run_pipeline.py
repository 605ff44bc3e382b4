"""`run`: a pipeline's stages between one input and one output."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import click

from sdrtool.cli import EXIT_DATA_MISSING, end_start_up
from sdrtool.cli.command import StageCommand, given_options
from sdrtool.cli.console import Console
from sdrtool.cli.group import program
from sdrtool.cli.run_filter import open_source, read_blocks, show_progress
from sdrtool.cli.side_files import attach_side_files
from sdrtool.errors import SdrtoolError, suggest
from sdrtool.io.capture import Labels
from sdrtool.io.output import open_output
from sdrtool.io.source import Source
from sdrtool.kernels.native import keep_freed_memory
from sdrtool.pipeline.catalogue import load_link
from sdrtool.pipeline.chain import run_chain
from sdrtool.pipeline.line import Command, parse_line
from sdrtool.pipeline.spec import Settings


class _Step:
    """A stage of the pipeline, read as its own command would read it."""

    def __init__(self, written: Command, shared: dict[str, Any]) -> None:
        self.name = name = written.name
        if name not in program.names:
            raise SdrtoolError(
                f"{name!r} is not an sdrtool command: {suggest(name, program.names)}"
            )
        command = program.load(name)
        # A radio keeps a process of its own, which stops it however the pipeline ends.
        if not isinstance(command, StageCommand) or name.startswith("usrp-"):
            raise SdrtoolError(f"{name} runs only as a command: join it to `run` with a shell pipe")
        self.spec = command.spec
        with self._naming_errors():
            own = command.make_context(name, written.arguments).params
        self.values = {**own, **{key: it for key, it in shared.items() if it and not own.get(key)}}
        self.console = Console(name, self.values["quiet"])

    def build(self, labels: Labels, source: Source | None = None) -> None:
        with self._naming_errors():
            given = given_options(self.spec.options, self.values)
            link = load_link(self.values["link"])
            self._settings = Settings(given, link, labels.rate_hz, source)
            self.stage = self.spec.make(self._settings)
        self._labels = labels
        self.stage.on_warning = self.console.warn

    def input_labels(self) -> Labels:
        return replace(self._labels, rate_hz=self._settings.rate_hz)

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except click.ClickException as error:
            raise SdrtoolError(f"{self.name}: {error.format_message()}") from None
        except SdrtoolError as error:
            raise SdrtoolError(f"{self.name}: {error}") from None


def run_pipeline(text: str, shared: dict[str, Any]) -> int:
    """`shared` holds the options of `run` itself. Returns the exit status."""
    steps = _read_steps(text, shared)
    first, last = steps[0], steps[-1]
    source = open_source(first.spec, first.values, first.console)
    first.build(source.capture.labels if first.spec.reads_samples else Labels(), source)
    for step in steps[1:]:
        step.build(Labels())  # as in the shell, metadata does not cross a pipe
        if step.stage.input_dtype is None:
            raise SdrtoolError(f"this {step.name} reads nothing, so it must come first")
    keep_freed_memory()
    end_start_up()
    with ExitStack() as stack:
        for step in steps:
            attach_side_files(step.stage, step.spec, step.values, stack)
        output = open_output(
            last.values["output"], last.stage, last.input_labels, last.console.warn
        )
        sink = stack.enter_context(output)
        show_progress(last.stage, last.console)
        blocks = read_blocks(first.stage, source, sink, first.console)
        try:
            for block in run_chain([(it.name, it.stage) for it in steps], blocks, threaded=True):
                if last.stage.output_is_text:
                    last.console.clear_progress()
                sink.write(block)
        except BrokenPipeError:
            return 0
    # Those before a stage that wanted no more input were cut short, as by a closed pipe.
    cut = max((index for index, step in enumerate(steps) if step.stage.finished), default=0)
    for step in steps[cut:]:
        step.console.summary(step.stage.summary())
    return EXIT_DATA_MISSING if any(step.stage.data_missing for step in steps[cut:]) else 0


def _read_steps(text: str, shared: dict[str, Any]) -> list[_Step]:
    line = parse_line(text)
    if not line.is_plain:
        raise SdrtoolError(
            "it takes only commands joined by |, with no redirection, variable or substitution: "
            "for files, give -i and -o"
        )
    everywhere = {key: shared[key] for key in ("link", "rate", "quiet")}
    steps = [_Step(command, everywhere) for command in line.commands]
    for key, end, place in ("input", 0, "first"), ("format", 0, "first"), ("output", -1, "last"):
        for step in steps:
            if step.values.get(key) and step is not steps[end]:
                raise SdrtoolError(f"{step.name}: only the {place} stage can take --{key}")
        steps[end].values[key] = steps[end].values.get(key) or shared[key]
    return steps
