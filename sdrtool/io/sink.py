"""A command's output: stdout or a file."""

from __future__ import annotations

import os
import stat
from contextlib import suppress
from types import TracebackType

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError
from sdrtool.io.overwriting import partial_paths, refuse_protected
from sdrtool.io.pipes import enlarge_pipe, reader_is_gone, write_all

_CREATE = os.O_RDWR | os.O_CREAT | os.O_EXCL
_STEM_LETTERS = 60  # With these, even of four bytes each, a temporary name fits in 255 bytes.


class Sink:
    """An output, which is stdout if `path` is None or "-".

    A file takes its name only once it is complete, so a failed run neither leaves half a file for
    make to trust nor destroys an earlier one.

    A `recording` cannot be made again, so its file takes the name with the first samples, and is
    always kept. It also takes stdout for itself: what a radio's driver prints goes to stderr.
    """

    def __init__(self, path: str | None, binary: bool = True, recording: bool = False) -> None:
        self._path = ""  # It stays empty for stdout, a device or a pipe.
        self._partial_path = ""  # The file has this name until it is published.
        self._is_recording = recording
        if path is None or path == "-":
            self.descriptor = os.dup(1) if recording else 1
        elif os.path.exists(path) and not _is_plain_file(path):
            self.descriptor = os.open(path, os.O_WRONLY | os.O_APPEND)
        else:
            self.descriptor = self._open_partial(path)
        if binary and os.isatty(self.descriptor):
            raise SdrtoolError("the output is binary and a terminal: pipe it on, or give -o FILE")
        enlarge_pipe(self.descriptor)
        self.is_pipe = stat.S_ISFIFO(os.fstat(self.descriptor).st_mode)
        if recording:
            os.dup2(2, 1)

    @property
    def is_terminal(self) -> bool:
        return os.isatty(self.descriptor)

    @property
    def is_file(self) -> bool:
        """Whether what has been written can be read and changed."""
        return bool(self._path)

    @property
    def is_published(self) -> bool:
        """Whether the output stands under the name that the user gave."""
        return not self._partial_path

    def write(self, block: Array) -> None:
        if not block.size:
            self.require_reader()
            return
        write_all(self.descriptor, np.ravel(block).view(np.uint8).data)
        if self._is_recording:
            self._publish()

    def require_reader(self) -> None:
        """Notice a closed pipe with nothing to write, or a receiver would listen on for ever."""
        if self.is_pipe and reader_is_gone(self.descriptor):
            raise BrokenPipeError

    def __enter__(self) -> Sink:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        if self.descriptor != 1:
            os.close(self.descriptor)
        if error is None:
            self._publish()
        elif self._partial_path:
            with suppress(FileNotFoundError):  # A signal may have come just as it was renamed.
                os.unlink(self._partial_path)
            partial_paths.discard(self._partial_path)

    def _publish(self) -> None:
        if self._partial_path:
            os.replace(self._partial_path, self._path)
            partial_paths.discard(self._partial_path)
            self._partial_path = ""

    def _open_partial(self, path: str) -> int:
        """Create the file under a temporary name, with the permissions of any that it replaces."""
        if not os.path.basename(path):
            raise SdrtoolError(f"-o needs a file's name, and got '{path}'")
        refuse_protected(path)
        self._path = os.path.realpath(path)
        folder, name = os.path.split(self._path)
        self._partial_path = os.path.join(
            folder, f"{name[:_STEM_LETTERS]}.{os.urandom(4).hex()}.part"
        )
        partial_paths.add(self._partial_path)
        try:
            descriptor = os.open(self._partial_path, _CREATE, 0o666)
        except OSError as error:
            partial_paths.discard(self._partial_path)
            # The message must name the user's file, and not the temporary one.
            raise OSError(error.errno, error.strerror, path) from None
        if os.path.exists(path):
            os.fchmod(descriptor, stat.S_IMODE(os.stat(path).st_mode))
        return descriptor


def _is_plain_file(path: str) -> bool:
    """Whether it is no device, pipe or name of an open descriptor, which renaming would bypass."""
    return os.path.isfile(path) and not path.startswith(("/dev/std", "/dev/fd/", "/proc/"))
