"""Following the bursts of a stream that passes through, so that each can be treated by itself."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Indices, Samples
from sdrtool.burst.finder import Found
from sdrtool.burst.receiver import Stream
from sdrtool.burst.waveform import AnyWaveform, Signal
from sdrtool.dsp.each_antenna import join_antennas
from sdrtool.frames.header import Headers
from sdrtool.frozen import frozen


@frozen
class Extents:
    """Where some bursts lie in the stream, and what their headers say."""

    starts: Indices  # They never fall.
    ends: Indices
    headers: Headers
    found: Found  # This is what the waveform's own steps made of them,
    signal: Signal  # from these samples, which are valid until the next block.


class BurstFollower:
    """Gives the samples back, but tells of each burst before its first sample.

    So it holds a burst's first samples until the header is read. A burst that has arrived whole
    never waits, and nor does silence.
    """

    def __init__(self, waveform: AnyWaveform) -> None:
        self._stream = Stream(waveform, rate_hz=1)
        self._released = 0
        self._last_start = 0
        self._last_end = 0

    @property
    def non_finite_samples(self) -> int:
        """How many it has given back as zeros."""
        return self._stream.buffer.non_finite_samples

    def follow(self, block: Samples) -> tuple[Extents | None, Samples]:
        """The bursts that have become known, and a view of the samples that may now go on."""
        y = self._stream.add(block)
        extents = self._find(y)
        end = max(self._released, self._stream.finder.needs_from)
        if self._last_end <= y.end:
            end = max(end, self._last_end)
        return extents, self._release(y, _end_of_silence(y, end))

    def finish(self) -> tuple[Extents | None, Samples]:
        y, end = self._stream.close()
        return self._find(y), self._release(y, end)

    def _find(self, y: Signal) -> Extents | None:
        found = self._stream.finder.find(y)
        return None if found is None else self._extents(y, found)

    def _extents(self, y: Signal, found: Found) -> Extents:
        starts = np.rint(found.bursts.start).astype(np.int64)
        ends = starts + self._stream.waveform.burst_samples(found.headers)
        # The output must not depend on the blocks. In smaller ones, silence at a burst's start
        # would have gone out before the burst was known, so it never counts as the burst's.
        starts = np.maximum(starts, y.first)
        for index in np.flatnonzero(~y.samples[:, starts - y.first].any(axis=0)):
            starts[index] = _end_of_silence(y, int(starts[index]))
        # Nor does any part of an earlier burst that ended before this one's header was read.
        earlier_ends = np.append(self._last_end, ends[:-1])
        starts = np.where(found.known_at > earlier_ends, np.maximum(starts, earlier_ends), starts)
        starts = np.maximum.accumulate(np.maximum(starts, max(self._last_start, self._released)))
        self._last_start = int(starts[-1])
        self._last_end = int(ends[-1])
        return Extents(starts, ends, found.headers, found, y)

    def _release(self, y: Signal, end: int) -> Samples:
        samples = join_antennas(list(y.between(self._released, end)))
        self._released = end
        self._stream.keep_from(end)
        return samples


def _end_of_silence(y: Signal, position: int) -> int:
    """The first sample from `position` on that is not zero, or the end of what has come."""
    width = 64  # Most silences are short, so the search starts small and doubles.
    while position < y.end:
        samples = y.between(position, min(position + width, y.end))
        sounding = np.flatnonzero(samples.any(axis=0))
        if sounding.size:
            return position + int(sounding[0])
        position += samples.shape[1]
        width *= 2
    return position
