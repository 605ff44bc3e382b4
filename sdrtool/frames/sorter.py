"""Sorting the frames of any number of senders into messages, and those into one output."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from sdrtool.frames.messages import Message, Piece, SingleMessage, WrittenMessage
from sdrtool.frames.spools import Backlog, Spool
from sdrtool.frames.stand_ins import Filler, Part, StandInTally

_MAX_SINGLE_MESSAGES = 64  # So many are followed at once. The longest silent makes room.
_MAX_REPEATED_MESSAGES = 16  # So many are spooled at once, and so many remembered as written.


@dataclass
class Tally:
    """What has been written, and what has not."""

    payload_bytes: int = 0
    frames: int = 0
    empty_frames: int = 0  # Those among them that only end a message, as after `frame --lines`.
    frames_lost: int = 0
    repeats: int = 0
    messages: int = 0
    whole_messages: int = 0


class Sorter:
    """Takes frames as they come, and yields the bytes of one message after another.

    A message that is sent once takes a turn with its first good frame, and a repeated one when it
    is complete. The earliest open turn is written as it comes, and the others wait on disk. It
    gives way to them once `window` frames in a row have been of other messages.

    Time is counted in frames. With `once`, it is finished when a whole message has been written.
    """

    def __init__(
        self,
        window: int,
        once: bool,
        fills: bool,
        warn: Callable[[str], None],
        stand_ins: StandInTally,
    ) -> None:
        self.tally = Tally()
        # It is told the ID when an unfinished repeated message gives way to another with that ID.
        self.on_replaced: Callable[[int], None] | None = None
        self.is_finished = False
        self._window = window
        self._once = once
        self._fills = fills
        self._stand_ins = stand_ins
        self._warn = warn
        self._now = 0
        self._singles: dict[int, SingleMessage] = {}  # They go by ID, the longest silent first.
        self._spools: dict[int, Spool] = {}
        self._written: dict[int, WrittenMessage] = {}
        self._replaced: dict[int, WrittenMessage] = {}  # Later messages have taken their IDs.
        self._open_turns: dict[int, SingleMessage] = {}
        self._next_turn = 0
        self._backlog: Backlog | None = None  # Most streams need none.
        self._last_begun_at = 0  # This is when the newest message began.
        self._last_ended_begun_at = 0  # This is the same, among those whose end has come.

    def take_single(self, message_id: int, piece: Piece) -> Iterator[bytes]:
        """Take a good frame of a message that is sent once."""
        self._now += 1
        message = self._singles.get(message_id)
        earlier = message.hand_over(piece) if message else None
        if not message or earlier is not None:
            yield from self._make_room(message_id)
            message = self._begin_single(message_id)
        self._note_heard(message)
        for it in *(earlier or ()), piece:
            yield from self._hand_to(message, it)
        yield from self._pass_over_stalled()

    def is_writing(self, message_id: int, seq: int) -> bool:
        """Whether frames in order from this one on can go straight out, through `extend`."""
        message = self._singles[message_id]
        has_turn = message.turn == self._first_open_turn() and not self.is_finished
        return has_turn and message.expects(seq) and not self._fills  # A filler needs each size.

    def extend(self, message_id: int, crcs: list[int], payloads: bytes) -> bytes:
        message = self._singles[message_id]
        self._now += len(crcs)
        message.heard_at = self._now
        return self._write(message.extend(crcs, payloads))

    def take_repeated(self, message_id: int, piece: Piece) -> Iterator[bytes]:
        """Take a good frame of a message that is sent several times."""
        self._now += 1
        written = self._written.get(message_id)
        if written and self._is_repeat(message_id, written, piece):
            written.note_repeat(piece, self._now)
            self.tally.repeats += 1
        else:
            self._written.pop(message_id, None)
            if written and written.contradicts(piece):
                _remember(self._replaced, message_id, written)
            earlier = written.frames_before(piece.seq) if written else []
            self.tally.repeats -= len(earlier)
            for it in *earlier, piece:
                yield from self._spool(message_id, it)
        yield from self._pass_over_stalled()

    def known_crcs(self, message_id: int, seq: int) -> list[int]:
        """Those of the good repeated frames that have come with this ID and number."""
        holders = self._spools, self._written, self._replaced
        crcs = (it[message_id].crc_at(seq) for it in holders if message_id in it)
        return [crc for crc in crcs if crc is not None]

    def take_damaged(self, message_id: int, piece: Piece, is_repeated: bool) -> Iterator[bytes]:
        """Take a frame of which only the header is good. Its payload counts if it is a stand-in."""
        seq = piece.seq
        self._now += 1
        if not is_repeated:
            message = self._singles.get(message_id)
            if not message or (message.ended and not 0 < seq < message.next_seq):
                yield from self._make_room(message_id)
                message = self._begin_single(message_id)
            self._note_heard(message)
            message.note_damaged(seq, piece.is_last)
            if piece.stand_in and message.has_place_for(piece):
                yield from self._hand_to(message, piece)
        elif message_id not in self._written:
            yield from self._open_spool(message_id)
            spool = self._spools[message_id]
            spool.message.note_damaged(seq, piece.is_last)
            if piece.stand_in:
                spool.add_stand_in(piece)
        yield from self._pass_over_stalled()

    @property
    def is_waiting(self) -> bool:
        """Whether good frames are held up by a hole, or by an earlier message."""
        message = self._open_turns.get(self._first_open_turn())
        return message is not None and (message.holds_frames or self._others_wait())

    def stop_waiting(self) -> Iterator[bytes]:
        """Yield those frames now, as if the window had run out."""
        while self.is_waiting and not self.is_finished:
            message = self._open_turns[self._first_open_turn()]
            if self._others_wait():
                yield from self._pass_over(message)
            else:
                yield from self._put(message, message.flush())

    def finish(self) -> Iterator[bytes]:
        """Yield all that is still held, at the end of the input."""
        for message in self._singles.values():
            if message.turn is None:
                yield from self._put(message, message.close())
        while self._open_turns and not self.is_finished:
            message = self._open_turns[self._first_open_turn()]
            yield from self._put(message, message.close())
        for message_id in list(self._spools):
            if not self.is_finished:
                yield from self._unspool(message_id)

    def _make_room(self, message_id: int) -> Iterator[bytes]:
        """Close the message that has this ID, or else, if there are too many, the longest silent.

        One that has ended or broken off goes before any that is still being written.
        """
        message = self._singles.pop(message_id, None)
        if not message and len(self._singles) == _MAX_SINGLE_MESSAGES:
            idle = (it.id for it in self._singles.values() if it.turn is None)
            message = self._singles.pop(next(idle, next(iter(self._singles))))
        if message:
            yield from self._put(message, message.close())

    def _begin_single(self, message_id: int) -> SingleMessage:
        self._last_begun_at = self._now
        filler = Filler(message_id, may_be_joined=True) if self._fills else None
        return SingleMessage(message_id, self._warn, self._window, self._now, filler)

    def _hand_to(self, message: SingleMessage, piece: Piece) -> Iterator[bytes]:
        if message.turn is None and message.is_new(piece.seq):
            self._open_turn(message)
        return self._put(message, message.take(piece))

    def _note_heard(self, message: SingleMessage) -> None:
        message.heard_at = self._now
        self._singles.pop(message.id, None)
        self._singles[message.id] = message

    def _is_repeat(self, message_id: int, written: WrittenMessage, piece: Piece) -> bool:
        """Whether a frame is a repeat. No header tells that from the same message sent anew.

        It is taken as new if its repeats had begun, and then stopped for all of another message.
        """
        if written.contradicts(piece):
            return False
        if self._last_begun_at <= written.heard_at:
            return True
        had_stopped = written.has_repeated and self._last_ended_begun_at > written.heard_at
        opening = f"repeated message {message_id} came again after another"
        if had_stopped and piece.seq == 0:
            self._warn(f"{opening}, and is written again, though it may be only a repeat")
            return False
        if not written.is_doubted:
            written.is_doubted = True
            self._warn(f"{opening}, and is taken for a repeat; if it is new, give it its own --id")
        return True

    def _spool(self, message_id: int, piece: Piece) -> Iterator[bytes]:
        if message_id in self._spools and self._spools[message_id].contradicts(piece):
            yield from self._unspool(message_id)
            if self.on_replaced:
                self.on_replaced(message_id)
        yield from self._open_spool(message_id)
        spool = self._spools[message_id]
        spool.add(piece)
        if spool.complete:
            _remember(self._written, message_id, spool.as_written(self._now))
            yield from self._unspool(message_id)

    def _open_spool(self, message_id: int) -> Iterator[bytes]:
        if message_id not in self._spools:
            if len(self._spools) == _MAX_REPEATED_MESSAGES:
                yield from self._unspool(next(iter(self._spools)))
            self._last_begun_at = self._now
            filler = Filler(message_id, may_be_joined=False) if self._fills else None
            self._spools[message_id] = Spool(Message(message_id, self._warn, self._now, filler))

    def _unspool(self, message_id: int) -> Iterator[bytes]:
        spool = self._spools.pop(message_id)
        self._note_ended(spool.message)
        self._next_turn += 1
        yield from self._write_or_keep(self._next_turn - 1, spool.take_all())

    def _note_ended(self, message: Message) -> None:
        self._last_ended_begun_at = max(self._last_ended_begun_at, message.begun_at)

    def _open_turn(self, message: SingleMessage) -> None:
        if message.next_seq and not message.is_split:
            message.is_split = True
            self._warn(f"message {message.id} goes on, so other messages stand in the middle of it")
        message.turn = self._next_turn
        self._open_turns[message.turn] = message
        self._next_turn += 1

    def _first_open_turn(self) -> int:
        return next(iter(self._open_turns), self._next_turn)

    def _others_wait(self) -> bool:
        return self._first_open_turn() + 1 < self._next_turn

    def _pass_over_stalled(self) -> Iterator[bytes]:
        """Take the turn from a message that has gone silent while others wait."""
        while self._others_wait() and not self.is_finished:
            message = self._open_turns[self._first_open_turn()]
            if message.has_lost_its_end:
                yield from self._put(message, message.close())
            elif self._now - message.heard_at > self._window:
                yield from self._pass_over(message)
            else:
                return

    def _pass_over(self, message: SingleMessage) -> Iterator[bytes]:
        yield from self._put(message, message.flush())
        if not (message.ended or message.is_split):
            self._warn(f"message {message.id} breaks off before frame {message.next_seq}")
        yield from self._close_turn(message)

    def _put(self, message: SingleMessage, parts: Iterable[Part]) -> Iterator[bytes]:
        """Place parts of a message in the output. With no turn, it has only a verdict to give."""
        if message.turn is None:
            yield from map(self._write, parts)
            return
        yield from self._write_or_keep(message.turn, parts)
        if message.ended:
            self._note_ended(message)
            yield from self._close_turn(message)

    def _close_turn(self, message: SingleMessage) -> Iterator[bytes]:
        if message.turn is None:
            return
        del self._open_turns[message.turn]
        message.turn = None
        if self._backlog and self._backlog.count:
            for part in self._backlog.take_until(self._first_open_turn()):
                if self.is_finished:
                    return
                yield self._write(part)

    def _write_or_keep(self, turn: int, parts: Iterable[Part]) -> Iterator[bytes]:
        for part in parts:
            if self.is_finished:
                return
            if turn <= self._first_open_turn():
                yield self._write(part)
            else:
                self._backlog = self._backlog or Backlog()
                self._backlog.add(turn, part)

    def _write(self, part: Part) -> bytes:
        tally = self.tally
        self._stand_ins.add(part)
        tally.payload_bytes += len(part.payload)
        tally.frames += part.frames
        if not part.payload:
            tally.empty_frames += part.frames
        if part.is_whole is not None:
            tally.messages += 1
            tally.whole_messages += part.is_whole
            tally.frames_lost += part.frames_lost
            if self._once and part.is_whole:
                self.is_finished = True
        return part.payload


def _remember(messages: dict[int, WrittenMessage], message_id: int, new: WrittenMessage) -> None:
    messages[message_id] = new
    if len(messages) > _MAX_REPEATED_MESSAGES:
        del messages[next(iter(messages))]
