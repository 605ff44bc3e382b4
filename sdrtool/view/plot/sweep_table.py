"""Finding the curves in a sweep's table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY
from itertools import islice, takewhile

import numpy as np

from sdrtool.arrays import Array
from sdrtool.diagnose.keys import INFO_KEYS, NUMBER_KEYS
from sdrtool.dsp.constellations import SCHEMES
from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen
from sdrtool.measure.results import GOODPUT_KEY, LATER_KEYS, MEASURED_KEYS, THEORY_KEY
from sdrtool.view.labels import quantity, scheme_label
from sdrtool.view.plot.table import Table

_MAX_ROWS = 100_000
# These are among a sweep's results, but they tell curves apart as its variables do.
_HEADER_COLUMNS = ("scheme", "fec")
# These are measured on the frames that came, which are the better ones.
_OF_RECEIVED_FRAMES = ("ber", "raw_ber", "evm_db", "measured_snr_db", "measured_ebn0_db")
_MAX_ROUNDING = 0.06  # A rate that is rounded to two digits is off by less than this share.


@frozen
class Curve:
    """The points of one curve, in the order of x. What is unknown is NaN."""

    _: KW_ONLY
    label: str
    scheme: str  # It is empty unless all the points have the same.
    x: Array
    y: Array
    low: Array  # This and `high` are the ends of the 95 % interval.
    high: Array
    theory: Array
    is_lost: Array  # No frame was received at these points.
    lacks_frames: Array  # Some frames were lost at these, and y leaves them out.


class SweepTable:
    """A whole table in memory. The `label` goes before those of its curves."""

    def __init__(self, table: Table, label: str) -> None:
        self._table = table
        self._label = label
        self._rows = list(islice(table.rows(), _MAX_ROWS + 1))
        if len(self._rows) > _MAX_ROWS:
            raise SdrtoolError(f"{table.name} has over {_MAX_ROWS} rows: is it for `plot trace`?")
        self._variables = _variables_among(table.columns)

    def column(self, written: str | None) -> str:
        """The column of that name, or by default the numeric variable with the most values."""
        if written is not None:
            return self._table.column(written)
        counts = {it: len(set(self._texts(it))) for it in self._variables}
        changing = [it for it in self._variables if counts[it] > 1]
        if numeric := [it for it in changing if self._is_numeric(it)]:
            return max(numeric, key=lambda it: counts[it])
        return (changing or self._variables or self._table.columns)[0]

    @property
    def usual_y(self) -> str:
        """The column that is drawn if none is asked for."""
        columns = self._table.columns
        if set(NUMBER_KEYS) <= set(columns):
            numbers = ", ".join(it for it in columns if it in INFO_KEYS)
            raise SdrtoolError(f"{self._table.name} has info's numbers: give --y, one of {numbers}")
        if _is_of_searches(columns):
            return columns[columns.index("target") + 1]
        return "ber"

    def curves(
        self, x: str, y: str, group: Sequence[str] | None, x_words: list[str]
    ) -> list[Curve]:
        """A curve for each combination of the `group` columns, or by default of the variables.

        If x holds words, new ones are added to `x_words`, and their places there stand for them.
        """
        if self._is_numeric(x):
            xs = self._numbers(x)
        else:
            words = self._texts(x)
            x_words += [it for it in dict.fromkeys(words) if it not in x_words]
            xs = np.array([x_words.index(it) for it in words], float)
        ys, lows, highs = self._with_interval(y)
        is_lost = np.isnan(ys) & self._has_no_frame()
        self._table.warn_of_blanks(self._rows, np.isnan(xs) & ~is_lost, x)
        self._table.warn_of_blanks(self._rows, np.isnan(ys) & ~is_lost, y)
        lacks_frames = self._has_lost_frames() & np.isfinite(ys) & (y in _OF_RECEIVED_FRAMES)
        theory = self._numbers_if_there(THEORY_KEY)
        schemes = self._texts("scheme") if "scheme" in self._table.columns else [""] * xs.size
        curves = []
        for label, members in self._groups(x, group).items():
            rows = np.array(members)[np.argsort(xs[members], kind="stable")]
            rows = rows[np.isfinite(xs[rows])]
            used = {schemes[row].lower() for row in rows} - {""}
            curve = Curve(
                label=label,
                scheme=used.pop() if len(used) == 1 else "",
                x=xs[rows],
                y=ys[rows],
                low=lows[rows],
                high=highs[rows],
                theory=theory[rows],
                is_lost=is_lost[rows],
                lacks_frames=lacks_frames[rows],
            )
            curves.append(curve)
        return curves

    def _groups(self, x: str, asked: Sequence[str] | None) -> dict[str, list[int]]:
        """The rows of each curve, by its label."""
        if asked:
            columns = [self.column(it) for it in asked]
        else:
            # If x is a measurement, it stands in for the variable that was swept.
            swept = x if x in self._variables else self.column(None)
            columns = [it for it in self._variables if it != swept and self._divides(it, swept)]
        texts = [(column, self._texts(column)) for column in columns]
        groups: dict[str, list[int]] = {}
        for row in range(len(self._rows)):
            parts = [self._label] + [_describe(column, values[row]) for column, values in texts]
            groups.setdefault(", ".join(filter(None, parts)), []).append(row)
        return groups

    def _divides(self, column: str, swept: str) -> bool:
        """Whether a column makes separate curves, and does not just follow the swept one."""
        rows = zip(self._texts(swept), self._texts(column), strict=True)
        # Where no frame came, scheme and fec are empty.
        pairs = {(x, value) for x, value in rows if value}
        changes = len({value for _, value in pairs}) > 1
        changes_at_one_x = len(pairs) > len({x for x, _ in pairs})
        return changes and (changes_at_one_x or column in _HEADER_COLUMNS)

    def _with_interval(self, y: str) -> tuple[Array, Array, Array]:
        """A column's values, and the low and high ends of their intervals."""
        if y == "good":
            fer, low, high = self._with_interval("fer")
            return 1 - fer, 1 - high, 1 - low
        values = self._numbers(y)
        if y == "ber":
            self._refuse_rounded(values)
            values = np.where(np.isnan(values), self._ber_of_counts(), values)
            return values, self._numbers_if_there("ber_low"), self._numbers_if_there("ber_high")
        if y == "fer":
            low, high = self._numbers_if_there("fer_low"), self._numbers_if_there("fer_high")
            # An older table has no interval of its own, so its frames are taken to be independent.
            if (is_old := np.isnan(high)).any():
                sent = self._numbers_if_there("frames_sent")
                low, high = np.where(is_old, _clopper_pearson(values, sent), (low, high))
            return values, low, high
        if y == GOODPUT_KEY and "fer" in self._table.columns:
            good, low, high = self._with_interval("good")
            at_most = values / np.where(good > 0, good, np.nan)
            return values, at_most * low, at_most * high
        return values, self._numbers_if_there(f"{y}_low"), self._numbers_if_there(f"{y}_high")

    def _has_no_frame(self) -> Array:
        """Only a count of 0 shows it. A blank cell may just have been cleared."""
        return (self._numbers_if_there("frames") == 0) | (self._numbers_if_there("bits") == 0)

    def _has_lost_frames(self) -> Array:
        missing = self._numbers_if_there("frames_sent") - self._numbers_if_there("frames")
        return (missing > 0) | (self._numbers_if_there("frames_lost") > 0)

    def _ber_of_counts(self) -> Array:
        bits = self._numbers_if_there("bits")
        return self._numbers_if_there("bit_errors") / np.where(bits > 0, bits, np.nan)

    def _refuse_rounded(self, rates: Array) -> None:
        exact = self._ber_of_counts()
        is_wrong = np.abs(rates - exact) > _MAX_ROUNDING * exact
        if is_wrong.any():
            row = int(is_wrong.argmax())
            line, _ = self._rows[row]
            raise SdrtoolError(
                f"{self._table.name}, line {line}: ber is {rates[row]:g}, but "
                f"bit_errors over bits is {exact[row]:.3g}; did a spreadsheet round it?"
            )

    def _numbers(self, column: str) -> Array:
        return self._table.numbers(self._rows, self._table.index(column))

    def _numbers_if_there(self, column: str) -> Array:
        is_there = column in self._table.columns
        return self._numbers(column) if is_there else np.full(len(self._rows), np.nan)

    def _cells(self, column: str) -> list[str]:
        place = self._table.index(column)
        return [cells[place].strip() for _, cells in self._rows]

    def _texts(self, column: str) -> list[str]:
        """A column's cells, with every number spelt in one way."""
        texts = []
        for cell in self._cells(column):
            # A leading quote marks a cell as text for a spreadsheet.
            text = cell.removeprefix("'")
            number = self._number_in_digits(text)
            texts.append(text if number is None else f"{number:.12g}")
        return texts

    def _is_numeric(self, column: str) -> bool:
        """Most cells decide, so that one bad cell is reported and doesn't make them all words."""
        filled = [cell for cell in self._cells(column) if cell]
        numeric = [cell for cell in filled if self._number_in_digits(cell) is not None]
        return len(numeric) > len(filled) / 2

    def _number_in_digits(self, cell: str) -> float | None:
        """A table can read "none" or "true" as a number, but as a variable's value it is a word."""
        return self._table.number(cell) if any(map(str.isdigit, cell)) else None


def _is_of_searches(columns: list[str]) -> bool:
    """Whether `sweep --find` wrote it. The variable that was searched then follows the target."""
    return "target" in columns[:-1] and "outcome" in columns


def _variables_among(columns: list[str]) -> list[str]:
    """A sweep's variables stand before its results. What comes after was added by someone."""
    named = [it for it in columns if it]
    if _is_of_searches(named):
        return named[: named.index("target")]
    before_counts = named[: named.index("bits")] if "bits" in named else []
    of_ber = MEASURED_KEYS - LATER_KEYS.intersection(before_counts)
    measured = INFO_KEYS if set(NUMBER_KEYS) <= set(named) else of_ber
    unmeasured = [it for it in named if it not in measured]
    leading = list(takewhile(lambda it: it not in measured, named))
    if not leading:
        return unmeasured
    return [it for it in unmeasured if it in leading or it in _HEADER_COLUMNS]


def _clopper_pearson(rates: Array, trials: Array) -> tuple[Array, Array]:
    """Clopper and Pearson's exact 95 % interval of a binomial rate, from beta quantiles."""
    # SciPy is slow to load, and most figures do without it.
    from scipy.special import betaincinv

    failures = np.rint(rates * trials)
    low = np.where(failures == 0, 0, betaincinv(failures, trials - failures + 1, 0.025))
    high = np.where(failures == trials, 1, betaincinv(failures + 1, trials - failures, 0.975))
    return low, high


def _describe(column: str, value: str) -> str:
    """One variable's part of a curve's label, such as "SNR 6 dB" or "16-QAM"."""
    if value.lower() in SCHEMES:
        return scheme_label(value)
    if column == "fec":
        return "uncoded" if value == "none" else value
    name, unit = quantity(column)
    if not value or name in value:
        return value
    return f"{name} {value} {unit}".strip()
