"""`deframe`: frames back to the bytes of their messages."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sdrtool.arrays import Bytes
from sdrtool.errors import counted
from sdrtool.frames.batch import FrameBatch
from sdrtool.frames.consumer import FrameConsumer
from sdrtool.frames.datagrams import Datagrams
from sdrtool.frames.header import Flag
from sdrtool.frames.messages import Message, Piece, Spool

_MAX_REPEATED_MESSAGES = 16  # spooled at once, and remembered as written


@dataclass(frozen=True)
class DeframeConfig:
    message_id: int | None = None
    once: bool = False
    pcap: bool = False
    keep_bad: bool = False


class Deframer(FrameConsumer):
    """Writes the payloads that pass their CRC, in order and once each.

    A message sent once is written as it comes. A repeated one is written when all of it has been
    heard, or else, with its holes, at the end of the input.
    """

    output_dtype = np.uint8
    keeps_symbols = False

    def __init__(self, config: DeframeConfig) -> None:
        super().__init__()
        self._config = config
        self._current: Message | None = None
        self._spooled: dict[int, tuple[Message, Spool]] = {}
        self._written: dict[int, Message] = {}  # repeated messages, whose later repeats are ignored
        self._messages = self._whole_messages = 0
        self._good_frames = self._damaged_frames = self._lost_frames = self._bytes = 0
        self._other_id: int | None = None
        self._datagrams = Datagrams(config.pcap, config.keep_bad)
        self.data_missing = True

    def consume(self, batch: FrameBatch) -> Iterator[Bytes]:
        if batch.fields.bit_format.is_foreign or self._config.pcap:
            yield self._take_datagrams(batch)
            return
        if self._config.message_id is not None:
            wanted = batch.ids == self._config.message_id
            if not wanted.all():
                self._other_id = int(batch.ids[wanted.argmin()])
                batch = batch[wanted]
        if len(batch):
            yield from self._in_blocks(self._sort(batch))

    def drain(self) -> Iterator[Bytes]:
        yield from super().drain()
        if not self.finished:
            self._abandon_current()
            for message_id in list(self._spooled):
                yield from self._in_blocks(self._unspool(message_id))
        yield self._datagrams.opening()
        heard = self._messages or self._datagrams.good
        self.data_missing = not heard or self._whole_messages < self._messages

    def summary(self) -> str:
        if self._datagrams.heard and not self._messages:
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

    def _take_datagrams(self, batch: FrameBatch) -> Bytes:
        checked, passed = batch.decode()
        if self._config.once and passed.any():
            count, self.finished = int(passed.argmax()) + 1, True
            batch, checked, passed = batch[:count], checked[:count], passed[:count]
        self.report(batch, passed)
        return self._datagrams.output(batch, checked, passed)

    def _sort(self, batch: FrameBatch) -> Iterator[bytes]:
        """Hand each frame to its message, and yield the payloads that are now due."""
        fields = batch.fields
        checked, passed = batch.decode()
        self.report(batch, passed)
        size, crcs = fields.payload_bytes, np.ascontiguousarray(checked[:, -4:]).view("<u4").ravel()
        take = self._take_repeated if fields.has(Flag.REPEATED) else self._take_single
        follows = passed[1:] & passed[:-1] & (np.diff(batch.ids) == 0) & (np.diff(batch.seqs) == 1)
        run_ends = np.append(np.flatnonzero(~follows) + 1, len(batch))
        row = 0
        while row < len(batch) and not self.finished:
            message_id, seq, piece = int(batch.ids[row]), int(batch.seqs[row]), None
            if passed[row]:
                body = checked[row, :-4].tobytes()
                message_crc = (
                    int.from_bytes(body[size:], "little") if fields.checks_message else None
                )
                piece = Piece(seq, int(crcs[row]), body[:size], fields.has(Flag.LAST), message_crc)
            self._damaged_frames += piece is None
            yield from take(message_id, seq, piece)
            rest, message = (
                slice(row + 1, int(run_ends[run_ends.searchsorted(row + 1)])),
                self._current,
            )
            row += 1
            # The good frames that simply follow one that was taken need no look each.
            is_open = message and not message.ended and not fields.has(Flag.REPEATED)
            if message and is_open and message.next_seq == seq + 1 and rest.stop > row:
                payloads = checked[rest, :size].tobytes()
                message.extend(crcs[rest].tolist(), payloads)
                self._good_frames += rest.stop - row
                self._bytes += len(payloads)
                row = rest.stop
                yield payloads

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
        self._abandon_current()  # or this would land in the middle of it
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
            if len(block) >= 1 << 20:
                yield np.frombuffer(block, np.uint8)
                block = bytearray()
        yield np.frombuffer(block, np.uint8)


def _starts_anew(message: Message, seq: int, piece: Piece | None) -> bool:
    """Whether a frame with this message's ID opens another message, as a text sent twice does."""
    if seq == 0 and (message.ended or message.next_seq > 1):
        return True
    if piece is None:
        return message.ended and seq >= message.next_seq
    return message.contradicts(piece)
