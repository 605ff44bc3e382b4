"""Leads a stream through the spectrogram, segment by segment, and gathers its senders."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.diagnose.scan.boxes import BoxFinder
from sdrtool.diagnose.scan.segment import Detection, examine
from sdrtool.diagnose.scan.senders import Sender, sender_of
from sdrtool.diagnose.scan.spectrogram import Spectrogram
from sdrtool.diagnose.scan.tracks import Track
from sdrtool.dsp.buffer import SampleBuffer

MOST_SENDERS = 40  # If there are more, the one that has been silent longest is given out.
MOST_BINS = 2048
LEAST_BINS = 64
_LEAST_FRAMES = 64  # A short recording gets fewer bins, so that it has so many frames.
_SEGMENT_FRAMES = 1024
_LAST_FRAMES = 192  # A shorter rest is examined with the segment before it.
_MARGIN_FRAMES = 24  # A cut begins up to so long before its burst.
_STEP_FRAMES = 64  # So many are transformed at a time, however the input is cut.


class SenderFinder:
    def __init__(self, false_alarm: float) -> None:
        self.is_crowded = False
        self.buffer = SampleBuffer(history=MOST_BINS // 2)
        self.senders: list[Sender] = []
        self._box_finder = BoxFinder(false_alarm)
        self._spectrogram: Spectrogram | None = None
        self._examined = 0  # The frames before this one have been examined.
        self._tracks: list[Track] = []
        self._recent: list[Detection] = []

    @property
    def sender_count(self) -> int:
        """How many senders it holds, or has seen the beginning of."""
        new = [it for it in self._tracks if not sender_of(it, self.senders)]
        return sum(not it.is_plateau for it in self.senders) + sum(not it.is_plateau for it in new)

    def feed(self, block: Samples) -> Iterator[Sender]:
        """Take samples, and yield the senders for which there is no room any more."""
        self.buffer.append(block)
        hop = MOST_BINS // 2
        while self.buffer.end - self.buffer.start >= (_STEP_FRAMES + 1) * hop:
            spectrogram = self._spectrogram or self._start(MOST_BINS)
            spectrogram.add(self.buffer.samples[: (_STEP_FRAMES + 1) * hop])
            self.buffer.discard_before((spectrogram.end - 1) * hop)
            if spectrogram.end == self._examined + _SEGMENT_FRAMES + _LAST_FRAMES:
                end = self._examined + _SEGMENT_FRAMES
                yield from self._examine(spectrogram, end, whole_end=end, is_last=False)

    def drain(self) -> Iterator[Sender]:
        """Yield the rest of the senders."""
        count = self.buffer.end
        if count < LEAST_BINS:
            return
        bins = max(1 << (2 * count // _LEAST_FRAMES).bit_length() - 1, LEAST_BINS)
        spectrogram = self._spectrogram or self._start(min(bins, MOST_BINS))
        hop = spectrogram.hop
        rest = self.buffer.view((spectrogram.end - 1) * hop, count)
        spectrogram.add(np.pad(rest, (0, hop + -count % hop)))
        yield from self._examine(spectrogram, spectrogram.end, count // hop, is_last=True)
        self._spectrogram = None
        yield from self.senders

    def _start(self, bins: int) -> Spectrogram:
        self._spectrogram = Spectrogram(bins, _SEGMENT_FRAMES + _LAST_FRAMES + 2)
        return self._spectrogram

    def _examine(
        self, spectrogram: Spectrogram, end: int, whole_end: int, is_last: bool
    ) -> Iterator[Sender]:
        first = self._examined
        whole = slice(0 if first else 1, whole_end - first)
        findings = examine(spectrogram.frames(first, end), first, whole, self._box_finder)
        self.is_crowded |= findings.is_crowded
        self._recent = [it for it in self._recent if it.frames.stop > spectrogram.first]
        self._recent += [it for it in findings.detections if not it.is_plateau]
        for detection in sorted(findings.detections, key=lambda it: it.frames.start):
            yield from self._close_tracks(spectrogram, detection.frames.start)
            if track := next((it for it in self._tracks if it.goes_on_in(detection)), None):
                track.extend(detection)
            else:
                self._tracks.append(Track(detection, spectrogram.bins))
        yield from self._close_tracks(spectrogram, np.inf if is_last else end)

        # This segment is kept, so that a burst that reaches into the next can be cut out whole.
        for track in self._tracks:
            if track.frames.start < first + _MARGIN_FRAMES:
                track.cut_out(spectrogram, self._recent)
        spectrogram.end_segment(end)
        self._examined = end

    def _close_tracks(self, spectrogram: Spectrogram, frame: float) -> Iterator[Sender]:
        """Give the tracks that have ended by this frame to their senders."""
        for track in [it for it in self._tracks if it.frames.stop + it.pause_frames < frame]:
            self._tracks.remove(track)
            sender = sender_of(track, self.senders)
            if not sender:
                sender = Sender(spectrogram.bins, track.is_plateau)
                self.senders.append(sender)
            sender.add(track)
            if sender.wants_cuts:
                sender.cuts.append(track.cut_out(spectrogram, self._recent))
            if len(self.senders) > MOST_SENDERS:
                oldest = min(self.senders, key=lambda it: it.tally.last.stop)
                self.senders.remove(oldest)
                yield oldest
