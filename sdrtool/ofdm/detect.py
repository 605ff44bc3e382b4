"""Step one of receiving: where the stream repeats itself as a preamble does."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Indices, Mask, records
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.kernels.repeats import find_peaks
from sdrtool.ofdm.waveform import OfdmWaveform


def metric_records(samples: Indices, raw: Array, smoothed: Array) -> Array:
    """The rows of the `metric` trace."""
    return records(sample=samples, raw=raw.astype(np.float32), smoothed=smoothed.astype(np.float32))


class Detections(NamedTuple):
    """Candidate bursts."""

    starts: Array
    cfos: Array  # in cycles a sample, up to a whole number of turns in the detector's `lag`
    coherence: Array  # about the share of the power that is signal


class RepeatDetector:
    """Needs no level, no offset and no channel. Tests every few samples, at fixed positions."""

    def __init__(self, waveform: OfdmWaveform) -> None:
        self._repeats = waveform.preamble.repeats
        self._pattern, self._radius = self._repeats.pattern, self._repeats.radius_steps
        self.lag: int | None = self._repeats.lag  # None if its offsets are not ambiguous
        self._margin = self._radius * self._pattern.step
        acquisition = waveform.preamble_samples + waveform.layout.fft_size
        # A start is judged once this many samples have come after it.
        self.look_ahead = max(self._pattern.span + self._margin, acquisition)
        self.look_back = self._margin + waveform.layout.symbol_samples + 2 * self._pattern.step
        self.searched = -2 * self._pattern.step  # all earlier starts have been judged
        self.on_metric: Callable[[Array], None] | None = None

    def is_sure_alone(self, coherence: Array) -> Mask:
        """Which of its candidates are bursts even if they show no preamble."""
        return np.zeros(coherence.shape, bool)

    def detect(self, buffer: SampleBuffer) -> Detections:
        step, first = self._pattern.step, self.searched
        count = (buffer.end - self.look_ahead - first) // step + 1
        if count <= 0:
            return Detections(*np.empty((3, 0)))
        self.searched += count * step
        end = self.searched - step + self._margin + self._pattern.span
        coherence = self._pattern.coherence(buffer.view(first - self._margin, end))
        peaks = find_peaks(coherence, self._radius, self._repeats.threshold**2)
        if self.on_metric:
            size = np.abs(coherence[self._radius : self._radius + count])
            self.on_metric(metric_records(first + step * np.arange(count), size, size))
        cfos = np.angle(coherence[peaks]).astype(float) / (2 * np.pi * self._repeats.lag)
        return Detections(first - self._margin + step * peaks, cfos, np.abs(coherence[peaks]))
