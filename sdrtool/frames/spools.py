"""Frames and payloads that wait on disk, so that `deframe`'s memory stays bounded."""

from __future__ import annotations

import itertools
from array import array
from collections.abc import Iterator
from typing import Any

from sdrtool.frames.messages import Message, Piece, WrittenMessage
from sdrtool.frames.stand_ins import DAMAGED, Part

_REMEMBERED_REPEATED_FRAMES = 1 << 20  # A repeat may come at any time, so it needs them all.


class TemporaryTable:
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


class Backlog(TemporaryTable):
    """The parts of messages that wait for their turn in the output."""

    def __init__(self) -> None:
        super().__init__(f"parts (turn, number, {', '.join(Part._fields)}, UNIQUE (turn, number))")
        self.count = 0
        self._numbers = itertools.count()

    def add(self, turn: int, part: Part) -> None:
        places = ", ?" * len(part)
        self._run(f"INSERT INTO parts VALUES (?, ?{places})", turn, next(self._numbers), *part)
        self.count += 1

    def take_until(self, turn: int) -> Iterator[Part]:
        """The parts of this turn and of earlier ones, in order."""
        for row in self._run("SELECT * FROM parts WHERE turn <= ? ORDER BY turn, number", turn):
            self.count -= 1
            yield Part._make(row[2:])
        self._run("DELETE FROM parts WHERE turn <= ?", turn)


class Spool(TemporaryTable):
    """The frames of one repeated message, kept on disk in any order until all are there."""

    def __init__(self, message: Message) -> None:
        super().__init__("frames (seq INTEGER PRIMARY KEY, crc, payload, last, message_crc, kind)")
        self.message = message
        self._count = 0  # Stand-ins are not counted.
        self._has_stand_ins = False
        self._highest_seq = -1
        self._last_seq: int | None = None

    @property
    def complete(self) -> bool:
        return self._last_seq == self._count - 1

    def crc_at(self, seq: int) -> int | None:
        return next(self._run("SELECT crc FROM frames WHERE seq = ?", seq), [None])[0]

    def contradicts(self, piece: Piece) -> bool:
        if (crc := self.crc_at(piece.seq)) is not None:
            return crc != piece.crc
        if self._last_seq is not None:
            return piece.is_last or piece.seq > self._last_seq
        return piece.is_last and piece.seq < self._highest_seq

    def add(self, piece: Piece) -> None:
        self._count += self._put(piece, replaces=True)
        self._highest_seq = max(self._highest_seq, piece.seq)
        if piece.is_last:
            self._last_seq = piece.seq

    def add_stand_in(self, piece: Piece) -> None:
        """The latest damaged payload counts, since it is that of all the copies combined."""
        self._put(piece, replaces=piece.stand_in == DAMAGED)

    def _put(self, piece: Piece, replaces: bool) -> int:
        """Store it where there is nothing, or a stand-in that it replaces. Returns 1 if it did."""
        if replaces and self._has_stand_ins:
            self._run("DELETE FROM frames WHERE seq = ? AND crc IS NULL", piece.seq)
        self._has_stand_ins |= piece.stand_in is not None
        before = self._store.total_changes
        self._run("INSERT OR IGNORE INTO frames VALUES (?, ?, ?, ?, ?, ?)", *piece)
        return self._store.total_changes - before

    def as_written(self, heard_at: int) -> WrittenMessage:
        """What is remembered of a complete message, to know its repeats by."""
        most = min(self._count, _REMEMBERED_REPEATED_FRAMES)
        rows = self._run("SELECT crc FROM frames ORDER BY seq LIMIT ?", most)
        return WrittenMessage(array("I", (crc for (crc,) in rows)), self._count, heard_at)

    def take_all(self) -> Iterator[Part]:
        """The message in order, with any holes. This uses the spool up."""
        for row in self._run("SELECT * FROM frames ORDER BY seq"):
            piece = Piece._make(row)
            # A stand-in may be of another message with this ID, which is shorter or longer.
            ends_early = piece.is_last and piece.seq < self._highest_seq
            if not (ends_early or self.message.ended):
                yield from self.message.append(piece)
        self._store.close()
        yield from self.message.close()
