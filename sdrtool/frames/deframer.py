"""`deframe`: frames back to the bytes of their messages."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sdrtool.arrays import Bytes, runs_of, selection
from sdrtool.errors import counted
from sdrtool.frames.batch import Frames
from sdrtool.frames.bit_formats import CRC_BYTES
from sdrtool.frames.consumer import FrameConsumer, FrameReader
from sdrtool.frames.datagrams import Datagrams
from sdrtool.frames.header import Flag, Headers
from sdrtool.frames.messages import Message, Piece, Spool

_MAX_REPEATED_MESSAGES = 16  # So many are spooled at once, and so many remembered as written.
_BLOCK_BYTES = 1 << 20


@dataclass(frozen=True)
class DeframeConfig:
    message_id: int | None
    once: bool
    pcap: bool
    keep_bad: bool


class Deframer(FrameConsumer):
    """Writes the payloads that pass their CRC, in order and once each.

    A message sent once is written as it comes. A repeated one is written when all of it has been
    received, or else, with its holes, at the end of the input.
    """

    output_dtype = np.uint8

    def __init__(self, reader: FrameReader, config: DeframeConfig) -> None:
        super().__init__(reader)
        self._config = config
        self._current: Message | None = None
        self._spooled: dict[int, tuple[Message, Spool]] = {}
        self._written: dict[int, Message] = {}  # Later repeats of these messages are ignored.
        self._datagrams = Datagrams(config.pcap, config.keep_bad)
        self._other_id: int | None = None
        self._messages = 0
        self._whole_messages = 0
        self._good_frames = 0
        self._damaged_frames = 0
        self._lost_frames = 0
        self._bytes = 0
        self.data_missing = True

    def consume(self, frames: Frames) -> Iterator[Bytes]:
        is_foreign = frames.headers.is_foreign
        for run in runs_of(is_foreign):
            if self.finished:
                return
            if is_foreign[run.start] or self._config.pcap:
                yield self._take_datagrams(frames[run])
            elif len(wanted := self._with_wanted_id(frames[run])):
                yield from self._in_blocks(self._sort(wanted))

    def drain(self) -> Iterator[Bytes]:
        yield from super().drain()
        if not self.finished:
            self._abandon_current()
            for message_id in list(self._spooled):
                yield from self._in_blocks(self._unspool(message_id))
        yield self._datagrams.opening()
        received = self._messages or self._datagrams.good
        self.data_missing = not received or self._whole_messages < self._messages

    def summary(self) -> str:
        if self._datagrams.received and not self._messages:
            return self._datagrams.summary()
        if self._other_id is not None and not self._messages:
            return f"no frame has ID {self._config.message_id}; the last had {self._other_id}"
        if not self._messages:
            return "0 frames"
        line = f"{counted(self._bytes, 'byte')} in {counted(self._good_frames, 'frame')}"
        line += f", {self._lost_frames} lost" if self._lost_frames else ""
        line += f", {self._damaged_frames} heard damaged" if self._damaged_frames else ""
        line += f"; {self._whole_messages} of {counted(self._messages, 'message')} whole"
        if not self._good_frames:
            line += ": headers decode but no payload does; it needs more SNR or a stronger --fec"
        return line

    def _with_wanted_id(self, frames: Frames) -> Frames:
        if self._config.message_id is None:
            return frames
        is_wanted = frames.headers.id == self._config.message_id
        if not is_wanted.all():
            self._other_id = int(frames.headers.id[~is_wanted][-1])
        return frames[selection(is_wanted)]

    def _take_datagrams(self, frames: Frames) -> Bytes:
        checked, passed = frames.decode()
        if self._config.once and passed.any():
            self.finished = True
            up_to_first = slice(passed.argmax() + 1)
            frames = frames[up_to_first]
            checked = checked[up_to_first]
            passed = passed[up_to_first]
        self.report(frames, passed)
        return self._datagrams.output(frames, checked, passed)

    def _sort(self, frames: Frames) -> Iterator[bytes]:
        """Hand each frame to its message, and yield the payloads that are now due."""
        headers = frames.headers
        checked, passed = frames.decode()
        payloads = checked.part(0, headers.payload_bytes)
        crc_bytes = checked.part(headers.body_bytes, np.full(len(frames), CRC_BYTES))
        crcs = crc_bytes.flat().view("<u4").tolist()
        # A run is good frames that simply follow one another in the middle of a single message.
        is_plain = passed & ~headers.has(Flag.LAST | Flag.REPEATED)
        follows = (np.diff(headers.id) == 0) & (np.diff(headers.seq) == 1)
        run_ends = np.append(
            np.flatnonzero(~(follows & is_plain[1:] & is_plain[:-1])) + 1, len(frames)
        )
        row = 0
        while row < len(frames) and not self.finished:
            message_id = int(headers.id[row])
            seq = int(headers.seq[row])
            piece = None
            if passed[row]:
                piece = _piece(headers, row, checked.row(row).tobytes())
            else:
                self._damaged_frames += 1
            take = self._take_repeated if headers.flags[row] & Flag.REPEATED else self._take_single
            yield from take(message_id, seq, piece)
            row += 1
            # Once a run's first frame has been taken, the rest of it needs no look each.
            rest = slice(row, int(run_ends[run_ends.searchsorted(row)]))
            message = self._current
            if rest.stop > row and message and not message.ended and message.next_seq == seq + 1:
                yield self._extend(message, crcs[rest], payloads[rest].flat().tobytes())
                row = rest.stop
        self.report(frames[:row], passed)

    def _extend(self, message: Message, crcs: list[int], payloads: bytes) -> bytes:
        message.extend(crcs, payloads)
        self._good_frames += len(crcs)
        self._bytes += len(payloads)
        return payloads

    def _take_single(self, message_id: int, seq: int, piece: Piece | None) -> Iterator[bytes]:
        message = self._current
        if message is None or message.id != message_id or _starts_anew(message, seq, piece):
            self._abandon_current()
            message = self._current = Message(message_id, self.warn)
        if piece is None:
            message.note_damaged(seq)
        elif seq >= message.next_seq:
            yield self._append(message, piece)

    def _take_repeated(self, message_id: int, seq: int, piece: Piece | None) -> Iterator[bytes]:
        if written := self._written.get(message_id):
            if piece is None or not written.contradicts(piece):
                return
            del self._written[message_id]
        if (
            piece
            and message_id in self._spooled
            and self._spooled[message_id][1].contradicts(piece)
        ):
            yield from self._unspool(message_id)
        if message_id not in self._spooled:
            if len(self._spooled) == _MAX_REPEATED_MESSAGES:
                yield from self._unspool(next(iter(self._spooled)))
            self._spooled[message_id] = Message(message_id, self.warn), Spool()
        message, spool = self._spooled[message_id]
        if piece is None:
            message.note_damaged(seq)
            return
        spool.add(piece)
        if spool.complete:
            yield from self._unspool(message_id)
            self._written[message_id] = message
            if len(self._written) > _MAX_REPEATED_MESSAGES:
                del self._written[next(iter(self._written))]

    def _unspool(self, message_id: int) -> Iterator[bytes]:
        self._abandon_current()  # Else this message would land in the middle of that one.
        message, spool = self._spooled.pop(message_id)
        for piece in spool.take_all():
            yield self._append(message, piece)
        self._abandon(message)

    def _append(self, message: Message, piece: Piece) -> bytes:
        message.append(piece)
        self._good_frames += 1
        self._bytes += len(piece.payload)
        if message.ended:
            self._count(message)
        return piece.payload

    def _abandon_current(self) -> None:
        if self._current:
            self._abandon(self._current)

    def _abandon(self, message: Message) -> None:
        if not message.ended:
            message.abandon()
            self._count(message)

    def _count(self, message: Message) -> None:
        self._messages += 1
        self._whole_messages += message.whole
        self._lost_frames += message.frames_lost
        self.finished = self._config.once and message.whole

    @staticmethod
    def _in_blocks(payloads: Iterator[bytes]) -> Iterator[Bytes]:
        block = bytearray()
        for payload in payloads:
            block += payload
            if len(block) >= _BLOCK_BYTES:
                yield np.frombuffer(block, np.uint8)
                block = bytearray()
        yield np.frombuffer(block, np.uint8)


def _piece(headers: Headers, row: int, checked: bytes) -> Piece:
    """A good frame, from its body and CRC."""
    size = int(headers.payload_bytes[row])
    message_crc = checked[size:-CRC_BYTES]
    return Piece(
        seq=int(headers.seq[row]),
        crc=int.from_bytes(checked[-CRC_BYTES:], "little"),
        payload=checked[:size],
        is_last=bool(headers.flags[row] & Flag.LAST),
        message_crc=int.from_bytes(message_crc, "little") if message_crc else None,
    )


def _starts_anew(message: Message, seq: int, piece: Piece | None) -> bool:
    """Whether a frame with this message's ID opens another message, as a text sent twice does."""
    if seq == 0 and (message.ended or message.next_seq > 1):
        return True
    if piece is None:
        return message.ended and seq >= message.next_seq
    return message.contradicts(piece)
