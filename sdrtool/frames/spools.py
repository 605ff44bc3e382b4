"""Frames and payloads that wait on disk, so that `deframe`'s memory stays bounded."""

from __future__ import annotations

import itertools
from array import array
from collections.abc import Iterator
from typing import Any

from sdrtool.frames.messages import Message, Part, Piece, WrittenMessage

_REMEMBERED_REPEATED_FRAMES = 1 << 20  # A repeat may come at any time, so it needs them all.


class _TemporaryTable:
    """A table in a temporary file that has no name, and so can never be left behind."""

    def __init__(self, definition: str) -> None:
        import sqlite3

        self._store = sqlite3.connect("", check_same_thread=False)
        self._failure = sqlite3.Error
        self._run(f"CREATE TABLE {definition}")

    def _run(self, statement: str, *values: object) -> Iterator[Any]:
        try:
            return self._store.execute(statement, values)
        except self._failure as error:
            raise OSError(f"cannot spool the message to a temporary file: {error}") from error


class Backlog(_TemporaryTable):
    """The parts of messages that wait for their turn in the output."""

    def __init__(self) -> None:
        super().__init__(
            "parts (turn, number, payload, frames, lost, whole, UNIQUE (turn, number))"
        )
        self.count = 0
        self._numbers = itertools.count()

    def add(self, turn: int, part: Part) -> None:
        self._run("INSERT INTO parts VALUES (?, ?, ?, ?, ?, ?)", turn, next(self._numbers), *part)
        self.count += 1

    def take_until(self, turn: int) -> Iterator[Part]:
        """The parts of this turn and of earlier ones, in order."""
        for row in self._run("SELECT * FROM parts WHERE turn <= ? ORDER BY turn, number", turn):
            self.count -= 1
            yield Part._make(row[2:])
        self._run("DELETE FROM parts WHERE turn <= ?", turn)


class Spool(_TemporaryTable):
    """The frames of one repeated message, kept on disk in any order until all are there."""

    def __init__(self, message: Message) -> None:
        super().__init__("frames (seq INTEGER PRIMARY KEY, crc, payload, last, message_crc)")
        self.message = message
        self._count = 0
        self._highest_seq = -1
        self._last_seq: int | None = None

    @property
    def complete(self) -> bool:
        return self._last_seq == self._count - 1

    def contradicts(self, piece: Piece) -> bool:
        for (crc,) in self._run("SELECT crc FROM frames WHERE seq = ?", piece.seq):
            return crc != piece.crc
        if self._last_seq is not None:
            return piece.is_last or piece.seq > self._last_seq
        return piece.is_last and piece.seq < self._highest_seq

    def add(self, piece: Piece) -> None:
        before = self._store.total_changes
        self._run("INSERT OR IGNORE INTO frames VALUES (?, ?, ?, ?, ?)", *piece)
        self._count += self._store.total_changes - before
        self._highest_seq = max(self._highest_seq, piece.seq)
        if piece.is_last:
            self._last_seq = piece.seq

    def as_written(self, heard_at: int) -> WrittenMessage:
        """What is remembered of a complete message, to know its repeats by."""
        rows = self._run("SELECT crc FROM frames ORDER BY seq LIMIT ?", _REMEMBERED_REPEATED_FRAMES)
        return WrittenMessage(array("I", (crc for (crc,) in rows)), self._count, heard_at)

    def take_all(self) -> Iterator[Part]:
        """The message in order, with any holes. This uses the spool up."""
        for row in self._run("SELECT * FROM frames ORDER BY seq"):
            yield self.message.append(Piece._make(row))
        self._store.close()
        yield from self.message.close()
