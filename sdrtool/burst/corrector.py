"""The output side of `sync`: each burst's DC, level and carrier offset, taken out in place."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from sdrtool.arrays import NEVER, Samples
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.kernels.samples import TURN, rotate, to_phase
from sdrtool.stage import BLOCK_ITEMS

_MOST_GAIN = 1e15  # times the largest sample that a buffer keeps, this is still finite


class Correction(NamedTuple):
    dc: complex = 0
    gain: float = 1
    cfo: float = 0  # in cycles a sample


class Corrector:
    """A correction holds from just before its burst until the next one's, with no jump in phase.

    Samples leave once no burst can turn out to start among them, or once the burst that they
    belong to has arrived whole. So a last burst never waits for what comes after it.
    """

    def __init__(self, buffer: SampleBuffer, lead_samples: int, trim: bool) -> None:
        self._buffer, self._lead, self._trim = buffer, lead_samples, trim
        self.released = 0
        self._changes: deque[tuple[int, int, Correction]] = deque()
        self._correction, self._phase = Correction(), 0
        self._kept_until = self._last_end = self._last_change = 0

    def add(self, start: int, end: int | None, known_by: int, correction: Correction) -> None:
        """Note a burst. `known_by` is the latest that the stream can end when it is noted.
        With no `end`, nothing after its start is trimmed."""
        position = max(start - self._lead, self._last_change)
        if known_by > self._last_end:
            position = max(position, self._last_end)
        self._changes.append((position, end or NEVER, correction))
        self._last_change, self._last_end = position, end or position

    def release(self, undecided_from: int) -> Iterator[Samples]:
        """`undecided_from` is the earliest that a burst not yet noted can start."""
        whole = self._last_end if self._last_end <= self._buffer.end else 0
        return self._release_to(max(undecided_from - self._lead, whole))

    def finish(self, end: int) -> Iterator[Samples]:
        return self._release_to(end)

    def _release_to(self, end: int) -> Iterator[Samples]:
        while self.released < end:
            while self._changes and self._changes[0][0] <= self.released:
                _, self._kept_until, self._correction = self._changes.popleft()
            stop = min(end, self.released + BLOCK_ITEMS)
            stop = min(stop, self._changes[0][0]) if self._changes else stop
            dc, gain, cfo = self._correction
            kept, step = min(stop, self._kept_until) if self._trim else stop, to_phase(-cfo)
            if kept > self.released:
                samples = self._buffer.view(self.released, kept)
                yield rotate(samples, self._phase, step, min(gain, _MOST_GAIN), dc)
            self._phase = (self._phase + (stop - self.released) * step) % TURN
            self.released = stop
