"""The bases of the stages that look for frames, and of those that take a stream of frames in."""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple, Protocol

from sdrtool.arrays import Array, Mask, Samples, selection
from sdrtool.errors import SdrtoolError, counted
from sdrtool.frames.batch import Frames
from sdrtool.frames.evm import measured_reception
from sdrtool.frames.header import Headers
from sdrtool.frames.own_coding import OwnCoding
from sdrtool.stage import RECEIVER_BLOCK_ITEMS, Report, Stage


class Hint(NamedTuple):
    """A cause that a receiver suspects, and the options that would get round it."""

    cause: str
    options: dict[str, object]


class Listener(Stage):
    """A stage that looks for frames, in symbols or in a waveform."""

    block_items = RECEIVER_BLOCK_ITEMS
    on_frames: Callable[[Frames], None] | None = None  # It sees each batch, and must not keep it.

    @property
    def frames_found(self) -> int:
        """How many valid headers it has seen."""
        raise NotImplementedError

    @property
    def non_finite_samples(self) -> int:
        """How many samples were NaN, infinite or huge, and so were taken as 0."""
        raise NotImplementedError

    def use_own(self, own: OwnCoding) -> None:
        """Take the user's own code and constellation, before any input, if it can use them."""

    def why_nothing(self) -> str | None:
        """What it saw in a stream that gave no frame. It states facts, and blames nothing."""
        return None

    def hints(self) -> list[Hint]:
        """What the diagnosis should try first, if it found no frame."""
        return []

    def protect(self, faults: Collection[str]) -> None:
        """Before any input, name the faults to guard against, if it receives a waveform."""

    def report(self, frames: Frames, crc_ok: Mask | None = None) -> None:
        if self.on_report:
            for line in measured_reports(frames, crc_ok):
                self.on_report(line)


class Wrapper(Stage):
    """A stage that runs a listener, and adds nothing to its output."""

    inner: Listener

    def stop(self) -> None:
        self.inner.stop()


class FrameReader(Protocol):
    """Turns a stream into batches of frames. burst/ has the one that there is."""

    block_items: int

    @property
    def frames_found(self) -> int: ...

    @property
    def non_finite_samples(self) -> int: ...

    def use_own(self, own: OwnCoding) -> None:
        """The headers of the frames that it gives will carry this."""

    def intake(self) -> Samples | None:
        """Memory for the next block, if it offers any. One that is read into it is not copied."""

    def read(self, block: Samples) -> Iterator[Frames]:
        """The frames that this block completes. They are valid until the next block is read."""

    def finish(self) -> Iterator[Frames]:
        """The rest, at the end of the input."""

    def why_nothing(self) -> str | None: ...

    def protect(self, faults: Collection[str]) -> None:
        """Before any input, name the faults to guard against, if it can."""

    def skipped(self) -> str | None:
        """What it passed over although it was received well, if anything."""


class FrameConsumer(Listener):
    """Hands each batch of frames that its reader gives to `consume`."""

    def __init__(self, reader: FrameReader) -> None:
        self._reader = reader
        self.block_items = reader.block_items
        self._has_judged_frames = False
        self._unreadable_frames = 0

    def use_own(self, own: OwnCoding) -> None:
        self._reader.use_own(own)

    def readable(self, frames: Frames, decodes: bool = True) -> Frames:
        """Those that need no own constellation, or code if it `decodes`, that was not given.

        If the stream begins with one that does, an option was forgotten. Later ones are skipped.
        """
        is_first = not self._has_judged_frames
        self._has_judged_frames |= len(frames) > 0
        headers = frames.headers
        if not headers.have_own_coding():
            return frames
        lacks = headers.lacks_scheme | (headers.lacks_code & decodes)
        if lacks.any():
            if is_first and lacks[0]:
                raise SdrtoolError(what_is_missing(headers[:1], decodes))
            if not self._unreadable_frames:
                self.warn(f"skipped: {what_is_missing(headers[lacks][:1], decodes)}")
            self._unreadable_frames += int(lacks.sum())
        return frames[selection(~lacks)]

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

    @property
    def non_finite_samples(self) -> int:
        return self._reader.non_finite_samples

    def why_nothing(self) -> str | None:
        return self._reader.why_nothing()

    def _consume_all(self, batches: Iterable[Frames]) -> Iterator[Array]:
        for frames in batches:
            if self.finished:
                return
            if self.on_frames:
                self.on_frames(frames)
            yield from self.consume(frames)


def measured_reports(frames: Frames, crc_ok: Mask | None) -> Iterator[Report]:
    return frames.replace(reception=measured_reception(frames)).reports(crc_ok)


def what_is_missing(header: Headers, decodes: bool) -> str:
    """What to tell the user of one frame that can't be read without their own options."""
    own = header.own
    needs = {}
    if header.lacks_scheme[0]:
        given = f", not {own.scheme.points.size}" if own.scheme else ""
        points = 1 << int(header.own_bits[0])
        needs["--scheme FILE"] = f"constellation of {points} points{given}"
    if decodes and header.lacks_code[0]:
        given = f", not {own.code.coded_bits(header.data_bits)[0]}" if own.code else ""
        lengths = f"{header.data_bits[0]} bits to {header.coded_bits[0]}{given}"
        needs["--fec FILE.py:NAME"] = f"code ({lengths})"
    return (
        f"these frames have their sender's own {' and '.join(needs.values())}: "
        f"give the same {' and '.join(needs)} here"
    )


def count_frames(whole: int, cut_off: int) -> str:
    """The start of a receiver's summary."""
    return counted(whole, "frame") + (f", {cut_off} cut off" if cut_off else "")
