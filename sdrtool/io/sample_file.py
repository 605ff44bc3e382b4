"""Writing samples to a file. Each kind of capture file adds its header or metadata to this."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Bytes
from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import Label, Labels
from sdrtool.io.coding import Encoder
from sdrtool.io.formats import CF32, SampleFormat
from sdrtool.io.pipes import write_all
from sdrtool.io.sink import Sink
from sdrtool.units import rates_agree


class Destination(NamedTuple):
    """Where and how samples are to be stored."""

    path: str
    form: SampleFormat | None  # With None, the kind of file chooses.
    labels: Callable[[], Labels]  # It is called only by a kind of file that holds labels.
    is_recording: bool  # The file must be valid after every block.
    channels: int = 1  # They are interleaved.
    peak: float = 1  # In an integer format, this level is full scale.


def refuse_recording(destination: Destination) -> None:
    """For a kind of file that is not valid until it is finished."""
    if destination.is_recording:
        raise SdrtoolError(
            f"{destination.path}: such a file is not valid until it ends, so a radio does not "
            "write it: record to .sigmf-data, and `sdrtool convert` that"
        )


def whole_rate_doubts(destination: Destination) -> list[str]:
    """A warning, if the rate is changed by a kind of file that holds only whole ones."""
    rate_hz = destination.labels().rate_hz or 0
    if rates_agree(rate_hz, round(rate_hz)):
        return []
    return [f"{destination.path} holds a whole rate: {rate_hz:.9g} S/s becomes {round(rate_hz)}"]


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
        """Append complex64 samples, or values that are already in the file's format."""
        block = block.ravel()
        if self.destination.peak != 1 and self.encoder.form.kind != "f":
            block = (block / self.destination.peak).astype(np.complex64)
        stored = self.encoder.encode(block) if block.dtype == np.complex64 else block.view(np.uint8)
        self.store(stored)
        if self.destination.is_recording and stored.size:
            self.update()

    def store(self, stored: Bytes) -> None:
        self.sink.write(stored)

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
