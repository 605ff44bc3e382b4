"""Writing a sweep's results: the CSV table, and the description that goes beside it."""

from __future__ import annotations

import csv
import io
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from sdrtool.errors import SdrtoolError
from sdrtool.io.overwriting import refuse_overwriting
from sdrtool.io.sink import Sink
from sdrtool.io.text import text_cell
from sdrtool.sweep.studies import Row
from sdrtool.units import parse_number

# These may lead to a plain file, but not to a folder in which others can be made.
_STREAM_PATHS = ("/dev/std", "/dev/fd/", "/proc/")


class TableOutput:
    """Where the table goes. Only a plain file has a description and a journal beside it."""

    def __init__(self, path: str | None) -> None:
        if path and os.path.isdir(path):
            raise SdrtoolError(f"{path} is a directory")
        self._path = path
        self._is_file = _is_plain_file(path)
        self.journal_path = f"{path}.journal" if self._is_file else None

    def refuse_to_replace(self, paths: Iterable[str]) -> None:
        """None of the files that the sweep writes may be protected, or be one of these."""
        if self._is_file:
            suffixes = ("", ".json", ".partial", ".journal")
            refuse_overwriting([f"{self._path}{suffix}" for suffix in suffixes], read=paths)

    def write(self, runs: Sequence[Row], description: Mapping[str, object]) -> None:
        """A table that lacks points goes to FILE.partial, as Make would take FILE for finished."""
        table = _as_csv(runs)
        if not self._is_file:
            _write_text(self._path, table)
            return
        is_complete = all(run.result for run in runs)
        partial_path = f"{self._path}.partial"
        # An older table keeps its own description until it is replaced.
        if is_complete or not os.path.exists(f"{self._path}"):
            _write_text(f"{self._path}.json", json.dumps(description, indent=2) + "\n")
        _write_text(self._path if is_complete else partial_path, table)
        if is_complete:
            Path(partial_path).unlink(missing_ok=True)


def _is_plain_file(path: str | None) -> bool:
    """Whether the path names a plain file, or will once it is written."""
    if not path or path == "-" or path.startswith(_STREAM_PATHS):
        return False
    return os.path.isfile(path) or not os.path.exists(path)


def _write_text(path: str | None, text: str) -> None:
    with Sink(path, binary=False) as sink:
        sink.write(np.frombuffer(text.encode(errors="surrogateescape"), np.uint8))


def _as_csv(runs: Sequence[Row]) -> str:
    """A row for each point that has ended. What is unknown is empty."""
    text = io.StringIO()
    rows = [(run.point, run.row()) for run in runs if run.result]
    # A variable called scheme or fec takes the place of that column.
    columns = list(dict.fromkeys([*runs[0].point, *(key for _, row in rows for key in row)]))
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    for point, row in rows:
        writer.writerow({**row, **{name: _cell(value) for name, value in point.items()}})
    return text.getvalue()


def _cell(value: str) -> str:
    """20k becomes a plain number, and text that a spreadsheet would run is marked as text."""
    try:
        return f"{parse_number(value):.15g}"
    except SdrtoolError:
        return text_cell(value)
