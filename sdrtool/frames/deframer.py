"""`deframe`: frames back to the bytes of their messages."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from sdrtool.arrays import Array, Bytes, Mask, runs_of, selection
from sdrtool.errors import counted
from sdrtool.frames.batch import Frames
from sdrtool.frames.bit_formats import CRC_BYTES
from sdrtool.frames.consumer import FrameConsumer, FrameReader, measured_reports
from sdrtool.frames.datagrams import DatagramTally, split_aggregates
from sdrtool.frames.header import NODE, WIFI_HT, Flag, Headers
from sdrtool.frames.messages import Piece
from sdrtool.frames.sorter import Sorter
from sdrtool.frames.stand_ins import DAMAGED, Part, Policy, StandInTally
from sdrtool.frozen import frozen
from sdrtool.kernels.ragged import Ragged
from sdrtool.stage import Report

if TYPE_CHECKING:
    from sdrtool.frames.listing import Writer
    from sdrtool.frames.repeats import DamagedCopies

_BLOCK_BYTES = 1 << 20
_PATIENCE_S = 1.0  # On a slow link, such as a chat, a missing frame holds up no other for longer.


@frozen
class DeframeConfig:
    message_id: int | None
    once: bool
    writer: Writer | None  # It writes each frame by itself, as it comes, in place of the bytes.
    keep_bad: bool
    window_frames: int
    expected_frames: int | None = None
    fill: bool = False


class Deframer(FrameConsumer):
    """Writes the payloads that pass their CRC: datagrams as they come, and messages sorted."""

    output_dtype = np.uint8

    def __init__(self, reader: FrameReader, config: DeframeConfig) -> None:
        super().__init__(reader)
        self._config = config
        self._stand_ins = StandInTally(self._send_report)
        self._sorter = Sorter(
            config.window_frames, config.once, config.fill, self.warn, self._stand_ins
        )
        self._policy = Policy(config.keep_bad and not config.writer, config.fill)
        self._copies: DamagedCopies | None = None  # Most streams need none.
        self._combined_frames = 0
        self._datagrams = DatagramTally()
        self._taken_frames = 0  # Of the last batch. With --once, the rest were not looked at.
        self._other_id: int | None = None
        self._damaged_frames = 0
        self._node_frames = 0
        self._nodes: set[int] = set()
        self._quiet_since_s: float | None = None  # It is the first tick's since the last input.
        self.heading_bytes = config.writer.heading_bytes if config.writer else 0
        self.data_missing = True

    def consume(self, frames: Frames) -> Iterator[Bytes]:
        if NODE in frames.headers.bit_format.tolist():
            frames = self._without_those_of_nodes(frames)
            if not len(frames):
                return
        is_foreign = frames.headers.is_foreign
        for run in runs_of(is_foreign):
            if self.finished:
                return
            if is_foreign[run.start]:
                yield from self._take_datagrams(frames[run])
            elif len(wanted := self.readable(self._with_wanted_id(frames[run]))):
                yield from self._take_messages(wanted)

    def feed(self, block: Array) -> Iterator[Array]:
        self._quiet_since_s = None
        return super().feed(block)

    @property
    def tick_interval_s(self) -> float | None:
        return _PATIENCE_S if self._sorter.is_waiting else None

    def advance(self, now_s: float) -> Iterator[Bytes]:
        if self._quiet_since_s is None:
            self._quiet_since_s = now_s
        if now_s - self._quiet_since_s >= _PATIENCE_S:
            yield from self._in_blocks(self._sorter.stop_waiting())
            self.finished = self._sorter.is_finished

    def drain(self) -> Iterator[Bytes]:
        yield from super().drain()
        yield from self._in_blocks(self._sorter.finish())
        if self._config.writer:
            yield self._config.writer.finish()
        tally = self._sorter.tally
        received = tally.messages or self._datagrams.good
        self.data_missing = not received or tally.whole_messages < tally.messages
        self.data_missing |= self._unreadable_frames > 0 or bool(self._stand_ins.frames)
        if self._node_frames and received:
            self.warn(f"skipped {self._of_nodes()}")
        written = tally.frames - tally.empty_frames + self._datagrams.good
        if written < (expected := self._config.expected_frames or 0):
            self.data_missing = True
            self.warn(f"--expect is not met: {counted(written, 'good frame')} of {expected}")

    def summary(self) -> str:
        tally = self._sorter.tally
        if self._datagrams.received and not tally.messages:
            return self._datagrams.summary() + self._stand_ins.summary()
        if self._other_id is not None and not tally.messages:
            return f"no frame has ID {self._config.message_id}; the last had {self._other_id}"
        if not tally.messages:
            return f"no message, but {self._of_nodes()}" if self._node_frames else "0 frames"
        line = f"{counted(tally.payload_bytes, 'byte')} in {counted(tally.frames, 'frame')}"
        line += f", {tally.frames_lost} lost" if tally.frames_lost else ""
        line += f", {self._damaged_frames} heard damaged" if self._damaged_frames else ""
        line += f", {self._combined_frames} saved by combining" if self._combined_frames else ""
        line += f", {tally.repeats} more taken for repeats" if tally.repeats else ""
        line += f"; {tally.whole_messages} of {counted(tally.messages, 'message')} whole"
        return line + self._stand_ins.summary()

    def _without_those_of_nodes(self, frames: Frames) -> Frames:
        is_of_node = frames.headers.bit_format == NODE
        self._node_frames += int(np.count_nonzero(is_of_node))
        self._nodes.update((frames.headers.id[is_of_node] % 256).tolist())  # It is the sender's.
        return frames[~is_of_node]

    def _of_nodes(self) -> str:
        senders = ", ".join(map(str, sorted(self._nodes)))
        return (
            f"{counted(self._node_frames, 'frame')} of a two-way link, from node {senders}: "
            "only `sdrtool node` receives those"
        )

    def _with_wanted_id(self, frames: Frames) -> Frames:
        if self._config.message_id is None:
            return frames
        is_wanted = frames.headers.have_id(self._config.message_id)
        if not is_wanted.all():
            self._other_id = int(frames.headers.id[~is_wanted][-1])
        return frames[selection(is_wanted)]

    def _take_datagrams(self, frames: Frames) -> Iterator[Bytes]:
        checked, passed = frames.decode()
        if WIFI_HT in frames.headers.bit_format.tolist():
            frames, checked, passed = split_aggregates(frames, checked, passed)
        if self._config.once and passed.any():
            self.finished = self._sorter.is_finished = True
            up_to_first = slice(passed.argmax() + 1)
            frames = frames[up_to_first]
            checked = checked[up_to_first]
            passed = passed[up_to_first]
        self._datagrams.add(frames, passed)
        payloads = checked.part(0, frames.headers.payload_bytes)
        if any(self._policy) and not passed.all():
            yield from self._in_blocks(self._with_stand_ins(frames, payloads, passed))
            return
        self.report(frames, passed)
        if self._config.writer:
            yield from self._listed(frames, checked, passed)
        else:
            good = payloads[passed].flat()
            self._stand_ins.output_bytes += good.size
            yield good

    def _with_stand_ins(self, frames: Frames, payloads: Ragged, passed: Mask) -> Iterator[bytes]:
        """Datagrams have no numbers to show a hole, so only those that were heard are replaced."""
        headers = frames.headers
        lines = self._frame_reports(frames, passed)
        for row, is_cut in enumerate(headers.has(Flag.CUT).tolist()):
            if lines:
                self._send_report(lines[row])
            payload = payloads.row(row).tobytes()
            if passed[row]:
                part = Part(payload, frames=1)
            elif kind := self._policy.kind_for(is_cut):
                name = int(headers.id[row]), int(headers.seq[row])
                part = Part.standing_in(_stand_in(kind, payload), kind, *name)
            else:
                continue
            self._stand_ins.add(part)
            yield part.payload

    def _take_messages(self, frames: Frames) -> Iterator[Bytes]:
        checked, passed = frames.decode()
        yield from self._in_blocks(self._sort(frames, checked, passed))
        if self._config.writer:
            taken = slice(self._taken_frames)
            yield from self._listed(frames[taken], checked[taken], passed[taken])

    def _frame_reports(self, frames: Frames, passed: Mask) -> list[Report]:
        return list(measured_reports(frames, passed)) if self.on_report else []

    def _send_report(self, line: Report) -> None:
        if self.on_report:
            self.on_report(line)

    def _listed(self, frames: Frames, checked: Ragged, passed: Mask) -> Iterator[Bytes]:
        from sdrtool.frames.listing import listed_frames

        assert self._config.writer
        if len(listed := listed_frames(frames, checked, passed, self._config.keep_bad)):
            yield self._config.writer.write(listed)

    def _sort(self, frames: Frames, checked: Ragged, passed: Mask) -> Iterator[bytes]:
        """Hand each frame to its message, and yield the payloads that are now due.

        Where a frame is saved by combining, this mends its row of `checked` and `passed`.
        """
        headers = frames.headers
        payloads = checked.part(0, headers.payload_bytes)
        crc_bytes = checked.part(headers.body_bytes, np.full(len(frames), CRC_BYTES))
        crcs = crc_bytes.flat().view("<u4").tolist()
        # A list is much quicker than an array to read an item at a time.
        ids = headers.id.tolist()
        seqs = headers.seq.tolist()
        sizes = headers.payload_bytes.tolist()
        is_good = passed.tolist()
        is_last = headers.has(Flag.LAST).tolist()
        is_repeated = headers.has(Flag.REPEATED).tolist()
        is_cut = headers.has(Flag.CUT).tolist()
        lines = self._frame_reports(frames, passed)
        run_ends = _run_ends(headers, passed).tolist()
        sorter = self._sorter
        row = 0
        while row < len(ids) and not sorter.is_finished:
            message_id = ids[row]
            seq = seqs[row]
            if is_repeated[row] and not (is_good[row] or is_cut[row]):
                passed[row] = is_good[row] = self._combine(frames[row : row + 1], checked.row(row))
                if lines and is_good[row]:
                    lines[row] |= {"crc_ok": True, "combined": True}
            elif self._copies and is_good[row]:
                self._copies.forget((message_id, seq))
            if lines:
                self._send_report(lines[row])
            if is_good[row]:
                piece = _piece(seq, checked.row(row).tobytes(), sizes[row], is_last[row])
                take = sorter.take_repeated if is_repeated[row] else sorter.take_single
                yield from take(message_id, piece)
            else:
                self._damaged_frames += 1
                kind = self._policy.kind_for(is_cut[row])
                payload = _stand_in(kind, payloads.row(row).tobytes())
                piece = Piece(seq, None, payload, is_last[row], None, kind)
                yield from sorter.take_damaged(message_id, piece, is_repeated[row])
            # Once a run's first frame has been taken, the rest of it needs no look each.
            rest = slice(row + 1, run_ends[row])
            row += 1
            if rest.stop > row and sorter.is_writing(message_id, seq + 1):
                yield sorter.extend(message_id, crcs[rest], payloads[rest].flat().tobytes())
                for line in lines[rest]:
                    self._send_report(line)
                row = rest.stop
        self.finished = sorter.is_finished
        self._taken_frames = row

    def _combine(self, copy: Frames, checked: Bytes) -> bool:
        """Add a damaged copy to the earlier ones, and put the sum's bytes in `checked`.

        Returns whether they pass.
        """
        if self._copies is None:
            from sdrtool.frames.repeats import DamagedCopies

            self._copies = DamagedCopies()
            self._sorter.on_replaced = self._copies.forget_message
        name = int(copy.headers.id[0]), int(copy.headers.seq[0])
        known_crcs = self._sorter.known_crcs(*name)
        best, is_good = self._copies.add(name, copy, checked.tobytes(), known_crcs)
        checked[:] = np.frombuffer(best, np.uint8)
        self._combined_frames += is_good
        return is_good

    def _in_blocks(self, payloads: Iterator[bytes]) -> Iterator[Bytes]:
        """With a writer, messages are sorted only to tell whether they are whole."""
        block = bytearray()
        for payload in payloads:
            if not self._config.writer:
                block += payload
            if len(block) >= _BLOCK_BYTES:
                yield np.frombuffer(block, np.uint8)
                block = bytearray()
        yield np.frombuffer(block, np.uint8)


def _run_ends(headers: Headers, passed: Array) -> Array:
    """For each frame, the row at which its run ends.

    A run is good frames that simply follow one another in the middle of a single message.
    """
    is_plain = passed & ~headers.has(Flag.LAST | Flag.REPEATED)
    follows = (np.diff(headers.id) == 0) & (np.diff(headers.seq) == 1)
    starts = np.flatnonzero(~(follows & is_plain[1:] & is_plain[:-1])) + 1
    ends = np.append(starts, passed.size)
    return np.repeat(ends, np.diff(ends, prepend=0))


def _stand_in(kind: str | None, damaged: bytes) -> bytes:
    if kind is None:
        return b""
    return damaged if kind == DAMAGED else bytes(len(damaged))


def _piece(seq: int, checked: bytes, payload_bytes: int, is_last: bool) -> Piece:
    """A good frame, from its body and CRC."""
    message_crc = checked[payload_bytes:-CRC_BYTES]
    return Piece(
        seq=seq,
        crc=int.from_bytes(checked[-CRC_BYTES:], "little"),
        payload=checked[:payload_bytes],
        is_last=is_last,
        message_crc=int.from_bytes(message_crc, "little") if message_crc else None,
    )
