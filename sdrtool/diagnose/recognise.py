"""Telling what a stream is, by its first valid header."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.burst.waveform import BareFrames, HeaderFinder, Recognition, Waveform
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.stage import RECEIVER_BLOCK_ITEMS

if TYPE_CHECKING:
    from sdrtool.carrier.config import CarrierConfig
    from sdrtool.ofdm.waveform import OfdmWaveform
    from sdrtool.spread.config import SpreadConfig

# The search stops soon after the first header, however large the block. Each step has a cost of
# its own, so steps grow with the stream; but what has arrived never waits for a step to fill.
_LEAST_STEP_SAMPLES = 4096
_STEP_SHARE = 4  # a step is at most one part in so many of the stream before it


class Recogniser:
    """Runs each waveform's header finder over a stream, until one of them succeeds."""

    def __init__(self, waveforms: Sequence[Waveform]) -> None:
        self._finders = [_header_finder(waveform) for waveform in waveforms]
        self._buffers = [finder.buffer for finder in self._finders]
        self._stream = SampleBuffer(max((-it.start for it in self._buffers), default=0))
        for buffer in self._buffers:
            buffer.follow(self._stream)
        self.recognition: Recognition | None = None

    def look(self, block: Samples) -> Recognition | None:
        """Take the next block. Returns the first header so far, which never changes once found."""
        while block.size and not self.recognition:
            end = self._stream.end
            size = min(max(end // _STEP_SHARE, _LEAST_STEP_SAMPLES), RECEIVER_BLOCK_ITEMS)
            step, block = block[:size], block[size:]
            self._stream.discard_before(min((it.start for it in self._buffers), default=end))
            self._stream.append(step)
            seen = [recognition for finder in self._finders if (recognition := finder.find(step))]
            self.recognition = min(seen, key=_header_end, default=None)
        return self.recognition

    def finish(self) -> Recognition | None:
        """End the stream: silence follows, for finders that look ahead."""
        return self.look(np.zeros(_LEAST_STEP_SAMPLES, np.complex64))


def _header_end(recognition: Recognition) -> int:
    """Where its first copy ends: of two headers in one step, this tells which was known first."""
    shortest = replace(recognition.fields, payload_bytes=0, copies=1)
    return recognition.start + recognition.waveform.burst_samples(shortest)


def _header_finder(waveform: Waveform) -> HeaderFinder:
    """Each receiver is loaded only when its waveform is looked for."""
    if isinstance(waveform, BareFrames):
        return waveform.header_finder()
    if waveform.transmitter == "ofdm-tx":
        from sdrtool.ofdm.finder import FirstHeaderFinder

        return FirstHeaderFinder(cast("OfdmWaveform", waveform))
    if waveform.transmitter == "spread":
        from sdrtool.spread.finder import SpreadFinder

        return SpreadFinder(cast("SpreadConfig", waveform))
    from sdrtool.carrier.finder import FirstHeader

    return FirstHeader(cast("CarrierConfig", waveform))
