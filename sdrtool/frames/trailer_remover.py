"""Dropping a receiver's trailers from a stream that may not be frames at all."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Array
from sdrtool.frames.header import HEADER_COPIES, Flag
from sdrtool.frames.header_code import COPY_SYMBOLS
from sdrtool.frames.reader import FrameReader
from sdrtool.frames.symbols import Remapper
from sdrtool.frames.writer import SYNC_WORD
from sdrtool.stage import Stage

_LONGEST_HEADER = SYNC_WORD.size + HEADER_COPIES[-1] * COPY_SYMBOLS


class TrailerRemover(Stage):
    """A receiver's output starts with an exact sync word. So any other stream is told at its
    first sample or two, and passes through without waiting."""

    def __init__(self) -> None:
        self._head: Array | None = np.empty(0, np.complex64)  # None once the stream is known
        self._rewriter: Remapper | None = None

    def feed(self, block: Array) -> Iterator[Array]:
        if self._head is not None:
            block = self._head = np.concatenate([self._head, block])
            if np.array_equal(block[: SYNC_WORD.size], SYNC_WORD[: block.size]):
                first = FrameReader().first_header(block[:_LONGEST_HEADER])
                if first is None and block.size < _LONGEST_HEADER:
                    return
                if first and (first[1].has(Flag.TRAILER) or first[1].has(Flag.CUT)):
                    self._rewriter = Remapper()
                    self.adopt(self._rewriter)
            self._head = None
        yield from self._rewriter.feed(block) if self._rewriter else (block,)

    def drain(self) -> Iterator[Array]:
        if self._rewriter:
            yield from self._rewriter.drain()
        elif self._head is not None and self._head.size:
            yield self._head
