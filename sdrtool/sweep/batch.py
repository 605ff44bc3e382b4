"""One run of the template. This is what a worker does, on this machine or another."""

from __future__ import annotations

import json
import os
import subprocess
import tempfile
from dataclasses import dataclass

from sdrtool.chain.chain import Chain, Step, naming_errors
from sdrtool.errors import SdrtoolError
from sdrtool.measure.results import KEYS, Result
from sdrtool.options.command import Invocation
from sdrtool.options.links import Link
from sdrtool.options.settings import Console
from sdrtool.sweep.grid import Point
from sdrtool.sweep.template import Template
from sdrtool.version import __version__

_MAX_MESSAGE_CHARACTERS = 400
_MAX_WARNINGS = 10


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

    def stages(self) -> list[tuple[Invocation, Link | None]]:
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


class _WarningList(Console):
    """Keeps a stage's warnings, for the worker to send back."""

    def __init__(self, name: str, warnings: list[str]) -> None:
        self._name = name
        self._warnings = warnings

    def warn(self, message: str) -> None:
        self._warnings.append(f"{self._name}: {message}")


def _in_process(batch: Batch) -> tuple[bytes, list[str]]:
    warnings: list[str] = []
    steps = []
    for invocation, link in batch.stages():
        command = batch.template.registry.stage_command(invocation.command.name)
        console = _WarningList(command.name, warnings)
        with naming_errors(command.name):
            steps.append(Step(command, invocation.settings(link, console)))
    output = Chain(steps, names_errors=True).stream()
    return b"".join(block.tobytes() for block in output), warnings[:_MAX_WARNINGS]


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
    return ended.stdout, [it.replace("warning: ", "", 1) for it in warnings[:_MAX_WARNINGS]]
