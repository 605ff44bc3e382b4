"""The bases of the stages that take frames in."""

from collections.abc import Iterable, Iterator

from sdrtool.arrays import Array, Mask
from sdrtool.errors import SdrtoolError, counted
from sdrtool.frames.batch import FrameBatch
from sdrtool.frames.header import Flag
from sdrtool.frames.reader import FrameReader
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
        """The sender that it heard in place of its own, if it can name one beyond doubt."""
        return None

    def report(self, batch: FrameBatch, crc_ok: Mask | None = None) -> None:
        if self.on_report:
            for line in batch.reports(crc_ok):
                self.on_report(line)

    def warn_of_unknown(self, count: int) -> None:
        """With no frame at all, `why_nothing` tells of them."""
        if count and self.frames_found:
            self.warn(f"skipped {describe_unknown(count)}")


class FrameConsumer(Listener):
    """Reads a frame stream, and hands each run of frames to `consume`."""

    block_items = 2 * Listener.block_items  # it needs little memory for each
    keeps_symbols = True  # or is done with a batch's when `consume` ends, and needs no copy

    def __init__(self) -> None:
        self._reader = FrameReader(gives_views=not self.keeps_symbols)

    def consume(self, batch: FrameBatch) -> Iterable[Array]:
        raise NotImplementedError

    def feed(self, block: Array) -> Iterator[Array]:
        yield from self._consume_all(self._reader.read(block))

    def intake(self) -> Array:
        return self._reader.buffer.room(self.block_items)

    def drain(self) -> Iterator[Array]:
        yield from self._consume_all(self._reader.finish())
        self.warn_of_unknown(self._reader.unknown_frames)

    @property
    def frames_found(self) -> int:
        return self._reader.frames_found

    def why_nothing(self) -> str | None:
        unknown = self._reader.unknown_frames
        return f"the input holds {describe_unknown(unknown)}" if unknown else None

    def _consume_all(self, batches: Iterable[FrameBatch]) -> Iterator[Array]:
        for batch in batches:
            if self.finished:
                return
            yield from self.consume(batch)


class Transmitter(FrameConsumer):
    """Sends whole frames on. Input that holds no frame at all is an error."""

    _had_input = False

    def send(self, batch: FrameBatch) -> Iterable[Array]:
        """Modulate a batch; its kind has no trailer."""
        raise NotImplementedError

    def feed(self, block: Array) -> Iterator[Array]:
        self._had_input = True
        yield from super().feed(block)

    def drain(self) -> Iterator[Array]:
        yield from super().drain()
        if self._had_input and not self.frames_found:
            reason = self.why_nothing() or "`sdrtool frame` makes them from bytes"
            raise SdrtoolError(f"no frames in the input: {reason}")

    def consume(self, batch: FrameBatch) -> Iterable[Array]:
        if not batch.fields.has(Flag.CUT):
            return self.send(batch.for_sending())
        for message_id, seq in zip(batch.ids, batch.seqs, strict=True):
            self.warn(f"frame {seq} of message {message_id} is cut off, and was not sent")
        return ()


def describe_unknown(count: int) -> str:
    return f"{counted(count, 'frame')} in a format that needs a newer sdrtool"
