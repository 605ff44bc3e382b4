"""Putting a message together from its frames, and knowing whether it is whole."""

from __future__ import annotations

import zlib
from array import array
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from sdrtool.errors import counted
from sdrtool.frames.stand_ins import DAMAGED, Filler, Part

_REMEMBERED_FRAMES = 1024  # The CRCs of so many tell a duplicate from another message's frame.
_MAX_HELD_BYTES = 1 << 20  # A message holds no more than this, however wide the window is.
_MAX_STRAGGLERS = 64  # More old frames in a row than this are another message.


class Piece(NamedTuple):
    """A frame that passed its CRC, or what stands in for one that did not."""

    seq: int
    crc: int | None  # A stand-in has none.
    payload: bytes
    is_last: bool
    message_crc: int | None  # The last frame has it, unless it is a test frame.
    stand_in: str | None = None


class Message:
    """Takes frames in order, and notes what is missing."""

    def __init__(
        self, message_id: int, warn: Callable[[str], None], begun_at: int, filler: Filler | None
    ) -> None:
        self.id = message_id
        self.begun_at = begun_at  # So many frames of any message had come with its first.
        self.next_seq = 0
        self.ended = False
        self.is_split = False  # Another message was written in the middle of it.
        self._warn = warn
        self._filler = filler
        self._frames_lost = 0
        self._seen_until = 0  # This is one past the highest frame received, good or not.
        self._crc = 0

    def note_damaged(self, seq: int, is_last: bool) -> None:
        self._seen_until = max(self._seen_until, seq + 1)

    def append(self, piece: Piece) -> list[Part]:
        """Take the frame `next_seq`, or a later one."""
        if self._filler and not piece.is_last:
            self._filler.note_size(len(piece.payload))
        zeros = self._pass_hole(piece.seq)
        self.next_seq = piece.seq + 1
        self._crc = zlib.crc32(piece.payload, self._crc)
        part = (
            self._standing_in(piece, piece.stand_in) if piece.stand_in else Part(piece.payload, 1)
        )
        if not piece.is_last:
            return [*zeros, part]
        self.ended = True
        is_whole = not self._frames_lost and piece.message_crc in (None, self._crc)
        if not is_whole and not self._frames_lost:
            self._warn(f"message {self.id} fails its CRC: it joins two messages with one ID")
        is_whole &= not self.is_split
        return [*zeros, part._replace(frames_lost=self._frames_lost, is_whole=is_whole)]

    def close(self) -> Iterator[Part]:
        """No more of it will come."""
        if not self.ended:
            self._note_lost(max(self._seen_until, self.next_seq + 1), ", and any after")
            self.ended = True
            yield Part(b"", 0, self._frames_lost, is_whole=False)

    def _standing_in(self, piece: Piece, kind: str) -> Part:
        self._frames_lost += 1
        if kind == DAMAGED:
            self._warn(f"message {self.id}: frame {piece.seq} is written though it is damaged")
        else:
            zeros = counted(len(piece.payload), "zero")
            self._warn(f"message {self.id}: lost frame {piece.seq}; filled with {zeros}")
        return Part.standing_in(piece.payload, kind, self.id, piece.seq)

    def _pass_hole(self, end: int) -> list[Part]:
        """Give up any frames that are missing before this one, and return the zeros for them."""
        if end <= self.next_seq:
            return []
        missing = end - self.next_seq
        zeros, outcome = self._filler.fill(self.next_seq, missing) if self._filler else ([], "")
        self._note_lost(end, outcome)
        return zeros

    def _note_lost(self, end: int, remark: str) -> None:
        self._frames_lost += end - self.next_seq
        span = f" {end - 1}" if end == self.next_seq + 1 else f"s {self.next_seq} to {end - 1}"
        self._warn(f"message {self.id}: lost frame{span}{remark}")


class SingleMessage(Message):
    """A message that is sent once. It sorts its frames, and gives each out as soon as it is due.

    A frame that comes early is held until the hole before it is filled, or `window` frames wait.
    A straggler is a frame whose place is taken or past. It is kept until the next frames show
    whether it was a duplicate, or the start of another message with this ID.
    """

    def __init__(
        self,
        message_id: int,
        warn: Callable[[str], None],
        window: int,
        begun_at: int,
        filler: Filler | None,
    ) -> None:
        super().__init__(message_id, warn, begun_at, filler)
        self.turn: int | None = None  # This is its place in the output, while it has one.
        self.heard_at = begun_at  # So many frames of any message had come with its latest.
        self._window = window
        self._held: dict[int, Piece] = {}  # They are in the order in which they came.
        self._largest_bytes = 0  # This is the size of the largest payload that has had to wait.
        self._last_seq: int | None = None
        self._stragglers: dict[int, Piece] = {}
        self._crcs: dict[int, int | None] = {}  # These are of the latest frames given out.
        self._damaged: set[int] = set()
        self._damaged_last_seq: int | None = None

    def expects(self, seq: int) -> bool:
        """Whether this frame and those after it can go to `extend`."""
        is_plain = not (self.ended or self._held or self._stragglers)
        return is_plain and seq == self.next_seq and self._damaged_last_seq is None

    @property
    def holds_frames(self) -> bool:
        return bool(self._held)

    @property
    def has_lost_its_end(self) -> bool:
        """Whether all its remaining frames have come, but damaged."""
        return self._damaged_last_seq is not None and self._is_due(self._damaged_last_seq + 1)

    def note_damaged(self, seq: int, is_last: bool) -> None:
        super().note_damaged(seq, is_last)
        if len(self._damaged) == _REMEMBERED_FRAMES:
            self._damaged.clear()
        self._damaged.add(seq)
        if is_last:
            self._damaged_last_seq = seq

    def is_new(self, seq: int) -> bool:
        return seq >= self.next_seq and (seq not in self._held or self._held[seq].crc is None)

    def has_place_for(self, stand_in: Piece) -> bool:
        return self.is_new(stand_in.seq) and not self._contradicts(stand_in)

    def hand_over(self, piece: Piece) -> list[Piece] | None:
        """If this frame is another message's, give up the frames that belong with it."""
        if self._contradicts(piece):
            if piece.seq and not self.ended and self._last_seq is None:
                self._warn(
                    f"two messages have ID {self.id}, and their frames cannot be told apart: "
                    "give each sender its own --id"
                )
            return self._start_of(piece)
        if not self._is_sent_again(piece):
            return None
        self._stragglers.pop(piece.seq, None)
        return [self._stragglers.pop(it) for it in list(self._stragglers)]

    def take(self, piece: Piece) -> Iterable[Part]:
        """Take a frame that `hand_over` found to be this message's, and return what is now due."""
        if not self.is_new(piece.seq):
            self._keep(self._stragglers, piece)
            return ()
        if piece.is_last:
            self._last_seq = piece.seq
        if self.expects(piece.seq):
            return self.append(piece)
        self._drop_stragglers()
        self._keep(self._held, piece)
        return self._due_parts()

    def append(self, piece: Piece) -> list[Part]:
        self._crcs[piece.seq] = piece.crc
        self._forget_old_crcs()
        return super().append(piece)

    def extend(self, crcs: list[int], payloads: bytes) -> Part:
        """Take the frames from `next_seq` on, of which none is the last."""
        self.next_seq += len(crcs)
        latest = crcs[-_REMEMBERED_FRAMES:]
        self._crcs.update(enumerate(latest, self.next_seq - len(latest)))
        self._forget_old_crcs()
        self._crc = zlib.crc32(payloads, self._crc)
        return Part(payloads, len(crcs))

    def flush(self) -> Iterator[Part]:
        """Stop waiting for the frames that are missing so far."""
        for seq in sorted(self._held):
            yield from self.append(self._held.pop(seq))

    def close(self) -> Iterator[Part]:
        self._drop_stragglers()
        yield from self.flush()
        yield from super().close()

    def _start_of(self, other: Piece) -> list[Piece]:
        """Give up the frames that led up to one of another message."""
        earlier = [it for it in self._stragglers.values() if it.seq < other.seq and not it.is_last]
        for it in earlier:
            del self._stragglers[it.seq]
        if self._began_after_its_end():
            arrivals = list(self._held)
            since_start = arrivals[arrivals.index(0) :]
            earlier += [self._held.pop(seq) for seq in since_start if seq < other.seq]
        return earlier

    def _due_parts(self) -> Iterator[Part]:
        while self._held:
            first = min(self._held)
            is_doubtful = self._began_after_its_end() and len(self._held) <= (self._last_seq or 0)
            must_wait = is_doubtful or not self._is_due(first)
            if must_wait and not self._is_overfull(self._held, self._window):
                return
            yield from self.append(self._held.pop(first))

    def _is_due(self, seq: int) -> bool:
        """Whether every frame before this one has come. A damaged one is not waited for."""
        return all(it in self._damaged for it in range(self.next_seq, seq))

    def _began_after_its_end(self) -> bool:
        """Whether frame 0 came after the last. Only the message's CRC shows that they are one."""
        if 0 not in self._held or self._last_seq not in self._held:
            return False
        arrivals = list(self._held)
        return arrivals.index(0) > arrivals.index(self._last_seq)

    def _crc_at(self, seq: int) -> int | None:
        if seq in self._held:
            return self._held[seq].crc
        return self._crcs.get(seq) if seq >= self.next_seq - _REMEMBERED_FRAMES else None

    def _contradicts(self, piece: Piece) -> bool:
        """Whether this frame cannot be of one message with those that have come."""
        if (crc := self._crc_at(piece.seq)) is not None:
            return crc != piece.crc
        if piece.is_last and 0 < piece.seq == self._last_seq:  # So far it has only a stand-in.
            return False
        if self.ended:
            return piece.is_last or piece.seq >= self.next_seq
        if self._last_seq is not None:
            return piece.is_last or piece.seq > self._last_seq or self._spoils_crc(piece)
        return piece.is_last and piece.seq < max(self._held, default=self.next_seq)

    def _spoils_crc(self, piece: Piece) -> bool:
        """Whether this frame fills the message's only hole, and gives it the wrong CRC."""
        is_one_short = self.next_seq + len(self._held) == self._last_seq
        if self._frames_lost or not (is_one_short and self.is_new(piece.seq)):
            return False
        pieces = [*self._held.values(), piece]
        if any(it.stand_in for it in pieces):
            return False
        pieces.sort()
        crc = zlib.crc32(b"".join(it.payload for it in pieces), self._crc)
        return pieces[-1].message_crc not in (None, crc)

    def _is_sent_again(self, piece: Piece) -> bool:
        """Whether the stragglers and this frame are a fresh start, as of a text sent twice."""
        if self.is_new(piece.seq):
            return False
        starts_over = piece.seq == 0 if self.ended else piece.seq == 1 and 0 in self._stragglers
        return starts_over or self._is_overfull(self._stragglers, _MAX_STRAGGLERS)

    def _keep(self, pieces: dict[int, Piece], piece: Piece) -> None:
        pieces[piece.seq] = piece
        self._largest_bytes = max(self._largest_bytes, len(piece.payload))

    def _is_overfull(self, pieces: dict[int, Piece], most: int) -> bool:
        return len(pieces) > most or len(pieces) * self._largest_bytes > _MAX_HELD_BYTES

    def _drop_stragglers(self) -> None:
        if not self._stragglers:
            return
        late = [seq for seq in self._stragglers if self._crc_at(seq) is None]
        if late:
            more = f" and {len(late) - 1} more" if len(late) > 1 else ""
            self._warn(f"message {self.id}: frame {late[0]}{more} came too late to be written")
        elif self.ended or 0 in self._stragglers:
            self._warn(
                f"message {self.id}: {counted(len(self._stragglers), 'frame')} came twice; "
                "taken for duplicates, though the message may have been sent again"
            )
        self._stragglers.clear()

    def _forget_old_crcs(self) -> None:
        if len(self._crcs) > 2 * _REMEMBERED_FRAMES:
            self._crcs = dict(list(self._crcs.items())[-_REMEMBERED_FRAMES:])


class WrittenMessage:
    """A repeated message that has been written, and whose further repeats are left out."""

    def __init__(self, crcs: array[int], frames: int, heard_at: int) -> None:
        self.heard_at = heard_at  # So many frames of any message had come with its latest.
        self.has_repeated = False
        self.is_doubted = False  # The user has been told that a repeat may have been new.
        self._crcs = crcs  # They run from frame 0 on.
        self._frames = frames
        self._latest: dict[int, Piece] = {}

    def crc_at(self, seq: int) -> int | None:
        return self._crcs[seq] if seq < len(self._crcs) else None

    def contradicts(self, piece: Piece) -> bool:
        """Whether this frame must belong to another message with the same ID."""
        if (crc := self.crc_at(piece.seq)) is not None:
            return crc != piece.crc
        return piece.seq >= self._frames

    def note_repeat(self, piece: Piece, heard_at: int) -> None:
        self.heard_at = heard_at
        self.has_repeated = True
        if piece.is_last or not piece.seq:
            self._latest.clear()
        room = min(_MAX_STRAGGLERS, _MAX_HELD_BYTES // (len(piece.payload) or 1))
        if not piece.is_last and len(self._latest) < room:
            self._latest[piece.seq] = piece

    def frames_before(self, seq: int) -> list[Piece]:
        """What seemed a repeat until this frame, and is the start of another message."""
        return [it for it in self._latest.values() if it.seq < seq]
