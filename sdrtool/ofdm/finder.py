"""Finding bursts: detect, acquire, train, and read the header."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Indices, Mask, Samples, join_records
from sdrtool.burst.waveform import UNIMPAIRED_ERROR, Recognition
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.errors import counted
from sdrtool.frames.header import HEADER, fields_of
from sdrtool.frames.header_code import HeaderSearch
from sdrtool.kernels.ofdm_grid import LOCK
from sdrtool.ofdm.acquire import SHARP, Acquirer
from sdrtool.ofdm.channel_state import ChannelState
from sdrtool.ofdm.detect import Detections, RepeatDetector
from sdrtool.ofdm.known_rows import burst_starts
from sdrtool.ofdm.probe import Probe
from sdrtool.ofdm.transmitter import preamble_samples
from sdrtool.ofdm.waveform import OfdmWaveform

BURST = np.dtype(
    [
        ("lock", LOCK),
        ("header", HEADER),
        ("cfo_change", "f8"),  # what the training symbols added to the lock's offset
        *(("start", "f8"), ("cfo", "f8"), ("coherence", "f4")),  # as the detector measured them
    ],
    align=True,
)
_RIVAL_COHERENCE = 0.7  # a preamble this clear drowns whatever else is there
_RIVAL_SLACK_SAMPLES = 8  # for the errors of two starts


class Found(NamedTuple):
    bursts: Array  # of BURST
    channels: ChannelState  # after the training rows, at the offsets before their change

    def followed_by(self, other: Found) -> Found:
        bursts = join_records(self.bursts, other.bursts)
        return Found(bursts, self.channels.followed_by(other.channels))

    def part(self, which: slice) -> Found:
        return Found(self.bursts[which], self.channels[which])


class BurstFinder:
    """Gives each burst, once its header has been read."""

    refines_offsets = True

    def __init__(
        self, waveform: OfdmWaveform, max_cfo: float, detector: RepeatDetector | None = None
    ) -> None:
        self.detector = detector or RepeatDetector(waveform)
        self.buffer = SampleBuffer(history=self.detector.look_back)
        self.headers_found = self.headers_skipped = 0
        self._waveform, self._acquirer = waveform, Acquirer(waveform, max_cfo, self.detector.lag)
        self._waiting = np.empty(0, BURST)
        self._preambles = self._repeats = 0

    def find(self, block: Samples) -> Found | None:
        self.buffer.append(block)
        candidates, rivals = self._waiting, np.empty(0, LOCK)
        if (detections := self.detector.detect(self.buffer)).starts.size:
            fresh, rivals = self._acquire(detections)
            candidates = join_records(candidates, fresh) if candidates.size else fresh
        if not candidates.size:
            return None
        rows_clear = _rows_before(self._waveform, rivals, candidates["lock"])
        has_room = rows_clear >= self._waveform.least_clear_rows
        self._waiting = candidates = candidates.compress(has_room)
        if not candidates.size:
            return None
        probe = Probe(self._waveform, self.buffer, candidates["lock"].copy(), rows_clear[has_room])
        search = self._waveform.read_headers(probe)
        self._waiting = candidates.compress(search.waiting)
        candidates["header"] = search.headers
        if self.refines_offsets:
            candidates["cfo_change"] = probe.trained.cfo_errors
            candidates["lock"]["cfo"] += candidates["cfo_change"]
        is_burst = self._judge(candidates, search)
        self.headers_found += (count := int(is_burst.sum()))
        self.headers_skipped += search.unknown
        if not count:
            return None
        channels = probe.trained[slice(count) if is_burst[:count].all() else is_burst]
        return Found(candidates.compress(is_burst), channels)

    @property
    def undecided_from(self) -> int:
        """No burst that is still to be given starts before this sample."""
        starts = burst_starts(self._waveform, self._waiting["lock"][:1]).tolist()
        return int(min([self.detector.searched - self._waveform.layout.fft_size, *starts])) - 1

    def known_by(self, bursts: Array, header_rows: Array | int) -> Indices:
        """For each burst, how long the stream is when it has surely been given."""
        waveform, symbol = self._waveform, self._waveform.layout.symbol_samples
        starts = burst_starts(waveform, bursts["lock"]).astype(np.int64)
        header_end = waveform.preamble_samples + (header_rows + waveform.peek_rows) * symbol + 2
        return starts + np.maximum(header_end, self.detector.look_ahead + symbol)

    def keep_from(self, position: int | None = None) -> None:
        """Discard the samples that neither this nor, from `position` on, its owner needs."""
        needed = min(self.undecided_from, self.detector.searched - self.detector.look_back)
        needed -= self._waveform.layout.prefix
        self.buffer.discard_before(needed if position is None else min(needed, position))

    def why_nothing(self) -> str | None:
        if self.headers_skipped:
            return f"the input holds {self._waveform.describe_skipped(self.headers_skipped)}"
        if self._preambles:
            return (
                f"{counted(self._preambles, 'preamble')} found but no header; the signal is too "
                "weak or distorted, or the two ends' carriers or pilots differ"
            )
        if self._repeats:
            return (
                "preambles of the right length found, but they don't match; the offset may be "
                "too large (put `sdrtool sync` first), or the two ends' carriers differ"
            )
        return None

    def _acquire(self, detections: Detections) -> tuple[Array, Array]:
        """The candidates that are worth a try, and the locks of those that are beyond doubt."""
        detections, locks, sharpness = self._acquirer.acquire(self.buffer, detections)
        is_worth_a_try, is_rival = self._sift(detections.coherence, sharpness)
        is_worth_a_try &= ~self._acquirer.lacks_header(self.buffer, detections.starts, locks)
        candidates = np.zeros(locks.size, BURST)
        candidates["lock"] = locks
        candidates["start"], candidates["cfo"], candidates["coherence"] = detections
        return candidates.compress(is_worth_a_try), locks.compress(is_rival)

    def _sift(self, coherence: Array, sharpness: Array) -> tuple[Mask, Mask]:
        is_sharp = sharpness >= SHARP
        beyond_chance = coherence > min(1.7 * self._waveform.preamble.repeats.threshold, 0.9)
        is_plain = is_sharp & beyond_chance
        self._repeats += int(beyond_chance.sum())
        self._preambles += int(is_plain.sum())
        if self._waveform.header_is_checked:
            is_sharp |= beyond_chance & (sharpness >= self._acquirer.blurred)
        return is_sharp, is_plain & (coherence > _RIVAL_COHERENCE)

    def _judge(self, candidates: Array, search: HeaderSearch) -> Mask:
        """Which are bursts."""
        return search.found


def _rows_before(waveform: OfdmWaveform, rivals: Array, locks: Array) -> Array:
    """From the end of each lock's preamble to the start of the next rival's."""
    ends = burst_starts(waveform, locks) + waveform.preamble_samples
    starts = np.append(np.sort(burst_starts(waveform, rivals)), np.inf)
    following = starts[np.searchsorted(starts, ends - _RIVAL_SLACK_SAMPLES)]
    return (following - ends) / waveform.layout.symbol_samples


class FirstHeaderFinder:
    """Recognises a stream."""

    def __init__(self, waveform: OfdmWaveform) -> None:
        self._waveform, self._finder = waveform, BurstFinder(waveform, waveform.max_cfo)
        self.buffer = self._finder.buffer

    def find(self, block: Samples) -> Recognition | None:
        if not (found := self._finder.find(block)):
            self._finder.keep_from()
            return None
        waveform, bursts = self._waveform, found.bursts
        start, fields = (
            round(burst_starts(waveform, bursts["lock"])[0]),
            fields_of(bursts["header"]),
        )
        size, end = waveform.layout.fft_size, start + waveform.preamble_samples
        sent = preamble_samples(waveform, len(waveform.layout.carriers) ** -0.5)[-size:]
        error = np.abs(self._finder.buffer.view(end - size, end) - sent).max()
        return Recognition(waveform, fields, start, bool(error < UNIMPAIRED_ERROR))
