"""Writing to a pipe without ever waiting for its reader."""

from __future__ import annotations

import threading
from collections.abc import Callable
from queue import SimpleQueue

from sdrtool.arrays import Array

_MOST_WAITING_BYTES = 1 << 26
_LAST_WAIT_S = 2.0


class BackgroundWriter:
    """Only for a stage that sends again what is lost: once too much waits, blocks are dropped."""

    def __init__(self, write: Callable[[Array], None]) -> None:
        self._write = write
        self._blocks: SimpleQueue[Array | None] = SimpleQueue()
        self._given_bytes = 0  # Each of these two counts belongs to one thread.
        self._written_bytes = 0
        self._error: OSError | None = None
        # It is a daemon, since its reader may never read again.
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def write(self, block: Array) -> None:
        if self._error:
            raise self._error
        if self._given_bytes - self._written_bytes < _MOST_WAITING_BYTES:
            self._given_bytes += block.nbytes
            self._blocks.put(block)

    def finish(self) -> None:
        """Give the last blocks a little time."""
        self._blocks.put(None)
        self._thread.join(_LAST_WAIT_S)
        if self._error:
            raise self._error

    def _work(self) -> None:
        try:
            while (block := self._blocks.get()) is not None:
                self._write(block)
                self._written_bytes += block.nbytes
        except OSError as error:
            self._error = error
