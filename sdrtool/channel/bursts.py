"""Where bursts start, for a channel that fades each one afresh."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Indices, Samples

MIN_SILENCE = 16  # zeros that part two bursts


class BurstStarts:
    """A burst starts where silence ends. If no silence follows the first burst, as in a stream
    of frames, then all are taken to be as long as that one."""

    def __init__(self, first_burst: range | None) -> None:
        self.period: int | None = None  # set once the bursts are known to touch
        self._undecided = first_burst
        self._next_start = 0
        self._position = 0
        self._last_sound: int | None = None

    def find(self, block: Samples) -> Indices:
        """The starts within the next block, but for the first burst's, as places in the stream."""
        begin, self._position = self._position, self._position + block.size
        if self.period is None:
            sounding = block != 0
            self._decide(sounding, begin)
        if self.period is None:
            return self._after_silence(sounding, begin)
        starts = np.arange(self._next_start, self._position, self.period)
        self._next_start += starts.size * self.period
        return starts

    def _decide(self, sounding: np.ndarray, begin: int) -> None:
        if first := self._undecided:
            low, high = (max(first.stop + more - begin, 0) for more in (0, MIN_SILENCE))
            if sounding[low:high].any():
                self._next_start = begin + low + int(sounding[low:high].argmax())
                self.period = self._next_start - first.start

    def _after_silence(self, sounding: np.ndarray, begin: int) -> Indices:
        edges = np.flatnonzero(np.diff(sounding, prepend=False, append=False)) + begin
        if not edges.size:
            return edges
        rises, falls = edges[::2], edges[1::2]
        earlier = rises[0] if self._last_sound is None else self._last_sound
        self._last_sound = int(falls[-1])
        starts = rises[rises - np.append(earlier, falls[:-1]) >= MIN_SILENCE]
        return starts[starts >= self._undecided.stop] if self._undecided else starts
