"""What every way of carrying frames offers, so that one piece of code can recognise a stream."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from sdrtool.arrays import Samples
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.frames.header import HeaderFields
from sdrtool.frames.reader import FrameReader
from sdrtool.frames.writer import SYNC_WORD, payload_offset

UNIMPAIRED_ERROR = 1e-4  # the largest error in a sample straight from one of our transmitters


@dataclass(frozen=True)
class Recognition:
    """The first valid header in a stream."""

    waveform: Waveform
    fields: HeaderFields
    start: int  # the burst's first sample
    is_unimpaired: bool  # straight from one of our transmitters, so its nominal power is exactly 1


class HeaderFinder(Protocol):
    buffer: SampleBuffer  # to which `find` appends each block, as it is

    def find(self, block: Samples) -> Recognition | None:
        """Take the next block of the stream. Not called again once it has found a header."""


class Waveform(Protocol):
    """Implemented by each waveform's frozen configuration."""

    @property
    def description(self) -> str:
        """What a stream of it is, for messages: "OFDM samples"."""

    @property
    def transmitter(self) -> str:
        """The command that makes it."""

    @property
    def receiver(self) -> str:
        """The command that takes it."""

    @property
    def symbol_energy(self) -> float:
        """The energy of one payload symbol, in a burst of unit power."""

    def burst_samples(self, fields: HeaderFields) -> int:
        """A burst's length, with preamble and header but without the gap."""


@dataclass(frozen=True)
class BareFrames:
    """The frame stream itself: one sample a symbol."""

    description: str = "frames"
    transmitter: str = "frame"
    receiver: str = "deframe"
    symbol_energy: float = 1.0

    def burst_samples(self, fields: HeaderFields) -> int:
        return payload_offset(fields) + fields.payload_symbols

    def header_finder(self) -> HeaderFinder:
        return FrameFinder(FrameReader(), self)


class FrameFinder:
    def __init__(self, reader: FrameReader, waveform: Waveform) -> None:
        self._reader, self._waveform, self.buffer = reader, waveform, reader.buffer

    def find(self, block: Samples) -> Recognition | None:
        first = self._reader.first_header(block)
        if first is None:
            return None
        start, fields, sync_word = first
        is_unimpaired = bool(abs(sync_word - SYNC_WORD).max() < UNIMPAIRED_ERROR)
        return Recognition(self._waveform, fields, start, is_unimpaired)
