"""A command's output: stdout or a file."""

from __future__ import annotations

import os
import stat
from types import TracebackType

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError
from sdrtool.io.pipes import enlarge_pipe, write_all

_CREATE = os.O_RDWR | os.O_CREAT | os.O_TRUNC


class Sink:
    """`path` None or "-" is stdout. A file takes its name only once it is complete, so a failed
    run neither leaves half a file for make to trust nor destroys an earlier one. A `recording`
    cannot be made again, so it is written under its name and always kept."""

    def __init__(self, path: str | None, binary: bool = True, recording: bool = False) -> None:
        self._path = self._partial_path = ""
        if path is None or path == "-":
            self.descriptor = 1
        elif os.path.exists(path) and not _is_plain_file(path):
            self.descriptor = os.open(path, os.O_WRONLY | os.O_APPEND)
        elif recording:
            self._path, self.descriptor = path, os.open(path, _CREATE, 0o666)
        else:
            self.descriptor = self._open_partial(path)
        if binary and os.isatty(self.descriptor):
            raise SdrtoolError("the output is binary and a terminal: pipe it on, or give -o FILE")
        enlarge_pipe(self.descriptor)

    @property
    def is_terminal(self) -> bool:
        return os.isatty(self.descriptor)

    @property
    def is_file(self) -> bool:
        """Whether what has been written can be read and changed."""
        return bool(self._path)

    def write(self, block: Array) -> None:
        write_all(self.descriptor, np.ascontiguousarray(block).view(np.uint8).data)

    def __enter__(self) -> Sink:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        if self.descriptor != 1:
            os.close(self.descriptor)
        if self._path and self._partial_path:
            if error is None:
                os.replace(self._partial_path, self._path)
            else:
                os.unlink(self._partial_path)

    def _open_partial(self, path: str) -> int:
        self._path = os.path.realpath(path)
        self._partial_path = f"{self._path}.{os.getpid()}.part"
        try:
            descriptor = os.open(self._partial_path, _CREATE, 0o666)
        except OSError as error:
            raise OSError(error.errno, error.strerror, path) from None
        if os.path.exists(path):
            os.fchmod(descriptor, stat.S_IMODE(os.stat(path).st_mode))
        return descriptor


def _is_plain_file(path: str) -> bool:
    """Not a device or pipe, nor a name for an open descriptor, which renaming would bypass."""
    return os.path.isfile(path) and not path.startswith(("/dev/std", "/dev/fd/", "/proc/"))
