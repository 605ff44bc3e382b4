"""The CSV of results."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Sequence

from sdrtool.errors import SdrtoolError
from sdrtool.measure.results import KEYS, THEORY_KEY
from sdrtool.sweep.point import PointRun
from sdrtool.units import parse_number


def as_csv(variables: Sequence[str], runs: Sequence[PointRun]) -> str:
    """A row for each point that has ended. What is unknown is empty."""
    text = io.StringIO()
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
        return f"'{value}" if re.match(r"[=@]|[+-](?![\d.][\w.,:+-]*$)", value) else value
