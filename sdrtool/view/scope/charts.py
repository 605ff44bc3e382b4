"""The charts as static/charts.js takes them."""

from __future__ import annotations

import math
from base64 import b64encode
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sdrtool.arrays import Array, Samples

Chart = dict[str, Any]
Axis = tuple[str, float, float]  # its label and its ends
_MOST_DOTS = 1500


@dataclass
class Picture:
    figures: dict[str, str] = field(default_factory=dict)
    charts: list[Chart] = field(default_factory=list)
    note: str = ""


def _packed(values: Array, dtype: str) -> str:
    return b64encode(values.astype(dtype).tobytes()).decode()


def lines(title: str, x: Axis, y: Axis, series: Mapping[str, Array], is_log: bool = False) -> Chart:
    """Each series spans x evenly, and NaN breaks it. With `is_log`, y is an exponent of 10, and
    its low end stands for 0."""
    packed = [(name, _packed(values, "<f4")) for name, values in series.items()]
    return {"kind": "lines", "title": title, "x": x, "y": y, "series": packed, "is_log": is_log}


def image(title: str, x: Axis, y: Axis, levels: Array) -> Chart:
    """`levels` run from 0 to 1, with the top row first."""
    pixels = _packed(255 * levels.clip(0, 1), "u1")
    return {
        "kind": "image",
        "title": title,
        "x": x,
        "y": y,
        "pixels": pixels,
        "shape": levels.shape,
    }


class Reach:
    """Half the span of an axis about 0: a round number, which moves only when it must."""

    def __init__(self, least: float = 1e-30) -> None:
        self._least = self._reach = least

    def fit(self, peak: float) -> float:
        if peak and not self._reach / 3 < peak <= self._reach:
            decade = 10.0 ** math.floor(math.log10(peak))
            steps = (decade * step for step in (1.5, 2, 3, 5, 7.5, 10, 15))
            self._reach = max(next(it for it in steps if it > 1.1 * peak), self._least)
        return self._reach if self._reach > 1e-30 else 1


class Dots:
    """A constellation of the latest points. Symbols of unit power keep a fixed scale."""

    def __init__(self, title: str, is_scaled: bool = False) -> None:
        self._title, self._reach = title, None if is_scaled else Reach()
        self._points: Samples = np.empty(0, np.complex64)

    def add(self, points: Samples) -> None:
        step = points.size // _MOST_DOTS | 1  # odd, so that it visits every phase of a symbol
        self._points = np.concatenate([self._points, points[::step]])[-_MOST_DOTS:]

    def chart(self) -> Chart:
        parts, reach = self._points.view(np.float32), 1.6
        if self._reach and parts.size:
            reach = self._reach.fit(float(np.percentile(np.abs(parts), 99.5)))
        axes = {"x": ("In-phase", -reach, reach), "y": ("Quadrature", -reach, reach)}
        return {"kind": "dots", "title": self._title, **axes, "points": _packed(parts, "<f4")}
