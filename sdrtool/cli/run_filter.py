"""Driving one stage between a command's input and output."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

import numpy as np

from sdrtool.arrays import Array
from sdrtool.cli import EXIT_DATA_MISSING, end_start_up
from sdrtool.cli.command import INPUT_CHANNEL, given_options
from sdrtool.cli.console import Console
from sdrtool.cli.side_files import attach_side_files
from sdrtool.io.capture import Labels
from sdrtool.io.output import SampleFile, open_output
from sdrtool.io.sink import Sink
from sdrtool.io.source import Source
from sdrtool.kernels.native import keep_freed_memory
from sdrtool.pipeline.catalogue import load_link
from sdrtool.pipeline.spec import Settings, StageSpec
from sdrtool.stage import Stage
from sdrtool.units import format_number


def run_filter(spec: StageSpec, values: dict[str, Any]) -> int:
    """Run a stage, given the values of its command's options. Returns the exit status."""
    console = Console(spec.name, values["quiet"])
    source = open_source(spec, values, console)
    given = given_options(spec.options, values)
    labels = source.capture.labels if spec.reads_samples else Labels()
    settings = Settings(given, load_link(values["link"]), labels.rate_hz, source)
    stage = spec.make(settings)
    if stage.input_dtype is None and values["input"]:
        console.warn(f"with these options it reads nothing, so {values['input']} is not used")
    stage.on_warning = console.warn
    show_progress(stage, console)
    keep_freed_memory()
    end_start_up()
    with ExitStack() as stack:
        attach_side_files(stage, spec, values, stack)
        output = open_output(
            values["output"], stage, lambda: replace(labels, rate_hz=settings.rate_hz), console.warn
        )
        sink = stack.enter_context(output)
        blocks = stack.enter_context(
            closing(stage.stream(read_blocks(stage, source, sink, console)))
        )
        try:
            for block in blocks:
                if stage.output_is_text:
                    console.clear_progress()
                sink.write(block)
        except BrokenPipeError:
            return 0
    console.summary(stage.summary())
    return EXIT_DATA_MISSING if stage.data_missing else 0


def open_source(spec: StageSpec, values: dict[str, Any], console: Console) -> Source:
    written = values.get("channel") if spec.inspects_files else None
    channel = None if written is None else INPUT_CHANNEL.parse(written)
    return Source(values["input"], console.warn, values.get("format"), channel, spec.inspects_files)


def show_progress(stage: Stage, console: Console) -> None:
    stage.on_progress = lambda: console.progress(lambda: stage.summary() or "")


def read_blocks(
    stage: Stage, source: Source, sink: Sink | SampleFile, console: Console
) -> Iterator[Array]:
    def describe() -> str:
        if source.total_bytes:
            return f"{source.bytes_read / source.total_bytes:.0%} of the input"
        return f"{format_number(source.bytes_read, 'B')} read"

    for block in source.blocks(stage.input_dtype or np.uint8, stage.block_items, stage.intake):
        yield block
        sink.require_reader()
        # The stage that reads the file knows how far the work is; the others would overwrite it.
        if source.total_bytes and not sink.is_terminal:
            console.progress(describe)
