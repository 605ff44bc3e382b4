"""The record of finished batches, from which a killed sweep resumes."""

from __future__ import annotations

import fcntl
import json
import os
from collections.abc import Callable, Iterator
from typing import Any

from sdrtool.errors import SdrtoolError
from sdrtool.measure.results import KEYS, Result
from sdrtool.sweep.batch import Batch


class Journal:
    """JSON lines: the sweep's description, then a line for each batch. A batch is known by its
    seed and size, so a sweep with more points or a stricter rule reuses all that it can."""

    def __init__(self, path: str | None) -> None:
        self._path = path
        self._file = open(path, "a+b", buffering=0) if path else None  # noqa: SIM115
        self._results: dict[tuple[int, int], Result] = {}
        if self._file:
            try:
                fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                raise SdrtoolError(f"another sweep is writing {path}") from None

    def begin(
        self, sweep: dict[str, Any], seed: int, any_seed: bool, warn: Callable[[str], None]
    ) -> int:
        """Take up the earlier work if it was on the same `sweep`. Returns the seed to use."""
        lines = self._read()
        earlier = next(lines, None)
        if earlier and earlier.get("sweep") == sweep and (any_seed or earlier.get("seed") == seed):
            for line in lines:
                if {"batch", "size", *KEYS} <= line.keys():
                    self._results[line.pop("batch"), line.pop("size")] = line
            self._write(b"\n")  # a kill may have cut the last line short
            return earlier["seed"]
        if next(lines, None):
            warn(f"{self._path} is from another template, link, seed or version: starting afresh")
        if self._file:
            self._file.truncate(0)
        self._write(json.dumps({"sweep": sweep, "seed": seed}).encode() + b"\n")
        return seed

    def find(self, batch: Batch) -> Result | None:
        return self._results.get((batch.seed, batch.frames))

    def record(self, batch: Batch, result: Result) -> None:
        self._write(
            json.dumps({"batch": batch.seed, "size": batch.frames, **result}).encode() + b"\n"
        )

    def close(self, remove: bool) -> None:
        if self._file and self._path:
            if remove:
                os.unlink(self._path)
            self._file.close()

    def _write(self, data: bytes) -> None:
        if self._file:
            self._file.write(data)

    def _read(self) -> Iterator[dict[str, Any]]:
        if self._file:
            self._file.seek(0)
            for line in self._file.read().splitlines():
                try:
                    entry = json.loads(line)
                except ValueError:
                    continue
                if isinstance(entry, dict):
                    yield entry
