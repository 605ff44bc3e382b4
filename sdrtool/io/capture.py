"""What every capture format comes down to: runs of stored samples in a byte stream, and labels."""

from __future__ import annotations

import os
import stat
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from sdrtool.errors import SdrtoolError
from sdrtool.io.formats import SampleFormat
from sdrtool.io.pipes import PIPE_BYTES, enlarge_pipe, read_some

Warn = Callable[[str], None]
MAX_CHANNELS = 1024
START_KEY = "core:sample_start"
FREQUENCY_KEY = "core:frequency"
TIME_KEY = "core:datetime"


class ByteStream:
    """Bytes in order, with a look ahead. It never seeks, so pipes and archives work like files."""

    def __init__(self, read_into: Callable[[memoryview], int], size: int | None) -> None:
        self.size = size  # It is None for a pipe.
        self.position = 0
        self._read_into = read_into
        self._ahead = b""

    @classmethod
    def of_path(cls, path: str) -> ByteStream:
        return cls.of_descriptor(os.open(path, os.O_RDONLY), path)

    @classmethod
    def of_descriptor(cls, descriptor: int, name: str) -> ByteStream:
        """Read on from where an open file stands. Errors call it `name`."""
        status = os.fstat(descriptor)
        if stat.S_ISDIR(status.st_mode):
            raise SdrtoolError(f"{name} is a directory")
        enlarge_pipe(descriptor)
        size = None
        if stat.S_ISREG(status.st_mode):
            size = status.st_size - os.lseek(descriptor, 0, os.SEEK_CUR)
        return cls(lambda target: read_some(descriptor, target), size)

    @property
    def left(self) -> int | None:
        """The bytes that are still to be read, if that is known."""
        return None if self.size is None else max(self.size - self.position, 0)

    def read_some(self, target: memoryview) -> int:
        """Wait for some bytes, and return how many came: 0 at the end."""
        if self._ahead:
            count = min(len(target), len(self._ahead))
            target[:count] = self._ahead[:count]
            self._ahead = self._ahead[count:]
        else:
            count = self._read_into(target)
        self.position += count
        return count

    def peek(self, count: int) -> bytes:
        """Wait for the next `count` bytes, or all that are left, and leave them to be read."""
        while len(self._ahead) < count:
            more = memoryview(bytearray(min(count - len(self._ahead), PIPE_BYTES)))
            came = self._read_into(more)
            if not came:
                break
            self._ahead += more[:came]
        return self._ahead[:count]

    def read(self, count: int) -> bytes:
        data = self.peek(count)
        self._ahead = self._ahead[len(data) :]
        self.position += len(data)
        return data

    def skip(self, count: int) -> None:
        while count > 0:
            data = self.read(min(count, PIPE_BYTES))
            if not data:
                break
            count -= len(data)


class Label(Enum):
    """The kinds of thing that a file may say about its samples, as messages name them."""

    RATE = "the rate"
    FREQUENCY = "the centre frequency"
    TIME = "the time of day"
    CAPTURES = "each capture's own frequency and time"
    ANNOTATIONS = "the annotations"
    FIELDS = "the other fields of the metadata"


@dataclass
class Labels:
    """What a file says about its samples."""

    rate_hz: float | None = None
    frequency_hz: float | None = None  # This is the centre, if the whole file has one.
    # All else is kept in the form of SigMF's three sections.
    fields: Mapping[str, Any] = field(default_factory=dict)
    captures: list[dict[str, Any]] = field(default_factory=list)
    annotations: list[dict[str, Any]] = field(default_factory=list)

    def segments(self) -> list[dict[str, Any]]:
        """SigMF's captures: at least one, and with `frequency_hz` unless they have their own."""
        captures = self.captures or [{}]
        common: dict[str, Any] = {START_KEY: 0}
        if self.frequency_hz is not None and not any(FREQUENCY_KEY in it for it in captures):
            common[FREQUENCY_KEY] = self.frequency_hz
        return [{**common, **capture} for capture in captures]

    def kinds(self) -> set[Label]:
        """The kinds of label that it has."""
        is_present = {
            Label.RATE: self.rate_hz,
            Label.FREQUENCY: self.frequency_hz,
            Label.TIME: any(TIME_KEY in capture for capture in self.captures[:1]),
            Label.CAPTURES: len(self.captures) > 1,
            Label.ANNOTATIONS: self.annotations,
            Label.FIELDS: self.fields.keys() - {"core:recorder", "core:offset"},
        }
        return {kind for kind, value in is_present.items() if value}


@dataclass
class Capture:
    """An opened file of samples, as the reader of each kind of file returns it."""

    container: str  # This is the kind of file, or "raw".
    stream: ByteStream
    form: SampleFormat
    # Each item leaves `stream` at a run of samples, and is its length in bytes.
    # None stands for all the rest of the stream.
    runs: Iterable[int | None] = (None,)
    channels: int = 1  # They are interleaved, and each is of `form`.
    labels: Labels = field(default_factory=Labels)
    sha512: str | None = None  # The checksum covers all the runs.

    def __post_init__(self) -> None:
        if not 1 <= self.channels <= MAX_CHANNELS:
            raise SdrtoolError(f"it has {self.channels} channels; 1 to {MAX_CHANNELS} can be read")
