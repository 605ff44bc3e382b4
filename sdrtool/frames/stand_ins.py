"""`deframe --keep-bad` and `--fill`: what is written in the place of frames that were not good."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from sdrtool.errors import counted
from sdrtool.stage import Report

# These are the kinds of stand-in, as reports name them.
DAMAGED = "damaged"
ZEROS = "zeros"
GUESSED_ZEROS = "guessed zeros"

_MOST_ZEROS = 1 << 24  # A stray sequence number must not fill the disk.
_MOST_LOST_AT_START = 64  # A stream that is first heard later than this was joined on its way.


class Part(NamedTuple):
    """What is due to be written of a message. Its final part carries the verdict."""

    payload: bytes
    frames: int  # These are good ones.
    frames_lost: int = 0
    is_whole: bool | None = None
    # A payload of this kind stands in for so many frames, from this one on.
    stand_in: str | None = None
    replaced_frames: int = 0
    message_id: int = 0
    seq: int = 0

    @classmethod
    def standing_in(
        cls, payload: bytes, kind: str, message_id: int, seq: int, frames: int = 1
    ) -> Part:
        return cls(
            payload, 0, stand_in=kind, replaced_frames=frames, message_id=message_id, seq=seq
        )


class Policy(NamedTuple):
    keep_bad: bool = False
    fill: bool = False

    def kind_for(self, is_cut: bool) -> str | None:
        """What stands in for a frame of which only the header is good."""
        if self.keep_bad and not is_cut:
            return DAMAGED
        return ZEROS if self.fill else None


class Filler:
    """Makes zeros for the frames of one message that left no header, and so no size."""

    def __init__(self, message_id: int, may_be_joined: bool) -> None:
        self._message_id = message_id
        self._may_be_joined = may_be_joined
        self._sizes: Counter[int] = Counter()

    def note_size(self, payload_bytes: int) -> None:
        """Learn of a frame. The last one, which is short, tells nothing of the others."""
        self._sizes[payload_bytes] += 1

    def fill(self, seq: int, frames: int) -> tuple[list[Part], str]:
        """Any zeros for so many frames from this one on, and the end of the warning about them."""
        if self._may_be_joined and not seq and frames > _MOST_LOST_AT_START:
            return [], "; not filled, since the stream was joined after its start"
        if not self._sizes:
            return [], "; not filled, since no other frame shows the size"
        zeros = frames * max(self._sizes, key=self._sizes.__getitem__)
        if zeros > _MOST_ZEROS:
            return [], f"; not filled, since that would take over {_MOST_ZEROS >> 20} MiB"
        is_guess = len(self._sizes) > 1
        kind = GUESSED_ZEROS if is_guess else ZEROS
        part = Part.standing_in(bytes(zeros), kind, self._message_id, seq, frames)
        doubt = ", which is a guess, since the frames differ in size" if is_guess else ""
        return [part], f"; filled with {counted(zeros, 'zero')}{doubt}"


class StandInTally:
    """Counts and reports the stand-ins that are written."""

    def __init__(self, report: Callable[[Report], None]) -> None:
        self.frames: Counter[str] = Counter()
        self.output_bytes = 0
        self._report = report

    def add(self, part: Part) -> None:
        """Take note of a part of the output. Good ones count only for the place in it."""
        offset = self.output_bytes
        self.output_bytes += len(part.payload)
        if not part.stand_in:
            return
        self.frames[part.stand_in] += part.replaced_frames
        self._report(
            {
                "wrote": part.stand_in,
                "id": part.message_id,
                "seq": part.seq,
                "frames": part.replaced_frames,
                "offset": offset,
                "bytes": len(part.payload),
            }
        )

    def summary(self) -> str:
        """The end of `deframe`'s."""
        written = []
        if damaged := self.frames[DAMAGED]:
            written.append(counted(damaged, "damaged frame"))
        if filled := self.frames[ZEROS] + self.frames[GUESSED_ZEROS]:
            written.append(f"zeros for {counted(filled, 'frame')}")
        return f"; wrote {' and '.join(written)}" if written else ""
