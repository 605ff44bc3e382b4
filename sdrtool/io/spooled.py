"""Writing a kind of file that cannot be made until all its samples are known."""

from __future__ import annotations

import os
from tempfile import TemporaryFile
from typing import IO

import numpy as np

from sdrtool.arrays import Bytes
from sdrtool.io.sample_file import Destination, SampleFile, refuse_recording


class SpooledFile(SampleFile):
    """The samples wait in a file with no name, on the output's own disk, until `pack` is called."""

    def __init__(self, destination: Destination) -> None:
        refuse_recording(destination)
        super().__init__(destination)

    def pack(self, output: IO[bytes], stored_bytes: int) -> None:
        """Write the whole file. `self.spool` stands at the start of the stored samples."""
        raise NotImplementedError

    def start(self) -> None:
        path = os.path.realpath(self.destination.path)
        folder = os.path.dirname(path) if self.sink.is_file else None
        self.spool = TemporaryFile(dir=folder)  # noqa: SIM115 - `finish` closes it.

    def store(self, stored: Bytes) -> None:
        self.spool.write(np.ascontiguousarray(stored).data)

    def finish(self) -> None:
        with self.spool, open(self.sink.descriptor, "wb", closefd=False) as output:
            stored_bytes = self.spool.tell()
            self.spool.seek(0)
            self.pack(output, stored_bytes)
