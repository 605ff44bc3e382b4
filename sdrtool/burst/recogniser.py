"""Telling what a stream is, by its first valid header."""

from collections.abc import Sequence

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.burst.finder import BurstFinder, Found
from sdrtool.burst.waveform import AnyWaveform, Signal
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.frames.header import Headers
from sdrtool.frozen import frozen
from sdrtool.stage import RECEIVER_BLOCK_ITEMS

# The search stops soon after the first header, however large the block. Each step has a cost of
# its own, so steps grow with the stream; but what has arrived never waits for a step to fill.
_LEAST_STEP_SAMPLES = 4096
_STEP_SHARE = 4  # A step is at most one part in so many of the stream before it.


@frozen
class Recognition:
    """The first valid header in a stream."""

    waveform: AnyWaveform
    header: Headers  # It holds just the one.
    start: int  # This is the burst's first sample.
    is_unimpaired: bool  # It came straight from one of our transmitters, so its power is 1.


class Recogniser:
    """Searches one stream for each of several waveforms, until one of them gives a header."""

    def __init__(self, waveforms: Sequence[AnyWaveform]) -> None:
        self._finders = {it: BurstFinder(it.for_stream(rate_hz=1)) for it in waveforms}
        self._buffer = SampleBuffer(history=-self._needs_from(default=0))
        self.recognition: Recognition | None = None

    def look(self, block: Samples) -> Recognition | None:
        """Take the next block. Returns the first header so far, which never changes once found."""
        while block.size and not self.recognition:
            size = min(
                max(self._buffer.end // _STEP_SHARE, _LEAST_STEP_SAMPLES), RECEIVER_BLOCK_ITEMS
            )
            self._buffer.discard_before(self._needs_from(default=self._buffer.end))
            self._buffer.append(block[:size])
            self.recognition = self._first_known(Signal.held_by(self._buffer))
            block = block[size:]
        return self.recognition

    def finish(self) -> Recognition | None:
        """End the stream. Silence follows, for detectors that look ahead."""
        silence = max((waveform.look_ahead for waveform in self._finders), default=0)
        return self.look(np.zeros(silence, np.complex64))

    def _first_known(self, y: Signal) -> Recognition | None:
        firsts: dict[AnyWaveform, Found] = {}
        for waveform, finder in self._finders.items():
            if (found := finder.find(y)) is not None:
                firsts[waveform] = found[:1]
        if not firsts:
            return None
        waveform = min(firsts, key=lambda it: firsts[it].known_at[0])
        burst = firsts[waveform].bursts
        is_unimpaired = self._finders[waveform].waveform.is_unimpaired(y, burst)[0]
        return Recognition(
            waveform, firsts[waveform].headers, round(burst.start[0]), bool(is_unimpaired)
        )

    def _needs_from(self, default: int) -> int:
        return min((finder.needs_from for finder in self._finders.values()), default=default)
