"""Writing a sweep's results: the CSV table, and the description that goes beside it."""

from __future__ import annotations

import csv
import io
import json
import os
import re
from collections.abc import Mapping, Sequence

import numpy as np

from sdrtool.errors import SdrtoolError
from sdrtool.io.sink import Sink
from sdrtool.measure.results import KEYS, THEORY_KEY
from sdrtool.sweep.point import PointRun
from sdrtool.units import parse_number

# A spreadsheet runs a cell that starts with = or @, or with a sign that no number follows.
_FORMULA = re.compile(r"[=@]|[+-](?![\d.][\w.,:+-]*$)")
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

    def write(
        self, variables: Sequence[str], runs: Sequence[PointRun], description: Mapping[str, object]
    ) -> None:
        table = _as_csv(variables, runs)
        if self._is_file:
            _write_text(f"{self._path}.json", json.dumps(description, indent=2) + "\n")
        _write_text(self._path, table)


def _is_plain_file(path: str | None) -> bool:
    """Whether the path names a plain file, or will once it is written."""
    if not path or path == "-" or path.startswith(_STREAM_PATHS):
        return False
    return os.path.isfile(path) or not os.path.exists(path)


def _write_text(path: str | None, text: str) -> None:
    with Sink(path, binary=False) as sink:
        sink.write(np.frombuffer(text.encode(errors="surrogateescape"), np.uint8))


def _as_csv(variables: Sequence[str], runs: Sequence[PointRun]) -> str:
    """A row for each point that has ended. What is unknown is empty."""
    text = io.StringIO()
    # A variable called scheme or fec takes the place of that column.
    columns = list(dict.fromkeys([*variables, *KEYS, THEORY_KEY]))
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    for run in runs:
        if run.result:
            values = {name: _cell(value) for name, value in run.point.items()}
            writer.writerow({**run.result, THEORY_KEY: run.model.theory_ber(run.result), **values})
    return text.getvalue()


def _cell(value: str) -> str:
    """20k becomes a plain number, and text that a spreadsheet would run is marked as text."""
    try:
        return f"{parse_number(value):.15g}"
    except SdrtoolError:
        return f"'{value}" if _FORMULA.match(value) else value
