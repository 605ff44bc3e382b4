"""What a receiver found wrong with its bursts, and corrected: for `--report` and the summary.

Each kind of fault is named once. A receiver notes its values where it makes its `Reception`:

    reception = reception.noting(SLIPS, slips)
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Selection
from sdrtool.errors import counted
from sdrtool.stage import Report


class Finding(NamedTuple):
    """A kind of fault. A burst that does not have it has NaN for a value, or a count of 0."""

    keys: tuple[str, ...]  # These are its keys in `--report`. They carry their units.
    # The summary formats this with each key's mean. For a count it is the noun, in the singular.
    phrase: str
    is_count: bool = False
    tells_latest: bool = False  # The summary then has the last burst's values, and no mean.


PHASE_NOISE = Finding(("phase_noise_hz",), "phase noise of {:.3g} Hz")
GAIN_STEPS = Finding(("gain_steps",), "gain step", is_count=True)
SLIPS = Finding(("sample_slips",), "slipped sample", is_count=True)


class Findings:
    """A column of a table: for each kind of fault, its values as [burst, key]."""

    def __init__(self, bursts: int, values: dict[Finding, Array]) -> None:
        self._bursts = bursts
        self.values = values

    def __len__(self) -> int:
        return self._bursts

    def __getitem__(self, which: Selection) -> Findings:
        bursts = np.arange(self._bursts)[which].size
        return Findings(bursts, {kind: rows[which] for kind, rows in self.values.items()})

    @classmethod
    def concatenate(cls, parts: Sequence[Findings]) -> Findings:
        kinds = {kind for part in parts for kind in part.values}
        values = {kind: np.concatenate([part._rows(kind) for part in parts]) for kind in kinds}
        return cls(sum(map(len, parts)), values)

    def of_burst(self, index: int) -> Iterator[tuple[Finding, list[float]]]:
        """The faults that one burst has, in a fixed order, with their values."""
        for kind in sorted(self.values):
            row = self.values[kind][index].tolist()
            if not (math.isnan(row[0]) or (kind.is_count and not row[0])):
                yield kind, row

    def report(self, index: int) -> Report:
        """The keys that one burst's line gains."""
        return {
            key: int(value) if kind.is_count else round(value, 3)
            for kind, row in self.of_burst(index)
            for key, value in zip(kind.keys, row, strict=True)
        }

    def _rows(self, kind: Finding) -> Array:
        if kind in self.values:
            return self.values[kind]
        return np.full((self._bursts, len(kind.keys)), np.nan)


class FindingTotals:
    """Adds up the findings of a whole stream."""

    def __init__(self) -> None:
        self._bursts: dict[Finding, int] = {}
        self._sums: dict[Finding, list[float]] = {}
        self._latest: dict[Finding, list[float]] = {}

    def add(self, findings: Findings) -> None:
        for kind, rows in findings.values.items():
            found = rows[rows[:, 0] > 0 if kind.is_count else ~np.isnan(rows[:, 0])]
            if len(found):
                # Adding in order makes the sums independent of how the bursts were batched.
                earlier = self._sums.get(kind, [0.0] * len(kind.keys))
                self._sums[kind] = np.add.accumulate(np.vstack([earlier, found]))[-1].tolist()
                self._latest[kind] = found[-1].tolist()
                self._bursts[kind] = self._bursts.get(kind, 0) + len(found)

    def summary(self, bursts: int, noun: str = "frame") -> str:
        """The end of the summary of so many bursts. It is empty if nothing was found."""
        phrases = []
        for kind, sums in sorted(self._sums.items()):
            count = self._bursts[kind]
            if kind.is_count:
                phrases.append(counted(int(sums[0]), kind.phrase))
            else:
                means = [total / count for total in sums]
                phrase = kind.phrase.format(*(self._latest[kind] if kind.tells_latest else means))
                phrases.append(phrase if count >= bursts else f"{phrase} in {counted(count, noun)}")
        return f"; found {', '.join(phrases)}" if phrases else ""
