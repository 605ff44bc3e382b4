"""The bases of the stages that look for frames, and of those that take a stream of frames in."""

from collections.abc import Collection, Iterable, Iterator
from typing import Protocol

from sdrtool.arrays import Array, Mask, Samples
from sdrtool.errors import counted
from sdrtool.frames.batch import Frames
from sdrtool.frames.evm import measured_reception
from sdrtool.stage import RECEIVER_BLOCK_ITEMS, Stage


class Listener(Stage):
    """A stage that looks for frames, in symbols or in a waveform."""

    block_items = RECEIVER_BLOCK_ITEMS

    @property
    def frames_found(self) -> int:
        """How many valid headers it has seen."""
        raise NotImplementedError

    def why_nothing(self) -> str | None:
        """The likely reason that it found no frame, if it has one of its own."""
        return None

    def who_else(self) -> str | None:
        """The sender that it received in place of its own, if it can name one beyond doubt."""
        return None

    def protect(self, faults: Collection[str]) -> None:
        """Before any input, name the faults to guard against, if it receives a waveform."""

    def report(self, frames: Frames, crc_ok: Mask | None = None) -> None:
        if self.on_report:
            for line in frames.replace(reception=measured_reception(frames)).reports(crc_ok):
                self.on_report(line)


class FrameReader(Protocol):
    """Turns a stream into batches of frames. burst/ has the one that there is."""

    block_items: int

    @property
    def frames_found(self) -> int: ...

    def intake(self) -> Samples:
        """Memory for the next block. One that is read into it is not copied."""

    def read(self, block: Samples) -> Iterator[Frames]:
        """The frames that this block completes. They are valid until the next block is read."""

    def finish(self) -> Iterator[Frames]:
        """The rest, at the end of the input."""

    def why_nothing(self) -> str | None: ...

    def skipped(self) -> str | None:
        """What it passed over although it was received well, if anything."""


class FrameConsumer(Listener):
    """Hands each batch of frames that its reader gives to `consume`."""

    def __init__(self, reader: FrameReader) -> None:
        self._reader = reader
        self.block_items = reader.block_items

    def consume(self, frames: Frames) -> Iterable[Array]:
        """The output for a batch, which must not be kept."""
        raise NotImplementedError

    def feed(self, block: Array) -> Iterator[Array]:
        return self._consume_all(self._reader.read(block))

    def intake(self) -> Array | None:
        return self._reader.intake()

    def drain(self) -> Iterator[Array]:
        yield from self._consume_all(self._reader.finish())
        # With no frame at all, `why_nothing` tells of them.
        if self.frames_found and (skipped := self._reader.skipped()):
            self.warn(f"skipped {skipped}")

    @property
    def frames_found(self) -> int:
        return self._reader.frames_found

    def why_nothing(self) -> str | None:
        return self._reader.why_nothing()

    def _consume_all(self, batches: Iterable[Frames]) -> Iterator[Array]:
        for frames in batches:
            if self.finished:
                return
            yield from self.consume(frames)


def count_frames(whole: int, cut_off: int) -> str:
    """The start of a receiver's summary."""
    return counted(whole, "frame") + (f", {cut_off} cut off" if cut_off else "")
