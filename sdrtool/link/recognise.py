"""Telling what a stream is, by its first valid header."""

from collections.abc import Sequence

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.framing.waveform import Sighting, Waveform

_STEP_SAMPLES = 4096  # the search stops soon after the first header, however large the block


class Recogniser:
    """Runs each waveform's header finder over a stream, until one of them succeeds."""

    def __init__(self, waveforms: Sequence[Waveform]) -> None:
        self._finders = [waveform.header_finder() for waveform in waveforms]
        self.sighting: Sighting | None = None

    def look(self, block: Samples) -> Sighting | None:
        """Take the next block. Returns the first header so far, which never changes once found."""
        for first in range(0, block.size, _STEP_SAMPLES):
            if self.sighting:
                break
            step = block[first : first + _STEP_SAMPLES]
            seen = [sighting for finder in self._finders if (sighting := finder.find(step))]
            self.sighting = min(seen, key=lambda sighting: sighting.start, default=None)
        return self.sighting

    def finish(self) -> Sighting | None:
        """End the stream: silence follows, for finders that look ahead."""
        return self.look(np.zeros(_STEP_SAMPLES, np.complex64))
