"""One run of the template. This is what a worker does, on this machine or another."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sdrtool.chain.chain import Chain, Step, WarningList, naming_errors
from sdrtool.diagnose.keys import DIAGNOSIS_VARIABLE, INFO_KEYS, NUMBER_KEYS
from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen
from sdrtool.io.overwriting import partial_paths
from sdrtool.measure.results import FIRST_KEYS, KEYS, Result
from sdrtool.options.own_code import own_fault
from sdrtool.sweep.data_files import copies_of, reading_copies
from sdrtool.sweep.grid import Point
from sdrtool.sweep.own_files import using
from sdrtool.sweep.template import Stage, Template
from sdrtool.units import format_number, rates_agree

_MAX_MESSAGE_CHARACTERS = 400
_MAX_WARNINGS = 10
_POLL_S = 0.1
# A writer whose reader has had enough, as in `yes | head`, has not failed.
_GOOD_STATUSES = (0, 128 + signal.SIGPIPE)
# What these options do depends on the rate. `resample` gives a warning of its own.
_NEEDS_RATE = {
    "channel": ("cfo", "drift", "doppler", "profile", "path-delays", "phase-noise", "tone-freq"),
    "filter": ("low-pass", "high-pass", "band-pass"),
    "info": ("acpr-spacing", "mask"),
    "shift": ("by",),
}

# This is what `ber` or `info` measured, and the stages' warnings.
Outcome = tuple[Result, list[str]]


@frozen
class Batch:
    """So many frames at one point. The same batch always gives the same result."""

    template: Template
    point: Point
    frames: int
    seed: int  # It has 63 bits.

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

    def stages(self) -> list[Stage]:
        return self.template.stages(self.values, self.seed)


def run_batch(batch: Batch, leaves_terminal: bool = False) -> Outcome:
    """With `leaves_terminal`, the user's programs get none, even if this process has one."""
    if batch.template.runs_in_process:
        with (
            using(batch.template.own_files),
            copies_of(batch.template.carried_data) as copies,
            _naming_own_faults(),
        ):
            output, warnings = _run_in_process(batch, copies)
    else:
        output, warnings = _run_under_bash(batch, leaves_terminal)
    if (result := _result_in(output, batch.template.ends_with_info)) is None:
        raise SdrtoolError(
            "the template must end with ber or info, "
            "or print what `sdrtool ber --json --frames {frames}` does"
        )
    return result, warnings[:_MAX_WARNINGS]


@contextmanager
def _naming_own_faults() -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        if fault := own_fault(error):
            raise SdrtoolError(fault) from error
        raise


def _result_in(output: bytes, ends_with_info: bool) -> Result | None:
    for line in reversed(output.splitlines()):
        with suppress(ValueError):
            result = json.loads(line)
            if isinstance(result, dict) and result.keys() >= set(FIRST_KEYS):
                return {key: result.get(key) for key in KEYS}
            if ends_with_info and isinstance(result, dict) and result.keys() >= set(NUMBER_KEYS):
                return {key: result[key] for key in INFO_KEYS if key in result}
    return None


def _run_in_process(batch: Batch, copies: dict[str, str]) -> tuple[bytes, list[str]]:
    """The output and the warnings of the pipeline, run as a chain."""
    warnings: list[str] = []
    steps: list[Step] = []
    for invocation, link, _ in batch.stages():
        command = invocation.stage_command
        settings = invocation.settings(link, WarningList(command.name, warnings))
        if copies:
            settings = reading_copies(command, settings, copies)
        follows = steps and batch.template.passes_on_rates
        with naming_errors(command.name):
            step = steps[-1].followed_by(command, settings) if follows else Step(command, settings)
        if any(name in invocation.given for name in _NEEDS_RATE.get(command.name, ())):
            _warn_of_assumed_rate(steps, step)
        steps.append(step)
    output = Chain(steps, names_errors=True).stream()
    text = b"".join(block.tobytes() for block in output)
    for path, copy in copies.items():
        warnings = [it.replace(copy, path) for it in warnings]
    return text, warnings


def _warn_of_assumed_rate(before: list[Step], step: Step) -> None:
    """A template passes on no rate, since the shell that runs some templates could not."""
    stated = [it for it in before if it.output_rate.stated_hz]
    if not stated or step.input_rate.stated_hz:
        return
    rate_hz = stated[-1].output_rate.hz
    if not rates_agree(rate_hz, step.input_rate.hz):
        step.console.warn(
            f"{stated[-1].name} gives {format_number(rate_hz, 'S/s', 9)}, but a template passes "
            f"on no rate, so {format_number(step.input_rate.hz, 'S/s', 9)} is assumed: give --rate"
        )


def _run_under_bash(batch: Batch, leaves_terminal: bool) -> tuple[bytes, list[str]]:
    """The output and the warnings of the pipeline, run as a script."""
    script, variables = batch.template.script(batch.values, batch.seed)
    variables[DIAGNOSIS_VARIABLE] = "off"  # Frames are meant to fail at a sweep's weak points.
    link = batch.template.link
    # The link travels as text, since a worker elsewhere may not have its file.
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".toml") as link_file:
        partial_paths.add(link_file.name)  # A worker may be ended in the middle of a batch.
        print(link.text if link else "", file=link_file, flush=True)
        with subprocess.Popen(
            ["bash", "-o", "pipefail", "-c", script],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=leaves_terminal,
            env={**os.environ, **variables, "SDRTOOL_LINK": link_file.name if link else ""},
        ) as shell:
            output, errors = _outputs_of(shell, batch.template)
    partial_paths.discard(link_file.name)
    lines = errors.decode(errors="replace").splitlines()
    messages = [line.removeprefix("sdrtool ") for line in lines]
    if shell.returncode not in _GOOD_STATUSES:
        cause = "; ".join(messages)[-_MAX_MESSAGE_CHARACTERS:] or "the pipeline failed"
        raise SdrtoolError(f"{cause} (exit status {shell.returncode})")
    warnings = [it.replace("warning: ", "", 1) for it in messages if ": warning: " in it]
    return output, warnings


def _outputs_of(shell: subprocess.Popen[bytes], template: Template) -> tuple[bytes, bytes]:
    """Its stdout and stderr. A job in the background holds them open, but need not be awaited."""
    while True:
        has_ended = shell.poll() is not None
        try:
            return shell.communicate(timeout=_POLL_S)
        except subprocess.TimeoutExpired as so_far:
            output = so_far.stdout or b""
            has_failed = shell.returncode not in _GOOD_STATUSES
            if has_ended and (has_failed or _result_in(output, template.ends_with_info)):
                return output, so_far.stderr or b""
