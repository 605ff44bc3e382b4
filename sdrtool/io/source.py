"""A command's input: stdin or a file, as blocks of whole items."""

from __future__ import annotations

import codecs
import os
import stat
from collections.abc import Callable, Iterator

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError, counted
from sdrtool.io.pipes import PIPE_BYTES, enlarge_pipe, read_some

_SNIFF_BYTES = 256  # shorter than any frame, so holding this much back delays none


class Source:
    """`path` None or "-" is stdin."""

    rate_hz: float | None = None  # from the file's metadata

    def __init__(self, path: str | None, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._descriptor = 0 if path is None or path == "-" else os.open(path, os.O_RDONLY)
        status = os.fstat(self._descriptor)
        if stat.S_ISDIR(status.st_mode):
            raise SdrtoolError(f"{path or 'the input'} is a directory")
        self.total_bytes = status.st_size if stat.S_ISREG(status.st_mode) else None
        self.bytes_read = 0

    def blocks(self, dtype: type[np.generic]) -> Iterator[Array]:
        """Whatever has arrived, without waiting for more. A block is valid until the next."""
        holds_samples, item_bytes = dtype is not np.uint8, np.dtype(dtype).itemsize
        if holds_samples and os.isatty(self._descriptor):
            raise SdrtoolError("the input is a terminal: pipe a stream in, or give -i FILE")
        enlarge_pipe(self._descriptor)
        store = np.empty(PIPE_BYTES, np.uint8)
        held, unchecked = 0, holds_samples
        while True:
            count = read_some(self._descriptor, store.data[held:])
            held += count
            self.bytes_read += count
            if unchecked:
                if count and held < _SNIFF_BYTES:
                    continue
                _refuse_text(store[: min(held, _SNIFF_BYTES)].tobytes())
                unchecked = False
            whole = held - held % item_bytes
            if whole:
                yield store[:whole].view(dtype)
            store[: held - whole] = store[whole:held]
            held -= whole
            if not count:
                break
        if held:
            self._warn(f"the input ends inside a sample: {counted(held, 'byte')} left over")


def _refuse_text(head: bytes) -> None:
    try:
        text = codecs.getincrementaldecoder("utf-8-sig")().decode(head)
    except UnicodeDecodeError:
        return
    # A steady level such as 0.7 is printable too ("333?"), but every fourth byte is an exponent.
    like_floats = len(head) >= 8 and all(0x3A <= byte <= 0x47 for byte in head[3::4])
    if text and "".join(text.split()).isprintable() and not like_floats:
        raise SdrtoolError(
            "the input is text, not complex64 samples: `sdrtool frame` turns bytes into frames"
        )
