"""The things whose speed a row compares."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Protocol, runtime_checkable

from scripts.bench.harness.checks import SAMPLE_BYTES, Check
from scripts.bench.harness.workbench import NOTHING, PIPE, Bench, BenchError

_CALL_FOR_S = 0.2


@dataclass(frozen=True)
class Trial:
    items: float
    cpu_s: float
    start_up_s: float = 0  # the part of cpu_s that does not grow with the input
    peak_mb: float | None = None


class Contender(Protocol):
    def trial(self, bench: Bench) -> Trial:
        """Do the work once, and check it."""


@runtime_checkable
class Piped(Protocol):
    """A contender whose data passes through files or pipes."""

    def limit_s(self, bench: Bench) -> float:
        """What a trial would cost with `cat` in its place."""


@dataclass(frozen=True)
class Pipeline:
    """Bash lines joined by " | ", from the file `source` on stdin to a file on stdout."""

    line: str
    source: Path
    check: Check  # given the output file, after every run
    items: float | Literal["samples in", "samples out"] = "samples in"
    worst_status: int = 0  # 1 for a `deframe` that is meant to find nothing
    start_up_line: str | None = None  # for a line that reads nothing: the same with little to do
    start_up_samples: int = 100  # the head of the input on which start-up is measured

    def trial(self, bench: Bench) -> Trial:
        with self.source.open("rb") as file:
            head = bench.file(file.read(self.start_up_samples * SAMPLE_BYTES))
        start_up = bench.run(self.start_up_line or self.line, head, bench.file(), worst_status=1)
        output = bench.output(self.line)
        usage = bench.run(self.line, self.source, output, self.worst_status)
        if not self.check(output):
            raise BenchError(f"`{self.line}` gave the wrong output")
        counted = output if self.items == "samples out" else self.source
        items = counted.stat().st_size / SAMPLE_BYTES if isinstance(self.items, str) else self.items
        return Trial(items, usage.cpu_s, start_up.cpu_s, max(usage.peaks_mb))

    def limit_s(self, bench: Bench) -> float:
        """CPU seconds to move as many bytes through the same files and pipes with `cat`."""
        joints = [self.source]
        for stage in self.line.split(PIPE):
            joints.append(bench.file())
            bench.run(stage, joints[-2], joints[-1], self.worst_status)
        *piped, written = (joint.stat().st_size for joint in joints[1:])
        for joint in joints[1:]:
            joint.unlink()

        def move(source: Path, share: int) -> float:
            zeros = "dd if=/dev/zero bs=1M iflag=count_bytes status=none count={}".format
            output = bench.file()
            uses = [bench.run("cat", source), bench.run(zeros(share * written), target=output)]
            uses += [bench.run(f"{zeros(share * size)}{PIPE}cat") for size in piped]
            output.unlink()
            return sum(usage.cpu_s for usage in uses)

        runs = range(bench.runs)
        return min(move(self.source, 1) for _ in runs) - min(move(NOTHING, 0) for _ in runs)


@dataclass(frozen=True)
class Call:
    """A function of this process that handles `items` each time it is called."""

    function: Callable[[], Any]
    items: float
    check: Callable[[Any], bool]  # given the function's result

    def trial(self, bench: Bench) -> Trial:
        if not self.check(self.function()):
            raise BenchError("the call gave the wrong result")
        calls, repeats, started_s = 0, 1, time.process_time()
        while (spent_s := time.process_time() - started_s) < _CALL_FOR_S:
            for _ in range(repeats):  # reading the clock costs as much as a short call
                self.function()
            calls, repeats = calls + repeats, 2 * repeats
        return Trial(self.items, spent_s / calls)


@dataclass(frozen=True)
class SelfTimed:
    """A program that prints `label`, then its millions of items per CPU second."""

    line: str
    label: str

    def trial(self, bench: Bench) -> Trial:
        for printed in bench.make(self.line).read_text().splitlines():
            if printed.startswith(f"{self.label} "):
                return Trial(1e6 * float(printed.removeprefix(self.label).split()[0]), 1)
        raise BenchError(f"`{self.line}` printed no line for {self.label}")


@dataclass(frozen=True)
class RealTime:
    """The rate at which the items arrive from a radio."""

    rate_hz: float

    def trial(self, bench: Bench) -> Trial:
        return Trial(self.rate_hz, 1)
