"""Driving one stage between a command's input and output."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from sdrtool.arrays import Array
from sdrtool.cli import EXIT_DATA_MISSING
from sdrtool.cli.command import given_options
from sdrtool.cli.console import Console
from sdrtool.cli.side_files import attach_side_files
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
    source = Source(values["input"], console.warn)
    given = given_options(spec.options, values)
    stage = spec.make(Settings(given, load_link(values["link"]), source.rate_hz))
    stage.on_warning = console.warn
    keep_freed_memory()
    gc.freeze()  # what start-up made lives to the end, and need not be scanned again
    with ExitStack() as stack:
        attach_side_files(stage, spec, values, stack)
        sink = stack.enter_context(Sink(values["output"], not stage.output_is_text))
        try:
            for block in stage.stream(_read(stage, source, sink, console)):
                sink.write(block)
        except BrokenPipeError:
            return 0
    console.summary(stage.summary())
    return EXIT_DATA_MISSING if stage.data_missing else 0


def _read(stage: Stage, source: Source, sink: Sink, console: Console) -> Iterator[Array]:
    def describe() -> str:
        if source.total_bytes:
            return f"{source.bytes_read / source.total_bytes:.0%} of the input"
        return f"{format_number(source.bytes_read, 'B')} read"

    for block in source.blocks(stage.input_dtype or np.uint8):
        yield block
        # The stage that reads the file knows how far the work is; the others would overwrite it.
        if source.total_bytes and not sink.is_terminal:
            console.progress(describe)
