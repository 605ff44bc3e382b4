"""Reading a stream once for each of its antennas, although a pipe can be read only once."""

from __future__ import annotations

import os
import weakref
from collections.abc import Iterator
from tempfile import TemporaryFile

import numpy as np

from sdrtool.arrays import Samples


class Replay:
    """The blocks that have come wait in a file with no name, so that memory stays bounded."""

    def __init__(self, blocks: Iterator[Samples]) -> None:
        self._blocks = blocks
        self._file = TemporaryFile()  # noqa: SIM115 - It lasts as long as this object.
        weakref.finalize(self, self._file.close)
        self._sizes: list[int] = []

    def __iter__(self) -> Iterator[Samples]:
        offset = 0
        number = 0
        while number < len(self._sizes) or self._store_next():
            size = self._sizes[number]
            yield np.frombuffer(os.pread(self._file.fileno(), size, offset), np.complex64)
            offset += size
            number += 1

    def _store_next(self) -> bool:
        block = next(self._blocks, None)
        if block is None:
            return False
        self._sizes.append(self._file.write(block.tobytes()))
        self._file.flush()
        return True
