"""Dropping a receiver's trailers from a stream that may not be frames at all."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from sdrtool.arrays import Array
from sdrtool.burst.plain_frames import PlainFrames
from sdrtool.burst.recogniser import Recogniser
from sdrtool.burst.stages import Transmitter
from sdrtool.frames.header import HEADER_COPIES, Flag
from sdrtool.frames.header_code import COPY_SYMBOLS
from sdrtool.frames.stream import SYNC_WORD
from sdrtool.stage import Stage

_LONGEST_HEADER = SYNC_WORD.size + HEADER_COPIES[-1] * COPY_SYMBOLS


def starts_with_sync_word(peek: Callable[[int], bytes]) -> bool:
    """Whether a stream is a receiver's frames, given a way to see so many of its first bytes."""
    return peek(SYNC_WORD.nbytes) == SYNC_WORD.tobytes()


class TrailerRemover(Stage):
    """A receiver's output starts with an exact sync word. So any other stream is told at its
    first sample or two, and passes through without waiting."""

    def __init__(self) -> None:
        self._head: Array | None = np.empty(0, np.complex64)  # It is None once the stream is known.
        self._rewriter: Transmitter | None = None

    def feed(self, block: Array) -> Iterator[Array]:
        if self._head is not None:
            block = self._head = np.concatenate([self._head, block])
            with np.errstate(invalid="ignore"):  # To compare a signalling NaN is invalid.
                starts_as_frames = np.array_equal(block[: SYNC_WORD.size], SYNC_WORD[: block.size])
            if starts_as_frames:
                first = Recogniser([PlainFrames()]).look(block[:_LONGEST_HEADER])
                if first is None and block.size < _LONGEST_HEADER:
                    return
                if first and first.header.has(Flag.TRAILER | Flag.CUT)[0]:
                    self._rewriter = Transmitter(PlainFrames(), gap=0)
                    self.adopt(self._rewriter)
            self._head = None
        yield from self._rewriter.feed(block) if self._rewriter else (block,)

    def drain(self) -> Iterator[Array]:
        if self._rewriter:
            yield from self._rewriter.drain()
        elif self._head is not None and self._head.size:
            yield self._head
