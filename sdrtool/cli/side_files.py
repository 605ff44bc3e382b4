"""The files that a stage writes beside its output: --report and --trace."""

from __future__ import annotations

import io
from contextlib import ExitStack
from typing import IO, Any

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError, suggest
from sdrtool.pipeline.spec import StageSpec
from sdrtool.stage import Stage


def attach_side_files(
    stage: Stage, spec: StageSpec, values: dict[str, Any], stack: ExitStack
) -> None:
    """Open the files that the options name. They are logs: written as they go, to be followed."""

    def opened(path: str) -> IO[bytes]:
        return stack.enter_context(open(path, "wb"))

    requests = dict(_parse_trace(text, spec) for text in values.get("trace", ()))
    stage.traces = {name: _TraceFile(opened(path)) for name, path in requests.items()}
    if values.get("report"):
        import json

        file = opened(values["report"])
        stage.on_report = lambda report: _write(file, f"{json.dumps(report)}\n".encode())


def _parse_trace(text: str, spec: StageSpec) -> tuple[str, str]:
    name, _, path = text.partition("=")
    if name not in spec.traces:
        raise SdrtoolError(f"--trace: unknown name {name!r}: {suggest(name, spec.traces)}")
    if not path:
        raise SdrtoolError(f"--trace: name the file too, as in {name}=FILE")
    return name, path


def _write(file: IO[bytes], data: bytes) -> None:
    file.write(data)
    file.flush()


class _TraceFile:
    """Samples are written raw, and records as CSV under one heading."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._has_heading = False

    def __call__(self, rows: Array) -> None:
        names = rows.dtype.names
        if names is None:
            _write(self._file, rows.tobytes())
            return
        text = io.StringIO()
        formats = ["%.7g" if rows.dtype[name] == np.float32 else "%.15g" for name in names]
        heading = "" if self._has_heading else ",".join(names)
        np.savetxt(text, rows.ravel(), formats, ",", header=heading, comments="")
        self._has_heading = True
        _write(self._file, text.getvalue().encode())
