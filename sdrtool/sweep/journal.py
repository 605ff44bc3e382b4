"""The record of finished batches, from which a killed sweep resumes."""

from __future__ import annotations

import fcntl
import json
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from sdrtool.diagnose.keys import NUMBER_KEYS
from sdrtool.errors import SdrtoolError
from sdrtool.measure.results import FIRST_KEYS, Result
from sdrtool.options.channel import fresh_seed
from sdrtool.options.links import parse_link
from sdrtool.sweep.batch import Batch
from sdrtool.sweep.sources import Source, meaning_of

# Every version since this one plans the same batches, and so can take up an earlier one's.
_FIRST_VERSION = (0, 1, 0)


class Journal:
    """JSON lines: the sweep's description, then a line for each batch.

    A batch is known by its seed and size, so a sweep with more points or a stricter rule reuses
    all that it can. Its line has the digests of the files that it rests on, so a change to one
    costs only the batches that used it. With no `path`, nothing is kept.
    """

    def __init__(self, path: str | None, warn: Callable[[str], None]) -> None:
        self.earlier_version: str | None = None  # It is that of the run whose work is taken up.
        self._path = path
        self._warn = warn
        # The file stays open until `close`, since its lock keeps other sweeps out.
        self._file = open(path, "a+b", buffering=0) if path else None  # noqa: SIM115
        self._results: dict[tuple[int, int], list[Result]] = {}
        self._has_batches = False
        self._modified_ns = 0
        if self._file:
            self._modified_ns = os.fstat(self._file.fileno()).st_mtime_ns
            try:
                fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                raise SdrtoolError(f"another sweep is writing {path}") from None

    def begin(self, sweep: dict[str, Any], seed: int | None) -> int:
        """Take up the earlier work if it was on the same `sweep` and `seed`, or start afresh.

        Returns the seed to use: where none was asked for, the earlier work's or a fresh one.
        """
        entries = self._entries()
        heading = next(entries, {})
        difference = _difference(heading, sweep, seed)
        if not difference:
            for entry in entries:
                is_result = entry.keys() >= set(FIRST_KEYS) or entry.keys() >= set(NUMBER_KEYS)
                if is_result and {"batch", "size"} <= entry.keys():
                    key = entry.pop("batch"), entry.pop("size")
                    self._results.setdefault(key, []).append(entry)
            self._has_batches = bool(self._results)
            self.earlier_version = heading["sweep"]["version"]
            # A kill may have cut the last line short.
            self._write_line("")
            return heading["seed"]
        if next(entries, None):
            self._warn(f"{self._path} is from another {difference}: starting afresh")
        if seed is None:
            seed = fresh_seed()
        if self._file:
            self._file.truncate(0)
        self._write_line(json.dumps({"sweep": sweep, "seed": seed}))
        return seed

    def find(self, batch: Batch, sources: Sequence[Source]) -> Result | None:
        """The batch's result, if an earlier run finished it with the same sources."""
        digests = {source.name: source.digest for source in sources}
        changed: list[str] = []
        for entry in self._results.get((batch.seed, batch.frames), []):
            recorded = entry.get("sources")
            if not isinstance(recorded, dict):
                # Release 0.1.0 took all Wi-Fi frames for lost, and such a batch is soon run again.
                if not entry.get("bits"):
                    continue
                self._warn_of_newer(sources)
                return entry
            changed = [name for name, digest in recorded.items() if digests.get(name) != digest]
            if not changed:
                return {key: value for key, value in entry.items() if key != "sources"}
        if changed:
            self._warn(f"{changed[0]} has changed, so the batches that used it run again")
        return None

    def record(self, batch: Batch, sources: Sequence[Source], result: Result) -> None:
        digests = {source.name: source.digest for source in sources if not source.is_output}
        entry = {"batch": batch.seed, "size": batch.frames, **result, "sources": digests}
        self._write_line(json.dumps(entry))
        self._has_batches = True

    def close(self, is_complete: bool) -> None:
        if self._file and self._path:
            if is_complete or not self._has_batches:
                os.unlink(self._path)
            self._file.close()

    def _warn_of_newer(self, sources: Sequence[Source]) -> None:
        """Release 0.1.0 kept no digests, and a file's time changes even when it is only copied."""
        for source in sources:
            if source.is_input and (source.modified_ns or 0) > self._modified_ns:
                self._warn(
                    f"{source.name} is newer than {self._path}, which has no digest of it: "
                    "if it has changed, run the sweep again from the start"
                )

    def _write_line(self, line: str) -> None:
        if self._file:
            self._file.write(f"{line}\n".encode())

    def _entries(self) -> Iterator[dict[str, Any]]:
        """The lines that are whole JSON objects."""
        if not self._file:
            return
        self._file.seek(0)
        for line in self._file.read().splitlines():
            try:
                entry = json.loads(line)
            except ValueError:
                continue
            if isinstance(entry, dict):
                yield entry


def _difference(heading: dict[str, Any], sweep: dict[str, Any], seed: int | None) -> str | None:
    """The name of what keeps a journal with this heading from being taken up, if anything does."""
    earlier = heading.get("sweep")
    if not isinstance(earlier, dict) or earlier.get("template") != sweep["template"]:
        return "template"
    if _link_meaning(earlier.get("link")) != _link_meaning(sweep["link"]):
        return "link"
    if not isinstance(heading.get("seed"), int) or seed not in (None, heading["seed"]):
        return "seed"
    if not _FIRST_VERSION <= _numbers(earlier.get("version")) <= _numbers(sweep["version"]):
        return "version"
    return None


def _link_meaning(text: object) -> object:
    if isinstance(text, str):
        with suppress(SdrtoolError):
            return meaning_of(parse_link("", text))
    return text


def _numbers(version: object) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d{1,9}", str(version))[:3]))
