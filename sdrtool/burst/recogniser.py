"""Telling what a stream is, by its first valid header."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from sdrtool.arrays import NEVER, Samples
from sdrtool.burst.finder import BurstFinder, Found
from sdrtool.burst.receiver import appended, buffer_for, front_end_for
from sdrtool.burst.waveform import AnyWaveform, Signal
from sdrtool.frames.header import Headers
from sdrtool.frozen import frozen

# The search stops soon after the first header, however large the block. Each step has a cost of
# its own, so steps grow with the stream; but what has arrived never waits for a step to fill.
_LEAST_STEP_SAMPLES = 4096
_MOST_STEP_SAMPLES = 1 << 18  # Every search reads a step, which should stay in the cache.
_STEP_SHARE = 4  # A step is at most one part in so many of the stream before it.


@frozen
class Recognition:
    """The first valid header in a stream."""

    waveform: AnyWaveform
    header: Headers  # It holds just the one.
    start: int  # This is the burst's first sample.
    is_unimpaired: bool  # It came straight from one of our transmitters, so its power is 1.


class _Search:
    """Some waveforms' finders, and the samples that they share."""

    def __init__(self, waveforms: Sequence[AnyWaveform], faults: Collection[str]) -> None:
        self.finders = {it: BurstFinder(it.for_stream(rate_hz=1)) for it in waveforms}
        self._buffer = buffer_for(waveforms[0].antennas, history=-self._needs_from)
        # The widest waveform's protection spares all the others.
        widest = max(self.finders.values(), key=_reach_cycles) if faults else None
        self._front_end = front_end_for(self._buffer, widest, faults) if widest else None

    def add(self, block: Samples) -> Iterable[Signal]:
        held_from = self._front_end.needs_from if self._front_end else NEVER
        self._buffer.discard_before(min(self._needs_from, held_from))
        return appended(self._buffer, block, self._front_end)

    def held_back(self) -> Iterable[Signal]:
        """At the input's end, what the front end has not given yet. It then steps aside."""
        front_end, self._front_end = self._front_end, None
        return front_end.finish() if front_end else []

    @property
    def _needs_from(self) -> int:
        return min(finder.needs_from for finder in self.finders.values())


class Recogniser:
    """Searches one stream for each of several waveforms, until one of them gives a header."""

    def __init__(self, waveforms: Sequence[AnyWaveform], faults: Collection[str] = ()) -> None:
        """Those that allow for it are protected from `faults`. All have as many antennas."""
        protected = [it for it in waveforms if faults and it.footprint]
        others = [it for it in waveforms if it not in protected]
        groups = (others, ()), (protected, faults)
        self._searches = [_Search(group, named) for group, named in groups if group]
        self._antennas = waveforms[0].antennas if waveforms else 1
        self._silence = max((it.look_ahead for it in waveforms), default=0) * self._antennas
        self._seen = 0
        self.recognition: Recognition | None = None

    def look(self, block: Samples) -> Recognition | None:
        """Take the next block. Returns the first header so far, which never changes once found."""
        while block.size and not self.recognition:
            size = min(max(self._seen // _STEP_SHARE, _LEAST_STEP_SAMPLES), _MOST_STEP_SAMPLES)
            size -= size % self._antennas
            step, block = block[:size], block[size:]
            self._seen += step.size
            self._note_first([(it, it.add(step)) for it in self._searches])
        return self.recognition

    def finish(self) -> Recognition | None:
        """End the stream. Silence follows, for detectors that look ahead."""
        if not self.recognition:
            self._note_first([(it, it.held_back()) for it in self._searches])
        return self.look(np.zeros(self._silence, np.complex64))

    def _note_first(self, signals: list[tuple[_Search, Iterable[Signal]]]) -> None:
        first_known_at = NEVER
        for search, steps in signals:
            for y in steps:
                for waveform, finder in search.finders.items():
                    found = finder.find(y)
                    if found is not None and found.known_at[0] < first_known_at:
                        first_known_at = found.known_at[0]
                        self.recognition = _recognition(waveform, finder, y, found[:1])


def _recognition(
    waveform: AnyWaveform, finder: BurstFinder, y: Signal, first: Found
) -> Recognition:
    is_unimpaired = bool(finder.waveform.is_unimpaired(y, first.bursts)[0])
    return Recognition(waveform, first.headers, round(first.bursts.start[0]), is_unimpaired)


def _reach_cycles(finder: BurstFinder) -> float:
    footprint = finder.waveform.footprint
    return footprint.reach_cycles if footprint else 0
