"""Putting a message together from its frames, and knowing whether it is whole."""

from __future__ import annotations

import zlib
from array import array
from collections.abc import Callable, Iterator
from typing import NamedTuple

_REMEMBERED_FRAMES = 1 << 20  # Their CRCs tell a duplicate from another message's frame.


class Piece(NamedTuple):
    """A frame that passed its CRC."""

    seq: int
    crc: int
    payload: bytes
    is_last: bool
    message_crc: int | None  # The last frame has it, unless it is a test frame.


class Message:
    """Takes frames in order, and notes what is missing."""

    def __init__(self, message_id: int, warn: Callable[[str], None]) -> None:
        self.id = message_id
        self.next_seq = 0
        self.frames_lost = 0
        self.ended = False
        self.whole = False
        self._warn = warn
        self._seen_until = 0  # This is one past the highest frame received, good or not.
        self._crc = 0
        self._first_seq = 0
        self._frame_crcs = array("q")  # They run from _first_seq on, with -1 in a hole.

    def contradicts(self, piece: Piece) -> bool:
        """Whether this frame must belong to another message with the same ID."""
        place = piece.seq - self._first_seq
        if 0 <= place < len(self._frame_crcs):
            return self._frame_crcs[place] not in (piece.crc, -1)
        return piece.seq >= self.next_seq and self.ended

    def note_damaged(self, seq: int) -> None:
        self._seen_until = max(self._seen_until, seq + 1)

    def append(self, piece: Piece) -> None:
        """Take the frame `next_seq`, or a later one."""
        self._remember(piece)
        self._note_hole(piece.seq)
        self.next_seq = piece.seq + 1
        self._crc = zlib.crc32(piece.payload, self._crc)
        if piece.is_last:
            self.ended = True
            self.whole = not self.frames_lost and piece.message_crc in (None, self._crc)
            if not self.whole and not self.frames_lost:
                self._warn(f"message {self.id} fails its CRC: it joins two messages with one ID")

    def extend(self, crcs: list[int], payloads: bytes) -> None:
        """Take the frames from `next_seq` on, of which none is the last."""
        if self.next_seq - self._first_seq == len(self._frame_crcs):
            self._frame_crcs.extend(crcs[: _REMEMBERED_FRAMES - len(self._frame_crcs)])
        self.next_seq += len(crcs)
        self._crc = zlib.crc32(payloads, self._crc)

    def abandon(self) -> None:
        """No more of it will come."""
        if not self.ended:
            self._note_hole(max(self._seen_until, self.next_seq + 1), ", and any after")
            self.ended = True

    def _note_hole(self, end: int, beyond: str = "") -> None:
        if end > self.next_seq:
            self.frames_lost += end - self.next_seq
            span = f" {end - 1}" if end == self.next_seq + 1 else f"s {self.next_seq} to {end - 1}"
            self._warn(f"message {self.id}: lost frame{span}{beyond}")

    def _remember(self, piece: Piece) -> None:
        if not self._frame_crcs:
            self._first_seq = piece.seq
        place = piece.seq - self._first_seq
        if place < _REMEMBERED_FRAMES:
            self._frame_crcs.extend([-1] * (place - len(self._frame_crcs)))
            self._frame_crcs.append(piece.crc)


class Spool:
    """The frames of one repeated message, kept on disk in any order until all are there."""

    def __init__(self) -> None:
        import sqlite3

        self._store = sqlite3.connect("", check_same_thread=False)  # This is a temporary file.
        self._failure = sqlite3.Error
        self._run("CREATE TABLE frames (seq INTEGER PRIMARY KEY, crc, payload, last, message_crc)")
        self._count = 0
        self._highest_seq = -1
        self._last_seq: int | None = None

    @property
    def complete(self) -> bool:
        return self._last_seq == self._count - 1

    def contradicts(self, piece: Piece) -> bool:
        held = self._run("SELECT crc FROM frames WHERE seq = ?", piece.seq)
        if held:
            return held[0][0] != piece.crc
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

    def take_all(self) -> Iterator[Piece]:
        """The frames in order. This uses the spool up."""
        yield from map(Piece._make, self._store.execute("SELECT * FROM frames ORDER BY seq"))
        self._store.close()

    def _run(self, statement: str, *values: object) -> list[tuple[int]]:
        try:
            return self._store.execute(statement, values).fetchall()
        except self._failure as error:
            raise OSError(f"cannot spool the message to a temporary file: {error}") from error
