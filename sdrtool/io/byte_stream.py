"""Bytes in order, with a look ahead, so that pipes and packed files are read as plain files are."""

from __future__ import annotations

import os
import select
import stat
from collections.abc import Callable, Iterator
from typing import IO

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError
from sdrtool.io.pipes import PIPE_BYTES, enlarge_pipe, read_some


class ByteStream:
    """It only goes forward. One that `is_file` can also be looked at elsewhere, with `at`."""

    def __init__(self, read_into: Callable[[memoryview], int], size: int | None) -> None:
        self.size = size  # It is None for a pipe.
        self.position = 0
        self._read_into = read_into
        self._ahead = b""
        self._descriptor: int | None = None  # It is set if the stream is the whole of a plain file.
        self._pipe: int | None = None  # This is set if it comes straight from any other.

    @classmethod
    def of_descriptor(cls, descriptor: int, name: str) -> ByteStream:
        """Read on from where an open file stands. Errors call it `name`."""
        status = os.fstat(descriptor)
        if stat.S_ISDIR(status.st_mode):
            raise SdrtoolError(f"{name} is a directory")
        enlarge_pipe(descriptor)
        stream = cls(lambda target: read_some(descriptor, target), None)
        if stat.S_ISREG(status.st_mode):
            start = os.lseek(descriptor, 0, os.SEEK_CUR)
            stream.size = status.st_size - start
            stream._descriptor = None if start else descriptor
        else:
            stream._pipe = descriptor
        return stream

    @classmethod
    def of_blocks(cls, blocks: Iterator[Array], size: int | None) -> ByteStream:
        """The bytes of one array after another, each in C order."""
        unread: Array = np.empty(0, np.uint8)

        def read_into(target: memoryview) -> int:
            nonlocal unread
            while not unread.size:
                block = next(blocks, None)
                if block is None:
                    return 0
                unread = block.ravel().view(np.uint8)
            count = min(len(target), unread.size)
            target[:count] = unread[:count].data
            unread = unread[count:]
            return count

        return cls(read_into, size)

    @property
    def is_file(self) -> bool:
        return self._descriptor is not None

    @property
    def left(self) -> int | None:
        """The bytes that are still to be read, if that is known."""
        return None if self.size is None else max(self.size - self.position, 0)

    def at(self, offset: int) -> ByteStream:
        """Another stream of the same file, from `offset` on. This one stays where it is."""
        descriptor = self._descriptor
        assert descriptor is not None and self.size is not None
        offset = min(offset, self.size)

        def read_into(target: memoryview) -> int:
            nonlocal offset
            count = os.preadv(descriptor, [target], offset)
            offset += count
            return count

        return ByteStream(read_into, self.size - offset)

    def as_file(self) -> IO[bytes]:
        """The file from its start, for a library that seeks. After this, only `at` may be used."""
        assert self._descriptor is not None
        os.lseek(self._descriptor, 0, os.SEEK_SET)
        return open(self._descriptor, "rb", closefd=False)

    def stays_quiet(self, duration_s: float) -> bool:
        """Wait until a read would not have to, and say whether the time ran out first."""
        if self._ahead or self._pipe is None:
            return False
        readable, _, _ = select.select([self._pipe], [], [], duration_s)
        return not readable

    def read_some(self, target: memoryview) -> int:
        """Wait for some bytes, and return how many came: 0 at the end."""
        if self._ahead:
            count = min(len(target), len(self._ahead))
            target[:count] = self._ahead[:count]
            self._ahead = self._ahead[count:]
        else:
            count = self._read_into(target)
        self.position += count
        return count

    def peek(self, count: int) -> bytes:
        """Wait for the next `count` bytes, or all that are left, and leave them to be read."""
        while len(self._ahead) < count:
            more = memoryview(bytearray(min(count - len(self._ahead), PIPE_BYTES)))
            came = self._read_into(more)
            if not came:
                break
            self._ahead += more[:came]
        return self._ahead[:count]

    def peek_some(self, count: int) -> bytes:
        """As `peek`, but wait only until some have come."""
        if not self._ahead:
            more = memoryview(bytearray(count))
            self._ahead = bytes(more[: self._read_into(more)])
        return self._ahead[:count]

    def read(self, count: int) -> bytes:
        data = self.peek(count)
        self._ahead = self._ahead[len(data) :]
        self.position += len(data)
        return data

    def skip(self, count: int) -> None:
        while count > 0:
            data = self.read(min(count, PIPE_BYTES))
            if not data:
                break
            count -= len(data)
