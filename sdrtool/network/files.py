"""The files of `--send` and `--receive`. A FIFO never makes the node wait."""

from __future__ import annotations

import errno
import os
import select
import stat

from sdrtool.errors import SdrtoolError
from sdrtool.io.overwriting import descriptor_named, refuse_protected


class FileSource:
    def __init__(self, path: str) -> None:
        self._file = open(path, "rb", buffering=0, opener=_without_waiting)  # noqa: SIM115
        self._is_plain = stat.S_ISREG(os.fstat(self._file.fileno()).st_mode)
        self._has_ended = False

    def read(self, most_bytes: int) -> bytes | None:
        if self._has_ended:
            return b""
        # A FIFO that has had no writer yet would read as one that has ended.
        if not self._is_plain and not select.select([self._file], [], [], 0)[0]:
            return None
        data = self._file.read(most_bytes)
        self._has_ended = data == b""
        return data

    def rewind(self) -> bool:
        if self._is_plain:
            self._file.seek(0)
            self._has_ended = False
        return self._is_plain

    def __del__(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()


def _without_waiting(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_NONBLOCK)


class FileSink:
    """It is opened only when there is something to write, so an older file outlasts a failure."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._descriptor: int | None = None
        folder = os.path.dirname(path) or "."
        if os.path.isdir(path) or not os.path.basename(path):
            raise SdrtoolError(f"--receive needs a file's name, and got '{path}'")
        if os.path.exists(path):
            refuse_protected(path)
        elif not os.access(folder, os.W_OK):
            cause = errno.EACCES if os.path.isdir(folder) else errno.ENOENT
            raise OSError(cause, os.strerror(cause), path)

    def write(self, data: bytes) -> int:
        if not self._is_open():
            return 0
        assert self._descriptor is not None
        try:
            return os.write(self._descriptor, data)
        except BlockingIOError:
            return 0
        except OSError as error:
            raise OSError(error.errno, error.strerror, self._path) from None

    def close(self) -> bool:
        if not self._is_open():
            return False
        assert self._descriptor is not None
        os.close(self._descriptor)
        return True

    def _is_open(self) -> bool:
        """A FIFO can be opened only once it has a reader."""
        if self._descriptor is None:
            # What the shell has opened, it has also emptied if the user wanted that.
            start = os.O_TRUNC if descriptor_named(self._path) is None else os.O_APPEND
            flags = os.O_WRONLY | os.O_CREAT | os.O_NONBLOCK | start
            try:
                self._descriptor = os.open(self._path, flags, 0o666)
            except OSError as error:
                if error.errno != errno.ENXIO or not stat.S_ISFIFO(os.stat(self._path).st_mode):
                    raise
        return self._descriptor is not None
