"""The kinds of row, and the cells of the tables that they fill."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from scripts.bench.harness.contenders import Contender, Piped, Trial
from scripts.bench.harness.workbench import Bench, BenchError


@dataclass(frozen=True)
class Outcome:
    cells: tuple[str, ...]
    holds: bool


@dataclass(frozen=True)
class Ratio:
    """Our items per CPU second over the peer's, which must reach `target`."""

    HEADINGS: ClassVar = (
        *("work", "against", "ours, M/s", "theirs, M/s", "ratio", "target", "`cat`, M/s"),
        *("start-up, ms: ours / theirs", "our peak, MB"),
    )

    work: str
    against: str
    target: float
    ours: Contender
    peer: Contender

    def measure(self, bench: Bench) -> Outcome:
        # In turns, so that a busy spell of the machine falls on both.
        turns = [(self.ours.trial(bench), self.peer.trial(bench)) for _ in range(bench.runs)]
        bench.discard_outputs()
        ours, peer = (_best(trials) for trials in zip(*turns, strict=True))
        ratio = _rate(ours) / _rate(peer)
        limit_s = self.ours.limit_s(bench) if isinstance(self.ours, Piped) else 0
        start_ups = [f"{it.start_up_s * 1e3:.0f}" if it.start_up_s else "-" for it in (ours, peer)]
        cells = (
            *(self.work, self.against, _figure(_rate(ours) / 1e6), _figure(_rate(peer) / 1e6)),
            *(_figure(ratio), f"{self.target:.3g}"),
            _figure(ours.items / limit_s / 1e6) if limit_s > 0 else "-",
            " / ".join(start_ups),
            f"{ours.peak_mb:.0f}" if ours.peak_mb else "-",
        )
        return Outcome(cells, ratio >= self.target)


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
        cells = self.work, _figure(self.figure), f"{self.limit:g}", self.unit
        return Outcome(cells, self.holds)


class Floor(Ceiling):
    """The same for a figure that must reach its `limit`."""

    HEADINGS: ClassVar = ("work", "figure", "at least", "unit")

    @property
    def holds(self) -> bool:
        return self.figure >= self.limit


Row = Ratio | Ceiling


def _best(trials: tuple[Trial, ...]) -> Trial:
    return Trial(
        trials[0].items,
        min(trial.cpu_s / trial.items for trial in trials) * trials[0].items,
        min(trial.start_up_s for trial in trials),
        max(trial.peak_mb or 0 for trial in trials),
    )


def _rate(trial: Trial) -> float:
    if trial.cpu_s < 1.2 * trial.start_up_s:
        raise BenchError("the work is lost in the start-up time: give it a longer input")
    return trial.items / (trial.cpu_s - trial.start_up_s)


def _figure(number: float) -> str:
    return f"{number:.0f}" if number >= 100 else f"{number:.3g}"
