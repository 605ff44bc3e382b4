"""The record of finished batches, from which a killed sweep resumes."""

from __future__ import annotations

import fcntl
import json
import os
from collections.abc import Callable, Iterator
from typing import Any

from sdrtool.errors import SdrtoolError
from sdrtool.measure.results import KEYS, Result
from sdrtool.options.channel import fresh_seed
from sdrtool.sweep.batch import Batch


class Journal:
    """JSON lines: the sweep's description, then a line for each batch.

    A batch is known by its seed and size, so a sweep with more points or a stricter rule reuses
    all that it can. With no `path`, nothing is kept.
    """

    def __init__(self, path: str | None) -> None:
        self._path = path
        # The file stays open until `close`, since its lock keeps other sweeps out.
        self._file = open(path, "a+b", buffering=0) if path else None  # noqa: SIM115
        self._results: dict[tuple[int, int], Result] = {}
        if self._file:
            try:
                fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                raise SdrtoolError(f"another sweep is writing {path}") from None

    def begin(self, sweep: dict[str, Any], seed: int | None, warn: Callable[[str], None]) -> int:
        """Take up the earlier work if it was on the same `sweep` and `seed`, or start afresh.

        Returns the seed to use: where none was asked for, the earlier work's or a fresh one.
        """
        entries = self._entries()
        heading = next(entries, {})
        if heading.get("sweep") == sweep and seed in (None, heading.get("seed")):
            for entry in entries:
                if {"batch", "size", *KEYS} <= entry.keys():
                    key = entry.pop("batch"), entry.pop("size")
                    self._results[key] = entry
            # A kill may have cut the last line short.
            self._write_line("")
            return heading["seed"]
        if next(entries, None):
            warn(f"{self._path} is from another template, link, seed or version: starting afresh")
        if seed is None:
            seed = fresh_seed()
        if self._file:
            self._file.truncate(0)
        self._write_line(json.dumps({"sweep": sweep, "seed": seed}))
        return seed

    def find(self, batch: Batch) -> Result | None:
        """The batch's result, if an earlier run finished it."""
        return self._results.get((batch.seed, batch.frames))

    def record(self, batch: Batch, result: Result) -> None:
        self._write_line(json.dumps({"batch": batch.seed, "size": batch.frames, **result}))

    def close(self, remove: bool) -> None:
        if self._file and self._path:
            if remove:
                os.unlink(self._path)
            self._file.close()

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
