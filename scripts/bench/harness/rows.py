"""The kinds of row, and the cells of the tables that they fill."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import ClassVar

from scripts.bench.harness.contenders import Contender, Trial
from scripts.bench.harness.workbench import Bench


@dataclass(frozen=True)
class Outcome:
    cells: tuple[str, ...]
    holds: bool
    details: str = ""  # for one who tunes, and not for the table


@dataclass(frozen=True)
class Ratio:
    """Our items per CPU second over the peer's, which must reach `target`."""

    HEADINGS: ClassVar = ("work", "against", "ours, M/s", "theirs, M/s", "ratio", "target")

    work: str
    against: str
    target: float
    ours: Contender
    peer: Contender

    def measure(self, bench: Bench) -> Outcome:
        # In turns, so that a busy spell of the machine falls on both.
        passes = [(self.ours.trial(bench), self.peer.trial(bench)) for _ in range(bench.passes)]
        bench.discard_outputs()
        ratios = [ours.rate / peer.rate for ours, peer in passes]
        holds = median(ratios) >= self.target
        ours, peer = zip(*passes, strict=True)
        rates = (_figure(median(it.rate for it in side) / 1e6) for side in (ours, peer))
        ratio = marked(_figure(median(ratios)), holds)
        cells = self.work, self.against, *rates, ratio, f"{self.target:.3g}"
        details = f"passes {' '.join(map(_figure, ratios))}; "
        details += f"ours {_describe(ours)}; theirs {_describe(peer)}"
        return Outcome(cells, holds, details)


@dataclass(frozen=True)
class Ceiling:
    """A figure that the group has measured, which must not pass its `limit`."""

    HEADINGS: ClassVar = ("work", "figure", "at most", "unit")

    work: str
    figure: float
    limit: float
    unit: str

    @property
    def holds(self) -> bool:
        return self.figure <= self.limit

    def measure(self, bench: Bench) -> Outcome:
        cells = self.work, marked(_figure(self.figure), self.holds), f"{self.limit:g}", self.unit
        return Outcome(cells, self.holds)


class Floor(Ceiling):
    """The same for a figure that must reach its `limit`."""

    HEADINGS: ClassVar = ("work", "figure", "at least", "unit")

    @property
    def holds(self) -> bool:
        return self.figure >= self.limit


Row = Ratio | Ceiling


def marked(figure: str, holds: bool) -> str:
    return figure if holds else f"**{figure}**"


def _describe(trials: Sequence[Trial]) -> str:
    facts = [f"{_figure(median(it.rate for it in trials) / 1e6)} M/s"]
    if trials[0].loss is not None:
        facts.append(f"{trials[0].loss:.2%} lost")
    if trials[0].start_up_s:
        facts.append(f"{1e3 * median(it.start_up_s for it in trials):.0f} ms to start")
    if trials[0].peak_mb:
        facts.append(f"{max(it.peak_mb or 0 for it in trials):.0f} MB")
    return ", ".join(facts)


def _figure(number: float) -> str:
    return f"{number:.0f}" if number >= 100 else f"{number:.3g}"
