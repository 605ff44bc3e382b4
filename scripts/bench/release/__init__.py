"""The tree beside the latest release: our side of each row, and each start-up."""

from __future__ import annotations

import os
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import ClassVar

from scripts.bench import table
from scripts.bench.harness import Bench, BenchError, Call, SelfTimed
from scripts.bench.harness.checks import SAMPLE_BYTES
from scripts.bench.harness.contenders import Contender
from scripts.bench.harness.rows import Outcome, marked
from scripts.bench.harness.workbench import AS_IN_A_COMMAND
from scripts.release.builds import LATEST, ROOT, built
from scripts.release.corpus.commands import COMMANDS

# The release lacks the features of some rows.
ROWS = [it for it in table.ROWS if not it.startswith(("antennas", "fsk", "scan"))]
GROUPS = ["start_up"]
MOST_RATIO = 1.15
_MOST_START_UP_RATIO = 1.10
_MOST_RATIOS = {"one-frame": 1 / 3}
# The rows that call the library's insides have the same words in these groups of the release.
_RELEASED_GROUPS = {
    "viterbi": "codes",
    "ldpc": "codes",
    "fft-64": "fft",
    "fft-1024": "fft",
    "correlation": "spread",
}
# A busy machine only ever adds time. So a row that fails gets more turns, on both sides alike.
_MOST_ROUNDS = 4
_START_UPS_A_RUN = 3
# What a command needs to run to its end on an empty input. A radio is always the simulated one.
_LEAST_WORK = {
    "channel": "--snr 10",
    "filter": "--low-pass 100k",
    "link": "wifi",
    "mix": "-",
    "plot": "time -o - -i <(head -c 800 /dev/zero)",
    "resample": "--to 2M",
    "run": "'frame|deframe'",
    "scope": "--port 0 --linger 0",
    "shift": "--by 1k",
    "sweep": "--jobs 1 --seed 1 --max-bits 1 'frame --test {frames}|ber'",
    "tone": "--samples 1",
    **dict.fromkeys(("usrp-tx", "usrp-rx", "usrp-duplex"), "--args sim=air --probe"),
}


@dataclass(frozen=True)
class Timing:
    cpu_s: float
    start_up_s: float = 0  # the part of cpu_s that is not charged


Timer = Callable[[], Timing]


@dataclass(frozen=True)
class Cost:
    """The tree's CPU time for some work over the release's, which must not pass `most_ratio`."""

    HEADINGS: ClassVar = ("work", f"{LATEST}, ms", "the tree, ms", "ratio", "at most", "turns")

    work: str
    release: Timer
    tree: Timer
    turns_a_run: int = 1
    most_ratio: float = MOST_RATIO

    def measure(self, bench: Bench) -> Outcome:
        old: list[Timing] = []
        new: list[Timing] = []
        sides = [(self.release, old), (self.tree, new)]
        for _ in range(_MOST_ROUNDS):
            for _ in range(bench.passes * self.turns_a_run):
                for timer, timings in sides:
                    timings.append(timer())
                sides.reverse()  # so that neither always finds the caches as the other left them
            ratio = _least_s(new) / _least_s(old)
            if ratio <= self.most_ratio:
                break
        times_ms = (f"{_least_s(timings) * 1e3:.4g}" for timings in (old, new))
        holds = ratio <= self.most_ratio
        figures = marked(f"{ratio:.2f}", holds), f"{self.most_ratio:.2f}", str(len(new))
        return Outcome((self.work, *times_ms, *figures), holds)


def _least_s(timings: list[Timing]) -> float:
    work_s = min(it.cpu_s for it in timings) - min(it.start_up_s for it in timings)
    if work_s <= 0:
        raise BenchError("the work is lost in the start-up time")
    return work_s


class Switched(Bench):
    """A bench whose `sdrtool` is that of either side. Both use the same files."""

    def __init__(self, folder: Path, passes: int) -> None:
        super().__init__(folder, passes)
        # The installed program names the tree's entry point, which need not be the release's.
        program = folder / "bin" / "sdrtool"
        program.parent.mkdir()
        program.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m sdrtool "$@"\n')
        program.chmod(0o755)
        self._environment["PATH"] = f"{program.parent}{os.pathsep}{self._environment['PATH']}"
        self._environment["XDG_RUNTIME_DIR"] = str(folder)
        self.use(ROOT)

    def use(self, root: Path) -> None:
        self._environment["PYTHONPATH"] = str(root)

    def time_start_up(self, line: str, root: Path) -> Timing:
        self.use(root)
        return Timing(self.run(line, worst_status=1).cpu_s)

    def time_work(self, contender: Contender, root: Path) -> Timing:
        self.use(root)
        trial = contender.trial(self)
        if isinstance(contender, SelfTimed):  # It tells only a rate.
            return Timing(contender.source.stat().st_size / SAMPLE_BYTES / trial.rate)
        return Timing(trial.cpu_s, trial.start_up_s)


def rows(name: str, bench: Bench) -> Iterator[Cost]:
    """Those of a group, or the one row of the table that has this name."""
    roots = built(LATEST), ROOT
    switched = Switched(bench.folder, bench.passes)
    if name == "start_up":
        lines = {"import sdrtool": "python -c 'import sdrtool'"}
        lines |= {it: f"sdrtool {it} {_LEAST_WORK.get(it, '')}" for it in COMMANDS}
        for command, line in lines.items():
            old, new = (partial(switched.time_start_up, line, root) for root in roots)
            yield Cost(f"`{command}` starts", old, new, _START_UPS_A_RUN, _MOST_START_UP_RATIO)
        return
    row = table.ROWS[name]
    ours = row.ours(switched)
    old, new = (partial(switched.time_work, ours, root) for root in roots)
    if isinstance(ours, Call):
        with _released_call(roots[0], _RELEASED_GROUPS[name], row.work) as released:
            yield Cost(row.work, released, new)
    else:
        yield Cost(row.work, old, new, most_ratio=_MOST_RATIOS.get(name, MOST_RATIO))


@contextmanager
def _released_call(root: Path, group: str, work: str) -> Iterator[Timer]:
    """The release's own copy of a row, in a process that answers each line with a CPU time."""
    with subprocess.Popen(
        [sys.executable, Path(__file__).with_name("released_call.py"), group, work],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
        env={**os.environ, **AS_IN_A_COMMAND, "PYTHONPATH": str(root)},
    ) as child:

        def timer() -> Timing:
            assert child.stdin and child.stdout
            child.stdin.write(b"\n")
            answer = child.stdout.readline()
            if not answer:
                raise BenchError(f"it could not be timed under {root}")
            return Timing(float(answer))

        yield timer
