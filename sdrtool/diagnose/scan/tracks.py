"""Joining detections that follow each other into transmissions, across the ends of segments."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.diagnose.identify.excerpt import USEFUL_LENGTH
from sdrtool.diagnose.scan.boxes import PAUSE_CYCLES
from sdrtool.diagnose.scan.profiles import length, overlap, union, widened
from sdrtool.diagnose.scan.segment import Detection
from sdrtool.diagnose.scan.spectrogram import Spectrogram
from sdrtool.frozen import frozen

# Frames overlap by half, and a cut is twice as wide as its signal.
CUT_CELLS = 4 * USEFUL_LENGTH
MOST_SPANS = 10_000  # Further bursts are counted, but their places are not kept.
_PULSE_CELLS = 10  # A plain pulse has a core of no more frames times bins than this,
_PULSE_BINS = 4  # or of no more bins than this.
_PULSE_PAUSES = 12  # Pulses are one packet if the pause is up to so many times their length.
_LONGEST_PAUSE_FRAMES = 512
_FRAGMENT_FRAMES = 6  # So few frames do not show a signal's width.


@frozen
class Cut:
    """Some cells of the spectrogram, from which a burst's samples can be made."""

    cells: Samples
    first_frame: int
    first_bin: int
    span: slice  # The signal is on in these samples.


class Tally:
    """What is added up for a transmission, and then for its sender."""

    def __init__(self, bins: int) -> None:
        self.energies: Array = np.zeros(bins)
        self.noise_energy = 0.0  # This is the noise's density times `samples`.
        self.samples = 0  # The signal is on for so many.
        self.bursts = 0
        self.spans: list[slice] = []
        self.last = slice(0, 0)  # This is the burst that ends last, even if `spans` lacks it.

    def add_span(self, span: slice, pause: float = -np.inf) -> None:
        """Add a burst. It is the last one going on if it follows that within `pause` samples."""
        if self.bursts and -overlap(span, self.last) <= pause:
            longer = union(self.last, span)
            self.samples += length(longer) - length(self.last)
            if self.spans[-1] == self.last:
                self.spans[-1] = longer
            self.last = longer
            return
        self.samples += length(span)
        self.bursts += 1
        self.last = max(self.last, span, key=lambda it: it.stop)
        if len(self.spans) < MOST_SPANS:
            self.spans.append(span)

    def add(self, other: Tally) -> None:
        self.energies += other.energies
        self.noise_energy += other.noise_energy
        self.samples += other.samples
        self.bursts += other.bursts
        self.spans += other.spans[: MOST_SPANS - len(self.spans)]
        self.last = max(self.last, other.last, key=lambda it: it.stop)


class Track:
    """One transmission, which may not have ended yet."""

    def __init__(self, detection: Detection, bins: int) -> None:
        self.frames = detection.frames
        self.is_plateau = detection.is_plateau
        self.tally = Tally(bins)
        self.cut: Cut | None = None
        self.main = detection  # This is the one with the most energy.
        self._latest = detection
        self._hop = bins // 2
        self.extend(detection)

    @property
    def pause_frames(self) -> int:
        """It has ended once it has been silent for so long."""
        frames = 2 * PAUSE_CYCLES // max(length(self.main.core), 2)
        if _is_pulse(self._latest):
            frames = max(frames, _PULSE_PAUSES * length(self._latest.frames))
        return min(frames, _LONGEST_PAUSE_FRAMES)

    def goes_on_in(self, detection: Detection) -> bool:
        gap = detection.frames.start - self.frames.stop
        if detection.is_plateau != self.is_plateau or gap > self.pause_frames:
            return False
        pair = self.main, detection
        narrower, wider = sorted(length(it.core) for it in pair)
        if overlap(self.main.bins, detection.core) <= narrower / 2:
            return False
        is_fragment = min(length(it.frames) for it in pair) < _FRAGMENT_FRAMES
        return wider <= 2 * narrower + 2 or (is_fragment and gap <= 0) or all(map(_is_pulse, pair))

    def extend(self, detection: Detection) -> None:
        tally = self.tally
        # No envelope was seen between the last frame of one segment and the first of the next.
        pause = (self.pause_frames + 1.5) * self._hop
        before = tally.samples
        for span in detection.spans:
            tally.add_span(span, pause)
            pause = -np.inf
        tally.energies[detection.bins] += detection.energies
        tally.noise_energy += detection.noise_density * (tally.samples - before)
        self.frames = union(self.frames, detection.frames)
        self.main = max(self.main, detection, key=lambda it: it.energies.sum())
        self._latest = detection

    def cut_out(self, spectrogram: Spectrogram, neighbours: list[Detection]) -> Cut:
        """Its first cells, with a margin in time, and in frequency as far as neighbours allow."""
        if self.cut:
            return self.cut
        own = self.main.bins
        band = widened(own, length(own) // 2 + 3)
        low, high = band.start, min(band.stop, spectrogram.bins)
        for other in neighbours:
            if overlap(other.frames, self.frames) > 0 and overlap(other.bins, own) <= 0:
                if other.bins.start < own.start:
                    low = max(low, other.bins.stop)
                else:
                    high = min(high, other.bins.start)
        margin = 2 + PAUSE_CYCLES // length(own)
        first = max(self.frames.start - margin, spectrogram.first)
        most_frames = CUT_CELLS // (high - low) + 2 * margin
        end = min(self.frames.stop + margin, spectrogram.end, first + most_frames)
        cells = spectrogram.frames(first, end, slice(low, high)).copy()
        self.cut = Cut(cells, first, low, union(self.tally.spans[0], self.tally.last))
        return self.cut


def _is_pulse(detection: Detection) -> bool:
    """Whether it is a carrier that is only switched on and off, as slow OOK is made of."""
    width = length(detection.core)
    return width <= _PULSE_BINS or width * length(detection.frames) <= _PULSE_CELLS
