"""The truth in a file or a FIFO, with both ends perhaps in one shell pipeline."""

from __future__ import annotations

import errno
import os
import select
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import Warn
from sdrtool.io.containers import kind_of_path
from sdrtool.io.formats import format_of_path
from sdrtool.io.overwriting import refuse_protected
from sdrtool.io.pipes import PIPE_BYTES, reader_is_gone, write_all
from sdrtool.truth.records import Record, from_line, to_line

_STDOUT = 1
_POLL_S = 0.02
_PATIENCE_S = 5  # After so long a wait for a FIFO's other end, the user is told.
_LONGEST_LINE_BYTES = 1 << 27  # The gains of 256 paths, new for each sample of a stretch, fit.
# A FIFO is read this far ahead of the samples, and never less far than so many lines.
_BACKLOG_BYTES = 1 << 25
_BACKLOG_LINES = 8


class TruthWriter:
    """Opens its file at the first record, so that a run which fails to start empties none."""

    def __init__(self, path: str, warn: Warn) -> None:
        self._path = path
        self._warn = warn
        self._descriptor: int | None = None

    def write(self, records: list[Record]) -> None:
        if self._descriptor is None:
            self._descriptor = self._open()
        try:
            write_all(self._descriptor, memoryview(b"".join(map(to_line, records))))
        except BrokenPipeError:
            pass  # Its reader has seen enough, but the samples must go on.
        except OSError as error:
            raise OSError(error.errno, error.strerror, self._path) from None

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)

    def _open(self) -> int:
        """A FIFO needs a reader, which will never come if the receiver has failed to start."""
        refuse_protected(self._path)
        kind = kind_of_path(self._path)
        if (kind and kind.name not in ("text", "json")) or format_of_path(self._path):
            self._warn(f"{self._path} is named like another kind of file, but will hold JSON lines")
        flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_NONBLOCK
        polls = 0
        while True:
            try:
                return os.open(self._path, flags, 0o666)
            except OSError as error:
                if error.errno != errno.ENXIO or not Path(self._path).is_fifo():
                    raise
            if reader_is_gone(_STDOUT):
                raise BrokenPipeError
            polls += 1
            if polls == round(_PATIENCE_S / _POLL_S):
                self._warn(f"waiting for a reader of {self._path}: give the receiver --truth")
            time.sleep(_POLL_S)


class TruthReader:
    """A plain file is opened at the first record, by when a `channel` upstream has begun it."""

    def __init__(self, path: str, warn: Warn) -> None:
        self.name = path
        self._lines = _FifoLines(path, warn) if Path(path).is_fifo() else _FileLines(path)
        self._count = 0

    def read(self, wait: bool) -> Record | None:
        line = self._lines.take(wait)
        if line is None:
            return None
        self._count += 1
        with suppress(ValueError, TypeError, KeyError, RecursionError):
            if isinstance(record := from_line(line), dict):
                return record
        if self._count == 1:
            return {}  # Like any other first line that is no heading, it shows the wrong file.
        raise SdrtoolError(f"line {self._count} is damaged")

    def close(self) -> None:
        self._lines.close()


class _FileLines:
    def __init__(self, path: str) -> None:
        self._path = path
        self._file: BinaryIO | None = None
        self._begun = b""  # Its writer may be in the middle of a line.

    def take(self, wait: bool) -> bytes | None:
        if self._file is None:
            try:
                self._file = open(self._path, "rb")  # noqa: SIM115
            except OSError as error:
                raise SdrtoolError(error.strerror) from None
        line = self._begun + self._file.readline(_LONGEST_LINE_BYTES)
        is_whole = line.endswith(b"\n") or len(line) >= _LONGEST_LINE_BYTES
        self._begun = b"" if is_whole else line
        return line if is_whole else None

    def close(self) -> None:
        if self._file:
            self._file.close()


class _FifoLines:
    """A thread empties the FIFO, or its writer would block while the receiver awaits samples."""

    def __init__(self, path: str, warn: Warn) -> None:
        self._path = path
        self._warn = warn
        self._descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        self._change = threading.Condition()  # It guards all of the following.
        self._lines: deque[bytes] = deque()
        self._begun = bytearray()
        self._bytes_held = 0
        self._has_writer = False
        self._has_ended = False
        threading.Thread(target=self._keep_empty, daemon=True).start()

    def take(self, wait: bool) -> bytes | None:
        with self._change:
            # All that came before the samples must be seen, even if the thread is behind.
            while not self._lines and self._read_what_has_come():
                pass
            if wait and not self._change.wait_for(lambda: self._has_writer, _PATIENCE_S):
                self._warn(f"waiting for a writer of {self._path}: give channel --write-truth")
            if wait:
                self._change.wait_for(lambda: self._lines or self._has_ended)
            if not self._lines:
                return None
            self._bytes_held -= len(self._lines[0])
            self._change.notify_all()
            return self._lines.popleft()

    def close(self) -> None:
        with self._change:
            self._has_ended = True
            self._change.notify_all()

    def _keep_empty(self) -> None:
        while not self._has_ended:
            self._is_readable(timeout_s=_PATIENCE_S)
            with self._change:
                self._change.wait_for(self._has_room)
                self._read_what_has_come()
        os.close(self._descriptor)

    def _has_room(self) -> bool:
        is_full = self._bytes_held > _BACKLOG_BYTES and len(self._lines) > _BACKLOG_LINES
        return self._has_ended or not is_full

    def _is_readable(self, timeout_s: float) -> bool:
        """A FIFO that has not had a writer yet is not, although a read would show an end."""
        return bool(select.select([self._descriptor], [], [], timeout_s)[0])

    def _read_what_has_come(self) -> bool:
        if self._has_ended or not self._is_readable(timeout_s=0):
            return False
        data = os.read(self._descriptor, PIPE_BYTES)
        self._has_writer = True
        self._bytes_held += len(data)
        self._begun += data
        if b"\n" in data:
            *lines, self._begun = self._begun.split(b"\n")
            self._lines.extend(bytes(line) + b"\n" for line in lines)
        self._has_ended = not data or len(self._begun) > _LONGEST_LINE_BYTES
        self._change.notify_all()
        return True
