"""One run of the template. This is what a worker does, on this machine or another."""

from __future__ import annotations

import json
import os
import subprocess
import tempfile
from dataclasses import dataclass
from functools import partial

from sdrtool import __version__
from sdrtool.errors import SdrtoolError
from sdrtool.measure.results import KEYS, Result
from sdrtool.pipeline.catalogue import stage_spec
from sdrtool.pipeline.chain import run_chain
from sdrtool.pipeline.spec import Settings
from sdrtool.stage import Stage
from sdrtool.sweep.grid import Point
from sdrtool.sweep.template import Template

_MAX_MESSAGE_CHARACTERS = 400


@dataclass(frozen=True)
class Batch:
    template: Template
    point: Point
    frames: int
    seed: int
    version: str  # of the sdrtool that planned it

    @property
    def values(self) -> dict[str, str]:
        # The user's programs get a seed that fits the 32 bits that most generators take.
        own = {"frames": self.frames, "seed": self.seed % 2**32, "id": self.seed >> 31}
        return {**self.point, **{name: str(value) for name, value in own.items()}}

    def stages(self) -> list[tuple[str, Settings]]:
        return self.template.stages(self.values, self.seed)


def run_batch(batch: Batch) -> tuple[Result, list[str]]:
    """What `ber` counted, and the stages' warnings."""
    if batch.version != __version__:
        raise SdrtoolError(f"a worker has sdrtool {__version__}, not {batch.version}")
    output, warnings = (_in_process if batch.template.runs_in_process else _under_bash)(batch)
    try:
        result = json.loads(output.splitlines()[-1])
        return {key: result[key] for key in KEYS}, warnings
    except (ValueError, LookupError, TypeError):
        raise SdrtoolError("the template's output does not end with ber's result") from None


def build(name: str, settings: Settings) -> Stage:
    try:
        return stage_spec(name).make(settings)
    except SdrtoolError as error:
        raise SdrtoolError(f"{name}: {error}") from None


def _in_process(batch: Batch) -> tuple[bytes, list[str]]:
    stages = [(name, build(name, settings)) for name, settings in batch.stages()]
    warnings: list[str] = []

    def note(name: str, text: str) -> None:
        warnings.append(f"{name}: {text}")

    for name, stage in stages:
        stage.on_warning = partial(note, name)
    return b"".join(block.tobytes() for block in run_chain(stages)), warnings[:10]


def _under_bash(batch: Batch) -> tuple[bytes, list[str]]:
    script, variables = batch.template.script(batch.values, batch.seed)
    # The link travels as text, since a worker elsewhere may not have its file.
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".toml") as link_file:
        link = batch.template.link
        print(link.text if link else "", file=link_file, flush=True)
        ended = subprocess.run(
            ["bash", "-o", "pipefail", "-c", script],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env={**os.environ, **variables, "SDRTOOL_LINK": link_file.name if link else ""},
        )
    lines = ended.stderr.decode(errors="replace").splitlines()
    if ended.returncode:
        said = "; ".join(line.removeprefix("sdrtool ") for line in lines)[-_MAX_MESSAGE_CHARACTERS:]
        raise SdrtoolError(f"{said or 'the pipeline failed'} (exit status {ended.returncode})")
    warnings = [it.removeprefix("sdrtool ") for it in lines if ": warning: " in it]
    return ended.stdout, [it.replace("warning: ", "", 1) for it in warnings[:10]]
