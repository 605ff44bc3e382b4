"""The things whose speed a row compares."""

from __future__ import annotations

import math
import shlex
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Protocol

from scripts.bench.harness.checks import SAMPLE_BYTES, Check, Delivers, printed
from scripts.bench.harness.workbench import NOTHING, Bench, BenchError

_CALL_FOR_S = 0.2


@dataclass(frozen=True)
class Trial:
    items: float
    cpu_s: float
    start_up_s: float = 0  # the part of cpu_s that does not grow with the input
    peak_mb: float | None = None
    loss: float | None = None  # the share of frames

    @property
    def rate(self) -> float:
        """Items per CPU second, less start-up."""
        if self.cpu_s < 1.2 * self.start_up_s:
            raise BenchError("the work is lost in the start-up time: give it a longer input")
        return self.items / (self.cpu_s - self.start_up_s)


class Contender(Protocol):
    def trial(self, bench: Bench) -> Trial:
        """Do the work once, and check it."""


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
        head_share = head.stat().st_size / max(self.source.stat().st_size, 1)
        output = bench.output(self.line)
        start_up = bench.run(self.start_up_line or self.line, head, bench.file(), worst_status=1)
        head.unlink()
        usage = bench.run(self.line, self.source, output, self.worst_status)
        loss = _checked_loss(self.line, self.check, output)
        counted = output if self.items == "samples out" else self.source
        items = counted.stat().st_size / SAMPLE_BYTES if isinstance(self.items, str) else self.items
        items *= 1 - head_share  # The head's work leaves with the start-up.
        return Trial(items, usage.cpu_s, start_up.cpu_s, max(usage.peaks_mb), loss)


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
    label: str = "rate"
    source: Path = NOTHING
    check: Check = lambda _: True  # given what it printed

    def trial(self, bench: Bench) -> Trial:
        output = bench.make(self.line, self.source)
        loss = _checked_loss(self.line, self.check, output)
        rate = printed(output, self.label)
        output.unlink()
        if math.isnan(rate):
            raise BenchError(f"`{self.line}` printed no line for {self.label}")
        return Trial(1e6 * rate, 1, loss=loss)


@dataclass(frozen=True)
class RealTime:
    """The rate at which the items arrive from a radio."""

    rate_hz: float

    def trial(self, bench: Bench) -> Trial:
        return Trial(self.rate_hz, 1)


def shell_line(contender: Contender) -> str | None:
    """What does its work from a shell, for a profiler. A call in this process has none."""
    if not isinstance(contender, Pipeline | SelfTimed):
        return None
    return f"< {shlex.quote(str(contender.source))} {contender.line.strip()} > /dev/null"


def _checked_loss(line: str, check: Check, output: Path) -> float | None:
    """Refuse a wrong output. Return the share of frames lost, if the check counts them."""
    loss = check.loss(output) if isinstance(check, Delivers) else None
    if not check(output):
        fault = "gave the wrong output" if loss is None else f"lost {loss:.1%} of the frames"
        raise BenchError(f"`{line}` {fault}")
    return loss
