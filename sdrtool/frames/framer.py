"""`frame`: a message, or a known test pattern, cut into frames."""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Callable, Iterator
from typing import IO

import numpy as np

from sdrtool.arrays import Array, Bytes, Indices, Samples, pieces
from sdrtool.errors import SdrtoolError
from sdrtool.frames.batch import Frames
from sdrtool.frames.bit_formats import CRC_BYTES
from sdrtool.frames.header import BIT_FORMATS, Flag, Headers, Mcs
from sdrtool.frames.stream import payload_offsets, write_frames
from sdrtool.frozen import frozen
from sdrtool.kernels.bits import random_rows
from sdrtool.kernels.ragged import Ragged
from sdrtool.stage import BLOCK_ITEMS, Stage

MAX_FRAMES = 1 << 32
FOREVER = -1
_BLOCK_SYMBOLS = 1 << 18
_PATTERN_FRAMES = 4096  # So many test frames are planned at once.


@frozen
class FrameConfig:
    mcs: Mcs
    payload_bytes: int
    message_id: int | None
    test_frames: int | None
    repeats: int  # It may be FOREVER.
    lines: bool
    encode: Callable[[Headers, Ragged], Frames] = Frames.encode
    least_payload_bytes: int = 0  # `encode` completes a shorter payload with zeros.
    max_delay_s: float | None = None  # A short frame leaves once its first byte has waited so long.

    def __post_init__(self) -> None:
        mcs = self.mcs
        BIT_FORMATS[mcs.bit_format].check(mcs.code, mcs.scheme, self.payload_bytes)
        is_live = self.lines or self.max_delay_s is not None
        if is_live and (self.repeats != 1 or self.test_frames is not None):
            option = "--lines" if self.lines else "--max-delay"
            raise SdrtoolError(f"{option} sends as it reads, so it excludes --repeat and --test")

    def headers(
        self, payload_bytes: Indices | int, message_id: int, seqs: Indices, flags: Indices | int
    ) -> Headers:
        repeated = Flag.REPEATED if self.repeats != 1 else 0
        return self.mcs.headers(payload_bytes, id=message_id, seq=seqs, flags=flags | repeated)

    def passes(self) -> Iterator[int]:
        return itertools.count() if self.repeats == FOREVER else iter(range(self.repeats))


def make_framer(config: FrameConfig) -> Stage:
    if config.test_frames is not None:
        return PatternFramer(config)
    return Framer(config, config.message_id) if config.repeats == 1 else RepeatingFramer(config)


def pattern_payloads(headers: Headers) -> Ragged:
    """The payloads of test frames, which follow from ID and sequence number alone."""
    seeds = headers.id.astype(np.uint64) << np.uint64(32) | headers.seq.astype(np.uint64)
    return random_rows(seeds, headers.payload_bytes)


def _blocks_of(headers: Headers) -> Iterator[slice | Array]:
    """Runs of frames that are small enough to be made at once."""
    return pieces(payload_offsets(headers) + headers.payload_symbols, _BLOCK_SYMBOLS)


class Framer(Stage):
    """Each full frame leaves at once. The short last one also carries the message's CRC."""

    input_dtype = np.uint8

    def __init__(self, config: FrameConfig, message_id: int | None) -> None:
        self._config = config
        self._id = message_id
        self._pending: Bytes = np.empty(0, np.uint8)
        self._next_seq = 0
        self._message_crc = 0
        self._has_padded = False
        self._now_s = 0.0
        self._due_s: float | None = None  # The first tick that finds bytes pending sets it.

    def feed(self, block: Array) -> Iterator[Samples]:
        data = np.concatenate([self._pending, block])
        return self._send_front(data, self._complete_payloads(data))

    @property
    def tick_interval_s(self) -> float | None:
        if self._config.max_delay_s is None or not self._pending.size:
            return None
        return 0 if self._due_s is None else max(self._due_s - self._now_s, 0)

    def advance(self, now_s: float) -> Iterator[Samples]:
        self._now_s = now_s
        if self._config.max_delay_s is None or not self._pending.size:
            return
        if self._due_s is None:
            self._due_s = now_s + self._config.max_delay_s
        if now_s >= self._due_s:
            yield from self._send_front(self._pending, np.array([self._pending.size]))

    def drain(self) -> Iterator[Samples]:
        rest = self._pending
        length = np.array([rest.size])
        if not BIT_FORMATS[self._config.mcs.bit_format].is_foreign:
            crc = zlib.crc32(rest.data, self._message_crc).to_bytes(CRC_BYTES, "little")
            body = np.concatenate([rest, np.frombuffer(crc, np.uint8)])
            yield from self._send(Ragged.single(body), length, Flag.LAST)
        elif rest.size:  # Datagrams have no last frame, and none is empty.
            yield from self._send(Ragged.single(rest), length, flags=0)

    def _send_front(self, data: Bytes, lengths: Indices) -> Iterator[Samples]:
        """Send payloads of these lengths from the start of `data`, and keep the rest pending."""
        sent, self._pending = np.split(data, [lengths.sum()])
        if lengths.size:
            self._due_s = None
            self._message_crc = zlib.crc32(sent.data, self._message_crc)
            yield from self._send(Ragged.of_flat(sent, lengths), lengths, flags=0)

    def _complete_payloads(self, data: Bytes) -> Indices:
        """The lengths of those that `data` starts with. One ends when full, or with a line."""
        size = self._config.payload_bytes
        line_ends = (
            np.flatnonzero(data == ord("\n")) + 1 if self._config.lines else np.empty(0, int)
        )
        lines = np.diff(line_ends, prepend=0, append=data.size)
        full, rest = np.divmod(lines, size)
        # The last line has not ended, so its rest must wait.
        rest[-1] = 0
        counts = full + (rest > 0)
        lengths = np.full(counts.sum(), size)
        lengths[np.cumsum(counts)[rest > 0] - 1] = rest[rest > 0]
        return lengths

    def _send(self, bodies: Ragged, payload_bytes: Indices, flags: int) -> Iterator[Samples]:
        if self._id is None:
            self._id = zlib.crc32(bodies.row(0)[: payload_bytes[0]].data)
        seqs = self._next_seq + np.arange(len(bodies))
        self._next_seq += len(bodies)
        if self._next_seq > MAX_FRAMES:
            raise SdrtoolError(f"a message holds at most {MAX_FRAMES} frames: raise --size")
        least = self._config.least_payload_bytes
        if least and not self._has_padded and payload_bytes.min() < least:
            self._has_padded = True
            self.warn(f"zeros complete each payload of under {least} bytes, as these packets need")
        headers = self._config.headers(payload_bytes, self._id, seqs, flags)
        for block in _blocks_of(headers):
            yield write_frames(self._config.encode(headers[block], bodies[block]))


class RepeatingFramer(Stage):
    """Spools the message to disk, since its ID is a hash of all of it, and then sends it."""

    input_dtype = np.uint8

    def __init__(self, config: FrameConfig) -> None:
        import tempfile

        self._config = config
        self._spool: IO[bytes] = tempfile.TemporaryFile()  # noqa: SIM115 (drain closes it)
        self._message_crc = 0

    def feed(self, block: Array) -> Iterator[Samples]:
        self._spool.write(block.data)
        self._message_crc = zlib.crc32(block.data, self._message_crc)
        yield from ()

    def drain(self) -> Iterator[Samples]:
        given_id = self._config.message_id
        with self._spool as spool:
            for repeat in self._config.passes():
                spool.seek(0)
                framer = Framer(self._config, self._message_crc if given_id is None else given_id)
                framer.on_warning = None if repeat else self.on_warning
                yield from framer.stream(iter(lambda: spool.read(BLOCK_ITEMS), b""))


class PatternFramer(Stage):
    """Full test frames, from no input."""

    input_dtype = None

    def __init__(self, config: FrameConfig) -> None:
        self._config = config

    def drain(self) -> Iterator[Samples]:
        config = self._config
        count = config.test_frames or 0
        for _ in config.passes() if count else ():
            for first in range(0, count, _PATTERN_FRAMES):
                seqs = np.arange(first, min(first + _PATTERN_FRAMES, count))
                flags = np.where(seqs == count - 1, Flag.TEST | Flag.LAST, Flag.TEST)
                headers = config.headers(config.payload_bytes, config.message_id or 0, seqs, flags)
                for block in _blocks_of(headers):
                    some = headers[block]
                    yield write_frames(config.encode(some, pattern_payloads(some)))
