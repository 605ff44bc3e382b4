"""The files that a stage writes beside its output: --report and --trace."""

from __future__ import annotations

import io
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError, suggest
from sdrtool.io.pipes import write_all
from sdrtool.options.command import StageCommand
from sdrtool.stage import Stage


def attach_side_files(
    stage: Stage, command: StageCommand, given: Mapping[str, Any], stack: ExitStack
) -> None:
    """Open the files that the options name, and send the stage's lines there."""
    traces = dict(_parse_trace(text, command) for text in given.get("trace", ()))
    report = given.get("report")
    _refuse_clashes([*traces.values(), *filter(None, [report])], _files_in_use(given))
    stage.traces = {name: _Log(path, stack).write_rows for name, path in traces.items()}
    if report:
        import json

        log = _Log(report, stack)
        stage.on_report = lambda facts: log.write(f"{json.dumps(facts)}\n".encode())


def _parse_trace(text: str, command: StageCommand) -> tuple[str, str]:
    name, _, path = text.partition("=")
    if name not in command.traces:
        raise SdrtoolError(f"--trace: unknown name {name!r}: {suggest(name, command.traces)}")
    if not path:
        raise SdrtoolError(f"--trace: name the file too, as in {name}=FILE")
    return name, path


def _files_in_use(given: Mapping[str, Any]) -> list[str]:
    named = [given.get(key) for key in ("input", "output", "reference", "link")]
    return ["/dev/stdin", *filter(None, named)]


def _refuse_clashes(paths: Sequence[str], in_use: Iterable[str]) -> None:
    """Opening a log empties it, so it must be no other file of the command's."""
    taken = set(map(os.path.realpath, in_use))
    for path in paths:
        if path == "-":
            raise SdrtoolError("stdout is for data: write reports and traces to /dev/stderr")
        real = os.path.realpath(path)
        if real in taken and (os.path.isfile(path) or not os.path.exists(path)):
            raise SdrtoolError(f"{path} is already in use: give each report and trace its own file")
        taken.add(real)


class _Log:
    """A file that is written as the data goes by, so that it can be followed."""

    def __init__(self, path: str, stack: ExitStack) -> None:
        self._path = path
        self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
        stack.callback(os.close, self._descriptor)
        self._has_heading = False

    def write(self, data: bytes) -> None:
        try:
            write_all(self._descriptor, memoryview(data))
        except BrokenPipeError:
            pass  # Its reader has seen enough, but the data must go on.
        except OSError as error:
            raise OSError(error.errno, error.strerror, self._path) from None

    def write_rows(self, rows: Array) -> None:
        """Samples are written raw, and records as CSV under one heading."""
        names = rows.dtype.names
        if names is None:
            self.write(rows.tobytes())
            return
        text = io.StringIO()
        formats = ["%.7g" if rows.dtype[name] == np.float32 else "%.15g" for name in names]
        heading = "" if self._has_heading else ",".join(names)
        np.savetxt(text, rows.ravel(), formats, ",", header=heading, comments="")
        self._has_heading = True
        self.write(text.getvalue().encode())
