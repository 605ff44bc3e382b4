"""The files that a stage writes beside its output: --report and --trace."""

from __future__ import annotations

import io
import os
import stat
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError, suggest
from sdrtool.io.capture import Warn
from sdrtool.io.containers import kind_of_path
from sdrtool.io.formats import CF32, format_of_path
from sdrtool.io.overwriting import descriptor_named
from sdrtool.io.pipes import write_all
from sdrtool.options.command import StageCommand
from sdrtool.stage import Stage


def attach_side_files(
    stage: Stage, command: StageCommand, given: Mapping[str, Any], stack: ExitStack
) -> list[Log]:
    """Open the files that the options name, and send the stage's lines there."""
    paths = dict(_parse_trace(text, command) for text in given.get("trace", ()))
    traces = {name: Log(path, stack, stage.warn) for name, path in paths.items()}
    stage.traces = {name: log.write_rows for name, log in traces.items()}
    if not given.get("report"):
        return list(traces.values())
    import json

    report = Log(given["report"], stack, stage.warn)
    stage.on_report = lambda facts: report.write_line(json.dumps(facts))
    return [*traces.values(), report]


def _parse_trace(text: str, command: StageCommand) -> tuple[str, str]:
    name, _, path = text.partition("=")
    if name not in command.traces:
        raise SdrtoolError(f"--trace: unknown name {name!r}: {suggest(name, command.traces)}")
    if not path:
        raise SdrtoolError(f"--trace: name the file too, as in {name}=FILE")
    return name, path


class Log:
    """A file that is written as the data goes by, so that it can be followed.

    An older file of its name is emptied only by the first line, or by `drop_older`.
    """

    def __init__(self, path: str, stack: ExitStack, warn: Warn) -> None:
        if path == "-":
            raise SdrtoolError("stdout is for data: write reports and traces to /dev/stderr")
        self._path = path
        self._warn = warn
        self._has_heading = False
        self._name_is_checked = False
        shared = descriptor_named(path)
        if shared is not None and os.path.isfile(path):
            # Opened anew, it would write over what the shell's descriptor has written or will.
            self._descriptor = os.dup(shared)
            self._holds_older = False
        else:
            self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o666)
            self._holds_older = stat.S_ISREG(os.fstat(self._descriptor).st_mode)
        stack.callback(os.close, self._descriptor)

    def drop_older(self) -> None:
        if self._holds_older:
            self._holds_older = False
            os.ftruncate(self._descriptor, 0)

    def write(self, data: bytes) -> None:
        if data:
            self.drop_older()
        try:
            write_all(self._descriptor, memoryview(data))
        except BrokenPipeError:
            pass  # Its reader has seen enough, but the data must go on.
        except OSError as error:
            raise OSError(error.errno, error.strerror, self._path) from None

    def write_line(self, line: str) -> None:
        self._check_name("JSON lines", is_text=True)
        self.write(f"{line}\n".encode())

    def write_rows(self, rows: Array) -> None:
        """Samples are written raw, and records as CSV under one heading."""
        names = rows.dtype.names
        self._check_name("CSV" if names else f"raw {rows.dtype}", is_text=bool(names))
        if names is None:
            self.write(rows.tobytes())
            return
        text = io.StringIO()
        formats = ["%.7g" if rows.dtype[name] == np.float32 else "%.15g" for name in names]
        heading = "" if self._has_heading else ",".join(names)
        np.savetxt(text, rows.ravel(), formats, ",", header=heading, comments="")
        self._has_heading = True
        self.write(text.getvalue().encode())

    def _check_name(self, contents: str, is_text: bool) -> None:
        """Warn, once, if the name promises another kind of file."""
        if self._name_is_checked:
            return
        self._name_is_checked = True
        kind = kind_of_path(self._path)
        form = format_of_path(self._path)
        if kind and not (is_text and kind.name in ("text", "json")):
            self._warn(f"{self._path} will hold {contents}, and be no {kind.title} file")
        elif form and (is_text or form != CF32):
            self._warn(f"{self._path} is named like {form.name}, but will hold {contents}")
