"""`frame`: a message, or a known test pattern, cut into frames."""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

from sdrtool.arrays import Array, Bytes, Samples
from sdrtool.dsp.constellations import Scheme
from sdrtool.dsp.sequences import random_bytes
from sdrtool.errors import SdrtoolError
from sdrtool.fec.code import Code
from sdrtool.frames.batch import FrameBatch
from sdrtool.frames.bit_formats import NATIVE, BitFormat
from sdrtool.frames.header import Flag, HeaderFields, copies_needed
from sdrtool.frames.writer import payload_offset, write_frames
from sdrtool.stage import BLOCK_ITEMS, RECEIVER_BLOCK_ITEMS, Stage

MAX_FRAMES = 1 << 32
FOREVER = -1


@dataclass(frozen=True)
class FrameConfig:
    scheme: Scheme
    code: Code
    payload_bytes: int
    message_id: int | None = None
    test_frames: int | None = None
    repeats: int = 1  # or FOREVER
    lines: bool = False
    bit_format: BitFormat = NATIVE

    def __post_init__(self) -> None:
        self.bit_format.check(self.payload_bytes, self.code, self.scheme)
        if self.lines and (self.repeats != 1 or self.test_frames is not None):
            raise SdrtoolError("--lines sends as it reads, so it excludes --repeat and --test")

    def fields(self, payload_bytes: int, flags: int = 0) -> HeaderFields:
        flags |= Flag.REPEATED.value if self.repeats != 1 else 0
        copies = copies_needed(self.scheme, self.code)
        return HeaderFields(self.scheme, self.code, payload_bytes, flags, copies, self.bit_format)

    def passes(self) -> Iterator[int]:
        return itertools.count() if self.repeats == FOREVER else iter(range(self.repeats))


def make_framer(config: FrameConfig) -> Stage:
    if config.test_frames is not None:
        return PatternFramer(config)
    return Framer(config) if config.repeats == 1 else RepeatingFramer(config)


def pattern_payloads(ids: Array, seqs: Array, payload_bytes: int) -> Bytes:
    """The payloads of test frames, which follow from ID and sequence number alone."""
    seeds = ids.astype(np.uint64) << np.uint64(32) | seqs.astype(np.uint64)
    return random_bytes(seeds, payload_bytes)


def _frames_per_block(fields: HeaderFields) -> int:
    return max(1, RECEIVER_BLOCK_ITEMS // (payload_offset(fields) + fields.payload_symbols))


class Framer(Stage):
    """Each full frame leaves at once. The short last one also carries the message's CRC."""

    input_dtype = np.uint8

    def __init__(self, config: FrameConfig, message_id: int | None = None) -> None:
        self._config = config
        self._id = config.message_id if message_id is None else message_id
        self._pending = b""
        self._next_seq = 0
        self._message_crc = 0

    def feed(self, block: Array) -> Iterator[Samples]:
        data, size = self._pending + block.tobytes(), self._config.payload_bytes
        if self._config.lines:
            *lines, data = data.split(b"\n")
            for line in lines:
                rest = yield from self._send_full(line + b"\n", size)
                yield from self._send_full(rest, max(len(rest), 1))
        self._pending = yield from self._send_full(data, size)

    def drain(self) -> Iterator[Samples]:
        if self._config.bit_format.is_foreign:  # datagrams have no last frame
            yield from self._send_full(self._pending, max(len(self._pending), 1))
            return
        crc = zlib.crc32(self._pending, self._message_crc)
        fields = self._config.fields(len(self._pending), Flag.LAST.value)
        yield self._encode(fields, self._pending + crc.to_bytes(4, "little"))

    def _send_full(self, data: bytes, size: int) -> Generator[Samples, None, bytes]:
        """Send all the payloads of `size` bytes in `data`, and return what is left."""
        whole, fields = len(data) - len(data) % size, self._config.fields(size)
        step = size * _frames_per_block(fields)
        for first in range(0, whole, step):
            payloads = data[first : min(first + step, whole)]
            self._message_crc = zlib.crc32(payloads, self._message_crc)
            yield self._encode(fields, payloads)
        return data[whole:]

    def _encode(self, fields: HeaderFields, bodies: bytes) -> Samples:
        if self._id is None:
            self._id = zlib.crc32(bodies[: fields.payload_bytes])
        rows = np.frombuffer(bodies, np.uint8).reshape(-1, fields.body_bytes)
        seqs = np.arange(self._next_seq, self._next_seq + len(rows))
        self._next_seq += len(rows)
        if self._next_seq > MAX_FRAMES:
            raise SdrtoolError(f"a message holds at most {MAX_FRAMES} frames: raise --size")
        return write_frames(FrameBatch.encode(fields, np.full(len(rows), self._id), seqs, rows))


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
            for _ in self._config.passes():
                spool.seek(0)
                framer = Framer(self._config, self._message_crc if given_id is None else given_id)
                yield from framer.stream(iter(lambda: spool.read(BLOCK_ITEMS), b""))


class PatternFramer(Stage):
    """Full test frames, from no input."""

    input_dtype = None

    def __init__(self, config: FrameConfig) -> None:
        self._config = config

    def drain(self) -> Iterator[Samples]:
        config, count = self._config, self._config.test_frames or 0
        fields = config.fields(config.payload_bytes, Flag.TEST.value)
        step = _frames_per_block(fields)
        for _ in config.passes() if count else ():
            for first in range(0, count - 1, step):
                yield self._encode(fields, np.arange(first, min(first + step, count - 1)))
            yield self._encode(fields.flagged(Flag.LAST), np.array([count - 1]))

    def _encode(self, fields: HeaderFields, seqs: Array) -> Samples:
        ids = np.full(seqs.size, self._config.message_id or 0)
        payloads = pattern_payloads(ids, seqs, fields.payload_bytes)
        return write_frames(FrameBatch.encode(fields, ids, seqs, payloads))
