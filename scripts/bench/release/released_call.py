"""released_call.py GROUP WORK: time the call of one of the release's own rows.

For each line of its stdin, it prints the call's CPU seconds. The release's sdrtool and
scripts.bench must be first on the import path.
"""

import sys
import tempfile
from importlib import import_module
from pathlib import Path

from scripts.bench.harness import Bench, noise
from scripts.bench.harness.workbench import NOTHING

_STAND_IN_SAMPLES = 80_000  # Every count of frames that a peer is asked for divides it.


class Peerless(Bench):
    """It runs no program. Each input that a group makes on the way to the row is noise."""

    liquid = kernel_peer = "absent"

    def make(self, line: str, source: Path = NOTHING) -> Path:
        return self.file(noise(_STAND_IN_SAMPLES))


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
