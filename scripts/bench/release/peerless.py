"""A bench that needs no peers, for measuring only our side of a group's rows.

As a script, `peerless.py GROUP WORK` times one row's call for each line of its stdin, and prints
the CPU seconds. It then uses whichever sdrtool and scripts.bench are first on the import path.
"""

from __future__ import annotations

import os
import shlex
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import numpy as np

from scripts.bench.harness import Bench, noise
from scripts.bench.harness.workbench import NOTHING

_ABSENT = "absent-peer"
_STAND_IN_SAMPLES = 80_000  # Every count of frames that a peer is asked for divides it.
_QUARTER_TURNS = np.array([0, 1, 3, 2])  # for each pair of bits, in GNU Radio's DQPSK


class Peerless(Bench):
    """What a peer would have made for its own side is noise, since that side never runs."""

    def __init__(self, folder: Path, runs: int = 3) -> None:
        super().__init__(folder, runs)
        # The installed program names the tree's entry point, which need not be the release's.
        program = folder / "bin" / "sdrtool"
        program.parent.mkdir()
        program.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m sdrtool "$@"\n')
        program.chmod(0o755)
        self._environment["PATH"] = f"{program.parent}{os.pathsep}{self._environment['PATH']}"

    @property
    def liquid(self) -> str:
        return _ABSENT

    @property
    def kernel_peer(self) -> str:
        return _ABSENT

    def gnuradio(self, flowgraph: str, options: str = "") -> str:
        return f"{_ABSENT} {flowgraph}"

    def make(self, line: str, source: Path = NOTHING) -> Path:
        if line == self.gnuradio("psk-tx"):  # Our receiver is given this signal too.
            return super().make("sdrtool mod --continuous --sps 4", self._dqpsk(source))
        if line.startswith(_ABSENT):
            return self.file(noise(_STAND_IN_SAMPLES))
        return super().make(line, source)

    def _dqpsk(self, data: Path) -> Path:
        pairs = np.unpackbits(np.fromfile(data, np.uint8)).reshape(-1, 2)
        turns = np.cumsum(_QUARTER_TURNS[2 * pairs[:, 0] + pairs[:, 1]]) % 4
        return self.file((1j**turns).astype(np.complex64))


def main(group: str, work: str) -> None:
    if not sys.stdin.readline():  # The row was not chosen.
        return
    with tempfile.TemporaryDirectory() as folder:
        bench = Peerless(Path(folder))
        rows = import_module(f"scripts.bench.{group}").rows(bench)
        call = next(row.ours for row in rows if row.work == work)
        print(call.trial(bench).cpu_s, flush=True)
        for _ in sys.stdin:
            print(call.trial(bench).cpu_s, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
