"""The charts as static/charts.js takes them. Arrays travel as base 64 of their bytes."""

from __future__ import annotations

import math
from base64 import b64encode
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sdrtool.arrays import Array, Samples

Chart = dict[str, Any]

_MAX_DOTS = 1500
_SYMBOL_LIMIT = 1.6  # Axes that reach this far hold symbols of unit power and their noise.
_ROUND_NUMBERS = (1.5, 2, 3, 5, 7.5, 10, 15)
_NO_SIGNAL = 1e-30


class Axis(NamedTuple):
    label: str
    low: float
    high: float


@dataclass
class Picture:
    """All that a panel shows at one moment."""

    figures: dict[str, str]  # These are the readings above the charts, by name.
    charts: list[Chart]
    note: str = ""


def _packed(values: Array, dtype: str) -> str:
    return b64encode(values.astype(dtype).tobytes()).decode()


def line_chart(
    title: str, x: Axis, y: Axis, series: Mapping[str, Array], is_log: bool = False
) -> Chart:
    """Each series spans x evenly, and NaN breaks it.

    With `is_log`, y is an exponent of 10, and its low end stands for 0.
    """
    packed = [(name, _packed(values, "<f4")) for name, values in series.items()]
    return {"kind": "lines", "title": title, "x": x, "y": y, "series": packed, "is_log": is_log}


def image_chart(title: str, x: Axis, y: Axis, levels: Array) -> Chart:
    """`levels` run from 0 to 1, with the top row first."""
    return {
        "kind": "image",
        "title": title,
        "x": x,
        "y": y,
        "pixels": _packed(255 * levels.clip(0, 1), "u1"),
        "shape": levels.shape,
    }


class AxisLimit:
    """Half the span of an axis about 0: a round number, which moves only when it must."""

    def __init__(self) -> None:
        self._limit = _NO_SIGNAL

    def fit(self, peak: float) -> float:
        """The limit, moved if the peak is beyond it or under a third of it."""
        if peak and not self._limit / 3 < peak <= self._limit:
            decade = 10.0 ** math.floor(math.log10(peak))
            candidates = (decade * number for number in _ROUND_NUMBERS)
            self._limit = max(next(it for it in candidates if it > 1.1 * peak), _NO_SIGNAL)
        return self._limit if self._limit > _NO_SIGNAL else 1


class Constellation:
    """A chart of the latest points. Symbols of unit power keep a fixed scale."""

    def __init__(self, title: str, has_unit_power: bool = False) -> None:
        self._title = title
        self._limit = None if has_unit_power else AxisLimit()
        self._points: Samples = np.empty(0, np.complex64)

    def add(self, points: Samples) -> None:
        # The step is odd, so that it visits every phase of a symbol.
        step = (points.size // _MAX_DOTS) | 1
        self._points = np.concatenate([self._points, points[::step]])[-_MAX_DOTS:]

    def chart(self) -> Chart:
        values = self._points.view(np.float32)
        limit = _SYMBOL_LIMIT
        if self._limit and values.size:
            limit = self._limit.fit(float(np.percentile(np.abs(values), 99.5)))
        return {
            "kind": "dots",
            "title": self._title,
            "x": Axis("In-phase", -limit, limit),
            "y": Axis("Quadrature", -limit, limit),
            "points": _packed(values, "<f4"),
        }
