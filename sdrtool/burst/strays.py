"""Frames that were never sent: data that passed for a preamble and an unchecked header."""

import numpy as np

from sdrtool.burst.waveform import AnyWaveform
from sdrtool.frames.batch import Frames


class StrayFilter:
    """Drops each frame that fails its CRC and begins well within an earlier one that passed."""

    def __init__(self, waveform: AnyWaveform) -> None:
        self._waveform = waveform
        self._good_until = -np.inf
        self.dropped = 0

    def without_strays(self, frames: Frames) -> Frames:
        assert frames.reception is not None
        waveform = self._waveform
        _, passed = frames.decode()
        starts = frames.reception.start
        ends = starts + waveform.burst_samples(frames.headers) - waveform.end_slack
        good_until = np.maximum.accumulate([self._good_until, *np.where(passed, ends, -np.inf)])
        self._good_until = good_until[-1]
        is_sent = passed | (starts >= good_until[:-1])
        self.dropped += int(np.count_nonzero(~is_sent))
        return frames[is_sent]
