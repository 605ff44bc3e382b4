"""A command whose inputs are made by the release, so that both sides are given the same."""

from __future__ import annotations

import hashlib
import os
import pickle
import platform
import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path

from scripts.release.builds import ReleaseError
from scripts.release.side import Job, Outcome, Side

SAMPLE_BYTES = 8
# Beside a job, these decide what a release makes of it.
_LIBRARIES = ("numpy", "scipy", "click")


@dataclass(frozen=True, eq=False)
class Case:
    """As another case's input, it stands for the release's stdout."""

    name: str
    line: str  # the words after `sdrtool`
    stdin: Source = b""
    files: Mapping[str, Source] = field(default_factory=dict)
    environment: Mapping[str, str] = field(default_factory=dict)
    file_limit_bytes: int = 0


@dataclass(frozen=True)
class Written:
    """A file that the release wrote in a case."""

    case: Case
    name: str


@dataclass(frozen=True)
class Edited:
    """What a function makes of other inputs."""

    edit: Callable[..., bytes]
    sources: tuple[Source, ...]


Source = bytes | Path | Case | Written | Edited


def message(length: int, seed: int = 1) -> bytes:
    return random.Random(seed).randbytes(length)


def joined(*sources: Source) -> Edited:
    return Edited(lambda *parts: b"".join(parts), sources)


def stretch(source: Source, start: float, stop: float) -> Edited:
    """The samples between two fractions of a stream's length."""

    def cut(stream: bytes) -> bytes:
        count = len(stream) // SAMPLE_BYTES
        return stream[int(start * count) * SAMPLE_BYTES : int(stop * count) * SAMPLE_BYTES]

    return Edited(cut, (source,))


def piped(source: Source, *lines: str) -> Source:
    """The release's output from a pipeline, for use as an input."""
    for line in lines:
        source = Case(line, line, source)
    return source


class Reference:
    """A release, and its outcomes. They are kept on disk, each under a digest of its job."""

    def __init__(self, side: Side) -> None:
        self.side = side
        versions = [platform.python_version(), *map(metadata.version, _LIBRARIES)]
        setting = "-".join([os.environ.get("SDRTOOL_ISA") or "best", *versions])
        self._cache = side.root / "outcomes" / setting
        self._cache.mkdir(parents=True, exist_ok=True)
        self._paths: dict[Case, Path] = {}

    def job(self, case: Case) -> Job:
        files = {name: self.content(source) for name, source in case.files.items()}
        stdin = self.content(case.stdin)
        return Job(case.line, stdin, files, case.environment, case.file_limit_bytes)

    def outcome(self, case: Case) -> Outcome:
        if case not in self._paths:
            self._paths[case] = self._stored(self.job(case))
        return Outcome(**pickle.loads(self._paths[case].read_bytes()))

    def content(self, source: Source) -> bytes:
        match source:
            case bytes():
                return source
            case Path():
                return source.read_bytes()
            case Edited():
                return source.edit(*map(self.content, source.sources))
            case Written():
                files = self.outcome(source.case).files
                if source.name not in files:
                    raise ReleaseError(f"{source.case.name}: the release wrote no {source.name}")
                return files[source.name]
            case Case():
                outcome = self.outcome(source)
                if outcome.status not in (0, 1):
                    raise ReleaseError(f"{source.name}: the release says: {outcome.last_words}")
                return outcome.stdout

    def _stored(self, job: Job) -> Path:
        path = self._cache / _digest(job)
        if not path.exists():
            outcome = self.side.run(job)
            if outcome.status < 0:
                raise ReleaseError(f"`sdrtool {job.line}`: signal {-outcome.status} ended it")
            partial = path.with_suffix(f".{os.getpid()}")
            partial.write_bytes(pickle.dumps(vars(outcome)))
            partial.rename(path)
        return path


def _digest(job: Job) -> str:
    stdin = hashlib.sha256(job.stdin).hexdigest()
    files = {name: hashlib.sha256(it).hexdigest() for name, it in job.files.items()}
    parts = [job.line, stdin, files, dict(job.environment), job.file_limit_bytes]
    return hashlib.sha256(repr(parts).encode()).hexdigest()
