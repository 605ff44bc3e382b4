"""Comparing the tree's outputs with a release's, byte for byte."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from itertools import zip_longest
from pathlib import Path

import numpy as np

from scripts.release.cases import SAMPLE_BYTES
from scripts.release.side import Job, Outcome

_CONTEXT_CHARACTERS = 40


def matches(name: str, patterns: Sequence[str]) -> bool:
    """A pattern is a glob for a case's whole name, or for the part before one of its slashes."""
    return any(fnmatchcase(name, it) or fnmatchcase(name, f"{it}/*") for it in patterns)


def differences(release: Outcome, tree: Outcome) -> Iterator[str]:
    """A line for each output that is not the same."""
    if release.status != tree.status:
        yield f"the exit status was {release.status}, and is {tree.status}"
    for name in sorted(release.files.keys() - tree.files.keys()):
        yield f"{name} is no longer written"
    for name in sorted(tree.files.keys() - release.files.keys()):
        yield f"{name} is new"
    new_outputs = _outputs(tree)
    for name, old in _outputs(release).items():
        new = new_outputs.get(name, old)
        if old != new:
            yield f"{name}: {_first_difference(old, new)}"


def keep(folder: Path, job: Job, release: Outcome, tree: Outcome) -> None:
    """Write a case's inputs and both sides' outputs, for a closer look."""
    given = {"command": f"sdrtool {job.line}\n".encode(), "stdin": job.stdin, **job.files}
    for part, files in {
        "given": given,
        "release": _outputs(release),
        "tree": _outputs(tree),
    }.items():
        (folder / part).mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / part / name).write_bytes(content)


def _outputs(outcome: Outcome) -> dict[str, bytes]:
    return {"stdout": outcome.stdout, "stderr": outcome.stderr, **outcome.files}


def _first_difference(old: bytes, new: bytes) -> str:
    try:
        return _in_text(old.decode(), new.decode())
    except UnicodeDecodeError:
        return _in_bytes(old, new)


def _in_text(old: str, new: str) -> str:
    pairs = zip_longest(old.splitlines(True), new.splitlines(True), fillvalue="")
    number, (was, now) = next(it for it in enumerate(pairs, 1) if it[1][0] != it[1][1])
    column = next(index for index, (a, b) in enumerate(zip_longest(was, now)) if a != b)
    shown = slice(max(column - _CONTEXT_CHARACTERS, 0), column + _CONTEXT_CHARACTERS)
    return f"line {number} had {was[shown]!r}, and has {now[shown]!r}"


def _in_bytes(old: bytes, new: bytes) -> str:
    common = min(len(old), len(new))
    unequal = np.frombuffer(old, np.uint8, common) != np.frombuffer(new, np.uint8, common)
    first = int(unequal.argmax()) if unequal.any() else common
    place = f"from byte {first} (sample {first // SAMPLE_BYTES}) on"
    if len(old) != len(new):
        return f"{len(old)} bytes became {len(new)}, differing {place}"
    return f"{unequal.sum()} of {common} bytes differ, {place}"
