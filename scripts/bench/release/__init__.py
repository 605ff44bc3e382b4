"""The tree beside the latest release: our side of each row, and each start-up."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import ClassVar

from scripts.bench.harness import Bench, BenchError, Pipeline
from scripts.bench.harness.rows import Outcome
from scripts.bench.release.peerless import Peerless
from scripts.release.builds import LATEST, ROOT, ReleaseError, built
from scripts.release.corpus.commands import COMMANDS

# Those of the table in docs/performance.md.
GROUPS = ("start_up", "one_frame", "ofdm", "fft", "carrier", "channel", "codes", "fm", "spread")
MOST_RATIO = 1.15
_MOST_START_UP_RATIO = 1.10
_MOST_ONE_FRAME_RATIO = 1 / 3
# A busy machine only ever adds time. So a row that fails gets more turns, on both sides alike.
_MOST_ROUNDS = 4
_START_UPS_A_RUN = 3
# A command runs one BLAS thread, and has malloc keep the memory that it frees.
_AS_IN_A_COMMAND = {
    "OPENBLAS_NUM_THREADS": "1",
    "MALLOC_MMAP_THRESHOLD_": str(8 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(32 << 20),
}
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
            for _ in range(bench.runs * self.turns_a_run):
                for timer, timings in sides:
                    timings.append(timer())
                sides.reverse()  # so that neither always finds the caches as the other left them
            ratio = _least_s(new) / _least_s(old)
            if ratio <= self.most_ratio:
                break
        times_ms = (f"{_least_s(timings) * 1e3:.4g}" for timings in (old, new))
        cells = (self.work, *times_ms, f"{ratio:.2f}", f"{self.most_ratio:.2f}", str(len(new)))
        return Outcome(cells, ratio <= self.most_ratio)


def _least_s(timings: list[Timing]) -> float:
    work_s = min(it.cpu_s for it in timings) - min(it.start_up_s for it in timings)
    if work_s <= 0:
        raise BenchError("the work is lost in the start-up time")
    return work_s


class Switched(Peerless):
    """A bench whose `sdrtool` is that of either side. Both use the same files."""

    def __init__(self, folder: Path, runs: int) -> None:
        super().__init__(folder, runs)
        self._environment["XDG_RUNTIME_DIR"] = str(folder)
        self.use(ROOT)

    def use(self, root: Path) -> None:
        self._environment["PYTHONPATH"] = str(root)

    def time_start_up(self, line: str, root: Path) -> Timing:
        self.use(root)
        return Timing(self.run(line, worst_status=1).cpu_s)

    def time_pipeline(self, pipeline: Pipeline, root: Path) -> Timing:
        self.use(root)
        trial = pipeline.trial(self)
        return Timing(trial.cpu_s, trial.start_up_s)


def rows(group: str, bench: Bench) -> Iterator[Cost]:
    try:
        roots = built(LATEST), ROOT
    except ReleaseError as error:
        raise BenchError(str(error)) from None
    old: Timer
    new: Timer
    switched = Switched(bench.folder, bench.runs)
    if group == "start_up":
        lines = {"import sdrtool": "python -c 'import sdrtool'"}
        lines |= {it: f"sdrtool {it} {_LEAST_WORK.get(it, '')}" for it in COMMANDS}
        for name, line in lines.items():
            old, new = (partial(switched.time_start_up, line, root) for root in roots)
            yield Cost(f"`{name}` starts", old, new, _START_UPS_A_RUN, _MOST_START_UP_RATIO)
        return
    if group == "one_frame":
        with _child_timer(roots[0], "one_frame") as old, _child_timer(roots[1], "one_frame") as new:
            work = "`ofdm-rx`: one 100-byte frame in a call of its own"
            yield Cost(work, old, new, most_ratio=_MOST_ONE_FRAME_RATIO)
        return
    for row in import_module(f"scripts.bench.{group}").rows(switched):
        if isinstance(row.ours, Pipeline):
            old, new = (partial(switched.time_pipeline, row.ours, root) for root in roots)
            yield Cost(row.work, old, new)
            switched.discard_outputs()
        else:
            # A row that calls the library's insides is timed by that side's own copy of its group.
            script = "peerless", group, row.work
            with _child_timer(roots[0], *script) as old, _child_timer(roots[1], *script) as new:
                yield Cost(row.work, old, new)


@contextmanager
def _child_timer(root: Path, script: str, *arguments: str) -> Iterator[Timer]:
    """Runs a script of this folder under one side. It answers each line with a CPU time."""
    with subprocess.Popen(
        [sys.executable, Path(__file__).with_name(f"{script}.py"), *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
        env={**os.environ, **_AS_IN_A_COMMAND, "PYTHONPATH": str(root)},
    ) as child:

        def timer() -> Timing:
            assert child.stdin and child.stdout
            child.stdin.write(b"\n")
            answer = child.stdout.readline()
            if not answer:
                raise BenchError(f"it could not be timed under {root}")
            return Timing(float(answer))

        yield timer
