"""One run of the template. This is what a worker does, on this machine or another."""

from __future__ import annotations

import json
import os
import subprocess
import tempfile
from dataclasses import dataclass

from sdrtool.chain.chain import Chain, Step, naming_errors
from sdrtool.errors import SdrtoolError
from sdrtool.io.overwriting import partial_paths
from sdrtool.measure.results import KEYS, Result
from sdrtool.options.command import Invocation
from sdrtool.options.links import Link
from sdrtool.options.settings import Console
from sdrtool.sweep.grid import Point
from sdrtool.sweep.template import Template
from sdrtool.version import __version__

_MAX_MESSAGE_CHARACTERS = 400
_MAX_WARNINGS = 10

Outcome = tuple[Result, list[str]]  # It has what `ber` counted, and the stages' warnings.


@dataclass(frozen=True)
class Batch:
    """So many frames at one point. The same batch always gives the same result."""

    template: Template
    point: Point
    frames: int
    seed: int  # It has 63 bits.
    version: str  # This version of sdrtool planned it.

    @property
    def values(self) -> dict[str, str]:
        """The text for each field of the template."""
        return {
            **self.point,
            "frames": str(self.frames),
            # The user's programs get the low 32 bits, which most generators take.
            "seed": str(self.seed % 2**32),
            # The top 32 bits are the message ID.
            "id": str(self.seed >> 31),
        }

    def stages(self) -> list[tuple[Invocation, Link | None]]:
        return self.template.stages(self.values, self.seed)


def run_batch(batch: Batch) -> Outcome:
    if batch.version != __version__:
        raise SdrtoolError(f"a worker has sdrtool {__version__}, not {batch.version}")
    run = _run_in_process if batch.template.runs_in_process else _run_under_bash
    output, warnings = run(batch)
    try:
        result = json.loads(output.splitlines()[-1])
        return {key: result[key] for key in KEYS}, warnings[:_MAX_WARNINGS]
    except (ValueError, LookupError, TypeError):
        raise SdrtoolError("the template's output does not end with ber's result") from None


class _WarningList(Console):
    """Keeps a stage's warnings, for the worker to send back."""

    def __init__(self, name: str, warnings: list[str]) -> None:
        self._name = name
        self._warnings = warnings

    def warn(self, message: str) -> None:
        self._warnings.append(f"{self._name}: {message}")


def _run_in_process(batch: Batch) -> tuple[bytes, list[str]]:
    """The output and the warnings of the pipeline, run as a chain."""
    warnings: list[str] = []
    steps = []
    for invocation, link in batch.stages():
        command = batch.template.registry.stage_command(invocation.command.name)
        console = _WarningList(command.name, warnings)
        with naming_errors(command.name):
            steps.append(Step(command, invocation.settings(link, console)))
    output = Chain(steps, names_errors=True).stream()
    return b"".join(block.tobytes() for block in output), warnings


def _run_under_bash(batch: Batch) -> tuple[bytes, list[str]]:
    """The output and the warnings of the pipeline, run as a script."""
    script, variables = batch.template.script(batch.values, batch.seed)
    link = batch.template.link
    # The link travels as text, since a worker elsewhere may not have its file.
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".toml") as link_file:
        partial_paths.add(link_file.name)  # A worker may be ended in the middle of a batch.
        print(link.text if link else "", file=link_file, flush=True)
        ended = subprocess.run(
            ["bash", "-o", "pipefail", "-c", script],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env={**os.environ, **variables, "SDRTOOL_LINK": link_file.name if link else ""},
        )
    partial_paths.discard(link_file.name)
    lines = ended.stderr.decode(errors="replace").splitlines()
    messages = [line.removeprefix("sdrtool ") for line in lines]
    if ended.returncode:
        cause = "; ".join(messages)[-_MAX_MESSAGE_CHARACTERS:] or "the pipeline failed"
        raise SdrtoolError(f"{cause} (exit status {ended.returncode})")
    warnings = [it.replace("warning: ", "", 1) for it in messages if ": warning: " in it]
    return ended.stdout, warnings
