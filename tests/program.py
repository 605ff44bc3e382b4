"""The command line, run as `python -m sdrtool` but without starting a process.

A process costs 0.2 s, or a second with matplotlib, which tests of many small cases cannot afford.
Pipes, signals and exit statuses are tested with real processes: see `support.shell`.
The fuzzer uses this module too, which is why it has type annotations.
"""

import gc
import os
import re
import runpy
import shlex
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import IO, Any, NamedTuple
from unittest import mock

from sdrtool import SdrtoolError

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_MAN = Path(__file__).resolve().parents[1] / "man"
COMMAND_NAMES = sorted(it.stem.removeprefix("sdrtool-") for it in _MAN.glob("sdrtool-*.1"))


class Output(NamedTuple):
    stdout: bytes
    warnings: list[str]


class Ending(NamedTuple):
    stdout: bytes
    stderr: str
    has_failed: bool


class OptionHelp(NamedTuple):
    metavar: str  # empty for a flag
    text: str


def words_of(options: dict[str, object]) -> list[str]:
    names = ["--" + key.replace("_", "-") for key in options]
    pairs = zip(names, options.values(), strict=True)
    return [name if value is True else f"{name}={value}" for name, value in pairs]


def run(*words: object, **options: object) -> Output:
    """Run a command on an empty stdin. If it ends with status 2, raise its line of error.

    Options are written as for `build_stage`.
    """
    arguments = [*map(str, words), *words_of(options)]
    with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
        status = _exit_status(arguments, stdout, stderr)
        stdout.seek(0)
        stderr.seek(0)
        data = stdout.read()
        lines = stderr.read().decode().splitlines()
    if status == 2:
        raise SdrtoolError(lines[-1])
    assert status == 0, lines
    return Output(
        data, [line.partition(": warning: ")[2] for line in lines if ": warning: " in line]
    )


def pipeline(line: str, data: bytes = b"") -> Ending:
    """Run a shell's pipeline a command at a time, with files for its pipes."""
    statuses = []
    with tempfile.TemporaryFile() as stderr:
        for is_pipe, group in groupby(shlex.split(line), lambda word: word == "|"):
            if is_pipe:
                continue
            program, *arguments = group
            with tempfile.TemporaryFile() as stdin, tempfile.TemporaryFile() as stdout:
                stdin.write(data)
                stdin.seek(0)
                if program == "sdrtool":
                    statuses.append(_exit_status(arguments, stdout, stderr, stdin))
                else:
                    child = subprocess.run([program, *arguments], stdin=stdin, stdout=stdout)
                    statuses.append(child.returncode)
                stdout.seek(0)
                data = stdout.read()
        stderr.seek(0)
        return Ending(data, stderr.read().decode(), any(statuses))


def _exit_status(
    arguments: list[str], stdout: IO[bytes], stderr: IO[bytes], stdin: IO[bytes] | None = None
) -> object:
    with ExitStack() as stack:
        stdin = stdin or stack.enter_context(open(os.devnull, "rb"))
        for descriptor, file in enumerate((stdin, stdout, stderr)):
            stack.enter_context(_redirected(descriptor, file))
        for descriptor, name in (1, "stdout"), (2, "stderr"):
            text = stack.enter_context(open(descriptor, "w", closefd=False))
            stack.enter_context(mock.patch.object(sys, name, text))
        stack.enter_context(mock.patch.object(sys, "argv", ["sdrtool", *arguments]))
        stack.enter_context(mock.patch.dict(os.environ, SDRTOOL_TRACEBACK="1"))

        # The program takes the process for its own, so undo what it would leave behind.
        stack.enter_context(mock.patch.object(gc, "freeze", lambda: None))
        stack.callback(gc.set_threshold, *gc.get_threshold())
        stack.enter_context(mock.patch.object(signal, "signal"))
        try:
            runpy.run_module("sdrtool", run_name="__main__")
        except SystemExit as end:
            return end.code or 0
    return 0


@contextmanager
def _redirected(descriptor: int, file: IO[bytes]) -> Iterator[None]:
    saved = os.dup(descriptor)
    os.dup2(file.fileno(), descriptor)
    try:
        yield
    finally:
        os.dup2(saved, descriptor)
        os.close(saved)


@cache
def _help(command: str) -> str:
    return run(command, "--help").stdout.decode()


def options_of(command: str) -> dict[str, OptionHelp]:
    """What `--help` says of each option, by its long name."""
    section = _help(command).partition("\nOptions:\n")[2].partition("\n\n")[0]
    options = {}
    for entry in re.split(r"\n(?=  -)", section):
        usage, text = re.split(r"\s{2,}", entry.strip(), maxsplit=1)
        name, _, rest = usage.partition("--")[2].partition(" ")
        options[name] = OptionHelp("" if rest.startswith("/") else rest, " ".join(text.split()))
    return options


def examples_of(command: str) -> list[tuple[str, str]]:
    """The purpose and the shell lines of each example in `--help`."""
    section = _help(command).partition("\nExamples:\n")[2]
    return re.findall(r"^# (.*)\n((?:[^#].*\n)+)", re.sub(r"(?m)^  ", "", section), re.MULTILINE)


@cache
def preset_names() -> list[str]:
    return [line.split()[0] for line in run("link").stdout.decode().splitlines()]


@cache
def preset_text(name: str) -> str:
    return run("link", name).stdout.decode()


def preset(name: str) -> dict[str, Any]:
    return tomllib.loads(preset_text(name))


def waveform_of(link: dict[str, Any]) -> str:
    """The name of the link's waveform table."""
    (name,) = {"ofdm", "carrier", "spread", "fsk", "ook"} & set(link)
    return name
