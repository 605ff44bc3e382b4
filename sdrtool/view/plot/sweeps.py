"""The curves in a sweep's table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from sdrtool.arrays import Array
from sdrtool.dsp.constellations import SCHEMES
from sdrtool.errors import SdrtoolError
from sdrtool.measure.results import MEASURED_KEYS, THEORY_KEY
from sdrtool.view.labels import quantity, scheme_label
from sdrtool.view.plot.table import Row, Table

_MAX_ROWS = 100_000


@dataclass(frozen=True)
class Curve:
    """In the order of x. What is unknown is NaN."""

    label: str
    scheme: str
    x: Array
    y: Array
    low: Array
    high: Array
    theory: Array


class SweepTable:
    def __init__(self, table: Table, label: str) -> None:
        self._table, self._label = table, label
        self._rows = list(islice(table.rows(), _MAX_ROWS + 1))
        if len(self._rows) > _MAX_ROWS:
            raise SdrtoolError(f"{table.name} has over {_MAX_ROWS} rows: is it for `plot trace`?")
        self._variables = [it for it in table.columns if it and it not in MEASURED_KEYS]
        # What comes after the results was added by someone: notes, or figures of their own.
        first = next((i for i, it in enumerate(table.columns) if it in MEASURED_KEYS), None)
        if before := [it for it in table.columns[:first] if it]:
            self._variables = [it for it in self._variables if it in (*before, "scheme", "fec")]

    def column(self, written: str | None) -> str:
        """By default the variable that is a number and takes the most values."""
        if written is not None:
            return self._table.columns[self._table.index(written)]
        changing = [it for it in self._variables if len(set(self._texts(it))) > 1]
        numeric = [it for it in changing if self._is_numeric(it)]
        numeric.sort(key=lambda it: -len(set(self._texts(it))))
        return [*numeric, *changing, *self._variables, *self._table.columns][0]

    def curves(self, x: str, y: str, group: Sequence[str] | None, names: list[str]) -> list[Curve]:
        """If x is words, they are added to `names`, and their places there stand for them."""
        if self._is_numeric(x):
            xs = self._numbers(x)
        else:
            names += [it for it in dict.fromkeys(self._texts(x)) if it not in names]
            xs = np.array([names.index(it) for it in self._texts(x)], float)
        columns = xs, *self._with_interval(y), self._optional(THEORY_KEY)
        schemes = self._texts("scheme") if "scheme" in self._table.columns else [""] * xs.size
        curves = []
        for label, members in self._groups(x, group).items():
            rows = np.array(members)[np.argsort(xs[members], kind="stable")]
            rows = rows[np.isfinite(xs[rows])]
            used = {schemes[row].lower() for row in rows} - {""}
            scheme = used.pop() if len(used) == 1 else ""
            curves.append(Curve(label, scheme, *(column[rows] for column in columns)))
        return curves

    def _groups(self, x: str, asked: Sequence[str] | None) -> dict[str, list[int]]:
        if asked:
            keys = [self.column(it) for it in asked]
        else:
            swept = x if x in self._variables else self.column(None)  # x may be a measurement
            keys = [it for it in self._variables if it != swept and self._divides(it, swept)]
        groups: dict[str, list[int]] = {}
        texts = [self._texts(key) for key in keys]
        for row in range(len(self._rows)):
            parts = [_describe(key, it[row]) for key, it in zip(keys, texts, strict=True)]
            groups.setdefault(", ".join(filter(None, [self._label, *parts])), []).append(row)
        return groups

    def _divides(self, column: str, swept: str) -> bool:
        """Whether it tells apart rows of one x. Where no frame came, scheme and fec are empty."""
        pairs = {it for it in zip(self._texts(swept), self._texts(column), strict=True) if it[1]}
        values = {value for _, value in pairs}
        return len(values) > 1 and (len(pairs) > len(dict(pairs)) or column in ("scheme", "fec"))

    def _with_interval(self, y: str) -> tuple[Array, Array, Array]:
        values = self._numbers("fer" if y == "good" else y)
        if y == "ber":
            self._refuse_rounded(values)
            return values, self._optional("ber_low"), self._optional("ber_high")
        if y not in ("fer", "good"):
            return values, values * np.nan, values * np.nan
        from scipy.special import betaincinv

        sent = self._optional("frames_sent")
        bad = np.rint(values * sent)  # Clopper and Pearson's interval follows
        low = np.where(bad == 0, 0, betaincinv(bad, sent - bad + 1, 0.025))
        high = np.where(bad == sent, 1, betaincinv(bad + 1, sent - bad, 0.975))
        return (values, low, high) if y == "fer" else (1 - values, 1 - high, 1 - low)

    def _refuse_rounded(self, rates: Array) -> None:
        counted = self._optional("bit_errors") / np.maximum(self._optional("bits"), 1)
        if (wrong := np.abs(rates - counted) > 0.06 * counted).any():
            row = int(wrong.argmax())
            raise SdrtoolError(
                f"{self._table.name}, line {self._rows[row][0]}: ber is {rates[row]:g}, but "
                f"bit_errors over bits is {counted[row]:.3g}; did a spreadsheet round it?"
            )

    def _numbers(self, column: str) -> Array:
        return self._table.numbers(self._rows, self._table.index(column))

    def _optional(self, column: str) -> Array:
        is_there = column in self._table.columns
        return self._numbers(column) if is_there else np.full(len(self._rows), np.nan)

    def _texts(self, column: str) -> list[str]:
        place = self._table.index(column)
        return [self._text(row, place) for row in self._rows]

    def _text(self, row: Row, place: int) -> str:
        cell = row[1][place].strip().removeprefix("'")
        number = self._table.number(cell) if any(map(str.isdigit, cell)) else None
        return cell if number is None else f"{number:.12g}"

    def _is_numeric(self, column: str) -> bool:
        """Mostly, so that one bad cell is reported and doesn't turn the column into words."""
        place = self._table.index(column)
        cells = [cells[place] for _, cells in self._rows if cells[place].strip()]
        digits = [it for it in cells if any(map(str.isdigit, it))]
        return 2 * sum(self._table.number(it) is not None for it in digits) > len(cells)


def _describe(column: str, value: str) -> str:
    if value.lower() in SCHEMES:
        return scheme_label(value)
    if column == "fec":
        return "uncoded" if value == "none" else value
    name, unit = quantity(column)
    return f"{name} {value} {unit}".strip() if value and name not in value else value
