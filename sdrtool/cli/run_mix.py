"""Opening the inputs of `mix`, and writing their sum."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdrtool.cli.command import given_options
from sdrtool.cli.console import Console
from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import Labels
from sdrtool.io.output import open_output
from sdrtool.io.source import Source
from sdrtool.kernels.native import keep_freed_memory
from sdrtool.pipeline.catalogue import load_link
from sdrtool.pipeline.mixing import MAX_INPUTS, OPTIONS, build_mixer
from sdrtool.pipeline.spec import Settings
from sdrtool.units import format_number


def run_mix(values: dict[str, Any]) -> int:
    console, paths = Console("mix", values["quiet"]), values["inputs"]
    if len(paths) > MAX_INPUTS:
        raise SdrtoolError(f"{len(paths)} inputs; the limit is {MAX_INPUTS}")
    if paths.count("-") > 1:
        raise SdrtoolError("stdin, -, can be only one of the inputs")
    sources = [Source(path, console.warn, values["format"]) for path in paths]
    given = given_options(OPTIONS, values)
    rates_hz = sorted({source.rate_hz for source in sources if source.rate_hz})
    if len(rates_hz) > 1 and "rate" not in given:
        rates = " and ".join(format_number(rate_hz, "S/s", 9) for rate_hz in rates_hz)
        raise SdrtoolError(f"the inputs are at {rates}: use `sdrtool resample`, or --rate")
    settings = Settings(given, load_link(values["link"]), rates_hz[0] if rates_hz else None)
    mixer = build_mixer(settings, [source.blocks(np.complex64) for source in sources])
    mixer.on_warning = console.warn
    keep_freed_memory()
    labels = Labels(rate_hz=settings.rate_hz)
    with open_output(values["output"], mixer, lambda: labels, console.warn) as sink:
        try:
            for block in mixer.stream():
                sink.write(block)
        except BrokenPipeError:
            pass
    return 0
