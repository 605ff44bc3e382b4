"""What every capture format comes down to: runs of stored samples in a byte stream, and labels."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

from sdrtool.errors import SdrtoolError
from sdrtool.io.byte_stream import ByteStream
from sdrtool.io.formats import SampleFormat

Warn = Callable[[str], None]
MAX_CHANNELS = 1024
START_KEY = "core:sample_start"
FREQUENCY_KEY = "core:frequency"
TIME_KEY = "core:datetime"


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


class Doubt(NamedTuple):
    """What the content shows against the format that a file was taken for, and what to do."""

    finding: str
    advice: str


@dataclass(eq=False, repr=False)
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
    format_from: str = "metadata"  # Or it is "option", "name", "content" or "default".
    doubt: Doubt | None = None  # It says why `form` is a guess.
    inner_path: str = ""  # This is its name once it is unpacked, if it was packed.
    is_joined: bool = False  # Each channel comes from a file of its own.

    @property
    def states_channels(self) -> bool:
        """Raw samples may be of several antennas, and do not say."""
        is_read_raw = self.format_from == "option" and self.container != "sigmf"
        return self.channels > 1 or not (self.container == "raw" or is_read_raw)

    def __post_init__(self) -> None:
        if not 1 <= self.channels <= MAX_CHANNELS:
            raise SdrtoolError(f"it has {self.channels} channels; 1 to {MAX_CHANNELS} can be read")
