"""Reading and writing captures, in every format that -i and -o know."""

from __future__ import annotations

import os
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from sdrtool.api.building import settings_of
from sdrtool.api.results import Recording, raising_warnings
from sdrtool.api.running import Configured, build_steps, input_blocks
from sdrtool.chain.chain import Chain
from sdrtool.chain.labels import LabelCarrier
from sdrtool.commands import REGISTRY
from sdrtool.io.capture import Labels
from sdrtool.io.names import complete_by_name
from sdrtool.io.output import SampleFile, open_output
from sdrtool.io.source import Source
from sdrtool.options.command import INPUT_CHANNEL
from sdrtool.options.links import NO_LINK
from sdrtool.options.settings import RATE
from sdrtool.stage import by_antenna


def load(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    variable: str | None = None,
    channel: int | None = None,
    rate: float | str | None = None,
) -> Recording:
    """A whole capture, with its rate and frequency. The keywords are the options of `convert`."""
    with raising_warnings() as warnings:
        picked = None if channel is None else INPUT_CHANNEL.parse(channel)
        source = Source(
            os.fspath(path), warnings.append, format, variable, channel=picked, verify=True
        )
        labels = source.capture.labels
        if rate is not None:
            labels = replace(labels, rate_hz=RATE.parse(rate))
        labels = complete_by_name(labels, source.telling_name, labels.rate_hz, warnings.append)
        antennas = source.capture.channels if picked is None else 1
        blocks = [block.copy() for block in source.blocks(np.complex64, antennas=antennas)]
    samples = by_antenna(np.concatenate([np.empty(0, np.complex64), *blocks]), antennas)
    return Recording(samples, labels.rate_hz, labels.frequency_hz, labels)


def save(
    path: str | os.PathLike[str],
    samples: ArrayLike,
    *,
    rate: float | str | None = None,
    freq: float | str | None = None,
    to: str | None = None,
    gain: float | str | None = None,
) -> None:
    """Write the kind of file that the name asks for. The keywords are the options of `convert`."""
    name = os.fspath(path)
    command = REGISTRY.stage_command("convert")
    settings = settings_of(command, NO_LINK, {"rate": rate, "freq": freq, "to": to, "gain": gain})
    labels = samples._all_labels() if isinstance(samples, Recording) else Labels()
    with raising_warnings() as warnings:
        (step,) = steps = build_steps([Configured(command, settings)], samples, warnings)
        blocks = input_blocks(step, samples)
        carrier = LabelCarrier(labels, steps)
        with open_output(name, step.stage, carrier.output_labels, warnings.append) as file:
            for block in Chain(steps, names_errors=False).stream(blocks):
                file.write(block)
        held = file.labels_held() if isinstance(file, SampleFile) else frozenset()
        carrier.warn_of_losses(name, held)
