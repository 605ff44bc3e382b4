"""A sweep's variables as Python gives them. The sweep itself knows each value by a text."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Iterable, Mapping
from numbers import Number, Real
from typing import Any

import numpy as np

from sdrtool.errors import SdrtoolError
from sdrtool.sweep.grid import Point
from sdrtool.units import parse_number


class Variables:
    def __init__(self, over: Mapping[str, Any]) -> None:
        if not isinstance(over, Mapping):
            raise SdrtoolError('over must be a dict, as in {"ebn0": range(10)}')
        self.requests: list[str] = []  # Each is as --over takes it.
        self._values: dict[tuple[str, str], Any] = {}  # By the variable's name and the text.
        for name, given in over.items():
            if not isinstance(given, str):
                given = _as_csv([self._add(name, *it) for it in _with_labels(given)])
            self.requests.append(f"{name}={given}")

    def value(self, name: str, text: str) -> Any:
        """What Python gave; or, if the values were written as text, a number or a word."""
        if (name, text) in self._values:
            return self._values[name, text]
        try:
            number = parse_number(text)
        except SdrtoolError:
            return text
        return int(number) if number.is_integer() else number

    def cells(self, point: Point) -> dict[str, Any]:
        """A point as its row shows it: numbers as they are, and any other value by its text."""
        values = {name: self.value(name, text) for name, text in point.items()}
        return {name: it if isinstance(it, Number) else point[name] for name, it in values.items()}

    def _add(self, name: str, label: str, value: Any) -> str:
        """Keep a value under its label, or under a numbered one if another object has that."""
        text = label
        count = 1
        while _differs(self._values.setdefault((name, text), value), value):
            count += 1
            text = f"{label} {count}"
        return text


def _with_labels(given: Any) -> list[tuple[str, Any]]:
    """A dict's keys are the labels of its values."""
    if isinstance(given, Mapping):
        return [(str(label).strip(), value) for label, value in given.items()]
    values = given.tolist() if isinstance(given, np.ndarray) and given.ndim < 2 else given
    listed = values if isinstance(values, Iterable) else [values]
    return [(_label(it) or type(it).__name__, it) for it in listed]


def _label(value: Any) -> str | None:
    """As the value would be typed, or else a function's or a class's name."""
    if isinstance(value, Real) and not isinstance(value, int):
        return f"{value:.15g}"
    if isinstance(value, Number | str | os.PathLike | None | np.bool_):
        return str(value).strip()
    if isinstance(value, list | tuple | range | np.ndarray):
        return ",".join(_label(it) or type(it).__name__ for it in value)
    return getattr(value, "__name__", None)


def _differs(kept: Any, value: Any) -> bool:
    is_plain = isinstance(value, Number | str | os.PathLike | list | tuple | range | np.ndarray)
    return kept is not value and not is_plain


def _as_csv(texts: list[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(texts)
    return line.getvalue()
