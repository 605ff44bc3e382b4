"""Telling what a stream is, by its first valid header."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.framing.waveform import Sighting, Waveform
from sdrtool.stage import RECEIVER_BLOCK_ITEMS

# The search stops soon after the first header, however large the block. Each step has a cost of
# its own, so steps grow with the stream; but what has arrived never waits for a step to fill.
_LEAST_STEP_SAMPLES = 4096
_STEP_SHARE = 4  # a step is at most one part in so many of the stream before it


class Recogniser:
    """Runs each waveform's header finder over a stream, until one of them succeeds."""

    def __init__(self, waveforms: Sequence[Waveform]) -> None:
        self._finders = [waveform.header_finder() for waveform in waveforms]
        self._buffers = [finder.buffer for finder in self._finders]
        self._stream = SampleBuffer(max((-it.start for it in self._buffers), default=0))
        for buffer in self._buffers:
            buffer.follow(self._stream)
        self.sighting: Sighting | None = None

    def look(self, block: Samples) -> Sighting | None:
        """Take the next block. Returns the first header so far, which never changes once found."""
        while block.size and not self.sighting:
            end = self._stream.end
            size = min(max(end // _STEP_SHARE, _LEAST_STEP_SAMPLES), RECEIVER_BLOCK_ITEMS)
            step, block = block[:size], block[size:]
            self._stream.discard_before(min((it.start for it in self._buffers), default=end))
            self._stream.append(step)
            seen = [sighting for finder in self._finders if (sighting := finder.find(step))]
            self.sighting = min(seen, key=_header_end, default=None)
        return self.sighting

    def finish(self) -> Sighting | None:
        """End the stream: silence follows, for finders that look ahead."""
        return self.look(np.zeros(_LEAST_STEP_SAMPLES, np.complex64))


def _header_end(sighting: Sighting) -> int:
    """Where its first copy ends: of two headers in one step, this tells which was known first."""
    shortest = replace(sighting.kind, payload_bytes=0, copies=1)
    return sighting.start + sighting.waveform.burst_samples(shortest)
