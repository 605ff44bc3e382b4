"""One copy of sdrtool, run through its command line or by a script that imports it."""

from __future__ import annotations

import json
import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from scripts.release.builds import ReleaseError

_PROBES = Path(__file__).with_name("probes")
# These would change what a command prints, or open a window.
_UNSET = ("SDRTOOL_LINK", "SDRTOOL_TRACEBACK", "DISPLAY", "WAYLAND_DISPLAY")


@dataclass(frozen=True)
class Job:
    """A command, and all that it is given."""

    line: str  # the words after `sdrtool`, quoted as for a shell
    stdin: bytes = b""
    files: Mapping[str, bytes] = field(default_factory=dict)  # in its working folder
    environment: Mapping[str, str] = field(default_factory=dict)
    file_limit_bytes: int = 0  # A write beyond this fails, as on a full disk. 0 is no limit.


@dataclass(frozen=True)
class Outcome:
    status: int
    stdout: bytes = b""
    stderr: bytes = b""
    files: Mapping[str, bytes] = field(default_factory=dict)  # those that it made or changed

    @property
    def last_words(self) -> str:
        """The last line of stderr, which names the cause of a refusal."""
        return self.stderr.decode(errors="replace").strip().rpartition("\n")[2]


@dataclass(frozen=True)
class Side:
    root: Path
    scratch: Path
    server: subprocess.Popen[str]

    def run(self, job: Job) -> Outcome:
        with tempfile.TemporaryDirectory(dir=self.scratch) as name:
            folder = Path(name)
            work = folder / "work"
            work.mkdir()
            (folder / "stdin").write_bytes(job.stdin)
            for file, content in job.files.items():
                (work / file).write_bytes(content)
            status = self._serve(job, folder)
            left = {it.name: it.read_bytes() for it in sorted(work.iterdir()) if it.is_file()}
            return Outcome(
                status,
                (folder / "stdout").read_bytes(),
                (folder / "stderr").read_bytes(),
                {file: it for file, it in left.items() if it != job.files.get(file)},
            )

    def probe(self, script: str, request: object = None) -> Any:
        """Run a script of probes/, which reads JSON and writes JSON."""
        ended = subprocess.run(
            [sys.executable, _PROBES / script],
            input=json.dumps(request),
            capture_output=True,
            text=True,
            cwd=self.scratch,
            env=_environment(self.root, self.scratch),
        )
        if ended.returncode:
            raise ReleaseError(f"{script} failed under {self.root}:\n{ended.stderr[-2000:]}")
        return json.loads(ended.stdout)

    def _serve(self, job: Job, folder: Path) -> int:
        assert self.server.stdin and self.server.stdout
        request = {
            "words": shlex.split(job.line),
            "folder": str(folder),
            "environment": dict(job.environment),
            "file_limit_bytes": job.file_limit_bytes,
        }
        print(json.dumps(request), file=self.server.stdin, flush=True)
        answer = self.server.stdout.readline()
        if not answer:
            raise ReleaseError(f"`sdrtool {job.line}` could not be run under {self.root}")
        return int(answer)


@contextmanager
def open_side(root: Path) -> Iterator[Side]:
    """The sdrtool whose package is in the folder `root`."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        with subprocess.Popen(
            [sys.executable, _PROBES / "server.py", root],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=_environment(root, scratch),
        ) as server:
            yield Side(root, scratch, server)


def _environment(root: Path, scratch: Path) -> dict[str, str]:
    inherited = {name: it for name, it in os.environ.items() if name not in _UNSET}
    return inherited | {
        "PYTHONPATH": str(root),
        "OPENBLAS_NUM_THREADS": "1",
        "COLUMNS": "80",
        "XDG_RUNTIME_DIR": str(scratch),  # so that `scope` never joins a page of the user's
    }
