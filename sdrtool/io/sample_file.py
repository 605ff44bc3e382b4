"""Writing samples to a file. Each kind of capture file adds its header or metadata to this."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array
from sdrtool.io.capture import Label, Labels
from sdrtool.io.coding import Encoder
from sdrtool.io.formats import CF32, SampleFormat
from sdrtool.io.pipes import write_all
from sdrtool.io.sink import Sink


class Destination(NamedTuple):
    """Where and how samples are to be stored."""

    path: str
    form: SampleFormat | None  # With None, the kind of file chooses.
    labels: Callable[[], Labels]  # It is called only by a kind of file that holds labels.
    is_recording: bool  # The file must be valid after every block.


class SampleFile:
    """A file of raw samples. It is used as `start`, any number of `write`, and then `finish`."""

    is_terminal = False

    def __init__(self, destination: Destination) -> None:
        self.destination = destination
        self.encoder = Encoder(destination.form or CF32)
        self.sink = Sink(destination.path, recording=destination.is_recording)

    def header(self, data_bytes: int | None) -> bytes:
        """What stands before `data_bytes` of samples, which is None while that is not known.

        It must always be of one length, since it is written again in place.
        """
        return b""

    def start(self) -> None:
        write_all(self.sink.descriptor, memoryview(self.header(None)))

    def write(self, block: Array) -> None:
        """Append complex64 samples, or bytes that are already in the file's format."""
        stored = block if block.dtype == np.uint8 else self.encoder.encode(block.ravel())
        self.sink.write(stored)
        if self.destination.is_recording and stored.size:
            self.update()

    def update(self) -> None:
        """Make the file valid for the samples that it holds so far."""
        if self.sink.is_file:
            os.pwrite(self.sink.descriptor, self.header(self.data_bytes()), 0)

    def finish(self) -> None:
        self.update()

    def labels_held(self) -> frozenset[Label]:
        """The kinds of label that the finished file holds. The user is told of any others."""
        return frozenset()

    def doubts(self) -> list[str]:
        """Warnings about the finished file."""
        return []

    def data_bytes(self) -> int:
        return os.lseek(self.sink.descriptor, 0, os.SEEK_CUR) - len(self.header(0))

    def require_reader(self) -> None:
        self.sink.require_reader()
