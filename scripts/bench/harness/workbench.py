"""A scratch folder, and running a pipeline there while counting its cost."""

from __future__ import annotations

import itertools
import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from sdrtool.arrays import Array

ROOT = Path(__file__).resolve().parents[3]
NOTHING = Path(os.devnull)
PIPE = " | "  # lines are split into stages here; write a pipe inside a stage without the spaces
# A command runs one BLAS thread, and has malloc keep the memory that it frees.
AS_IN_A_COMMAND = {
    "OPENBLAS_NUM_THREADS": "1",
    "MALLOC_MMAP_THRESHOLD_": str(8 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(32 << 20),
}


class BenchError(Exception):
    """A contender failed, or did not do the work."""


@dataclass(frozen=True)
class Usage:
    wall_s: float
    cpu_s: float  # user and system, of all the processes
    peaks_mb: list[float]  # by stage
    statuses: list[int]


class Bench:
    def __init__(self, folder: Path, passes: int = 5, is_asked_for: bool = False) -> None:
        self.folder = folder
        self.passes = passes
        self.is_asked_for = is_asked_for  # The row was named, so a large peer may be installed.
        self._numbers = itertools.count()
        self._outputs: dict[str, Path] = {}
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self._environment = {**os.environ, "PATH": path}
        for name in "SDRTOOL_LINK", "PYTHONDONTWRITEBYTECODE":
            self._environment.pop(name, None)

    def file(self, content: Array | bytes = b"") -> Path:
        """A new scratch file."""
        path = self.folder / f"file{next(self._numbers)}"
        with path.open("wb") as file:
            file.write(content if isinstance(content, bytes) else content.tobytes())
        return path

    def output(self, line: str) -> Path:
        """The file that all of a line's trials write, until `discard_outputs`. Each then takes the
        memory that the last one's output has only just freed. A virtual machine hands memory that
        has lain free back to its host, and charges the next writer several times over for it."""
        if line not in self._outputs:
            self._outputs[line] = self.file()
        return self._outputs[line]

    def discard_outputs(self) -> None:
        while self._outputs:
            self._outputs.popitem()[1].unlink()

    def make(self, line: str, source: Path = NOTHING) -> Path:
        """A new scratch file that holds a pipeline's output."""
        target = self.file()
        self.run(line, source, target)
        return target

    def run(
        self, line: str, source: Path = NOTHING, target: Path = NOTHING, worst_status: int = 0
    ) -> Usage:
        """Run a pipeline from one file to another, in the scratch folder."""
        result, launcher = self.folder / "usage.json", Path(__file__).with_name("launch.py")
        with source.open("rb") as stdin, target.open("wb") as stdout:
            messages = subprocess.run(
                [sys.executable, "-IS", launcher, result, *line.split(PIPE)],
                stdin=stdin,
                stdout=stdout,
                stderr=subprocess.PIPE,
                cwd=self.folder,
                env=self._environment,
                check=True,
            ).stderr.decode(errors="replace")
        usage = Usage(**json.loads(result.read_text()))
        if not all(0 <= status <= worst_status for status in usage.statuses):
            raise BenchError(f"`{line}` ended with {usage.statuses}: {messages.strip()[-400:]}")
        return usage
