"""Finding bursts: detect, acquire, train, and read the header."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples, join_records
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.constellations import Scheme
from sdrtool.errors import counted
from sdrtool.framing.header_code import HeaderSearch
from sdrtool.framing.kind import HEADER, kind_of
from sdrtool.framing.waveform import PRISTINE_ERROR, Sighting
from sdrtool.kernels.ofdm_grid import LOCK
from sdrtool.kernels.ofdm_track import PHASE, PILOTS_ONLY, RATE
from sdrtool.ofdm.acquire import SHARP, Acquirer
from sdrtool.ofdm.channel_state import PACES, ChannelState
from sdrtool.ofdm.detect import Detections, RepeatDetector
from sdrtool.ofdm.transmitter import preamble_samples
from sdrtool.ofdm.waveform import OfdmWaveform

BURST = np.dtype([("lock", LOCK), ("header", HEADER)], align=True)
_RIVAL_COHERENCE = 0.7  # a preamble this clear drowns whatever else is there
_RIVAL_SLACK_SAMPLES = 8  # for the errors of two starts


def burst_starts(waveform: OfdmWaveform, locks: Array) -> Array:
    """Where each burst's strongest path begins."""
    return locks["window"] + locks["delay"] - waveform.training_offset


def training_cells(waveform: OfdmWaveform, buffer: SampleBuffer, locks: Array) -> Samples:
    table = waveform.training_table
    rows = range(len(table))
    return waveform.layout.grid.transform(buffer.samples, buffer.start, locks, rows, table)


def _rows_before(waveform: OfdmWaveform, rivals: Array, locks: Array) -> Array:
    """From the end of each lock's preamble to the start of the next rival's."""
    ends = burst_starts(waveform, locks) + waveform.preamble_samples
    starts = np.append(np.sort(burst_starts(waveform, rivals)), np.inf)
    following = starts[np.searchsorted(starts, ends - _RIVAL_SLACK_SAMPLES)]
    return (following - ends) / waveform.layout.symbol_samples


class Probe:
    """Gives a standard the first cells of some candidates, to read their headers from."""

    def __init__(
        self, waveform: OfdmWaveform, buffer: SampleBuffer, locks: Array, rivals: Array
    ) -> None:
        self._waveform, self._buffer, self._locks = waveform, buffer, locks
        layout, training = waveform.layout, training_cells(waveform, buffer, locks)
        self._first_row = training.shape[1]
        self._channel = ChannelState.unknown(waveform, locks, training)
        self._training, self._first_loops = training, self._channel.loops.copy()
        self._channel.learn(training)
        arrived = buffer.end + layout.prefix - locks["window"]
        self.rows_arrived: Indices = arrived // layout.symbol_samples - self._first_row
        self.rows_clear = _rows_before(waveform, rivals, locks)
        gains, noise = self._channel.gains, self._channel.noise
        powers = gains.real**2 + gains.imag**2
        self._reliability = (powers / noise).take(layout.grid.data_columns, axis=1)
        self.esn0: Floats = powers.sum(axis=1) / noise[:, : layout.grid.count].sum(axis=1)

    @property
    def cfo_errors(self) -> Array:
        """What the training symbols show to be left of each offset, in cycles a sample."""
        return self._channel.loops[:, PHASE, RATE] / (
            2 * np.pi * self._waveform.layout.symbol_samples
        )

    def equalised(
        self, which: Indices, rows: int, scheme: Scheme | None, moving: bool = False
    ) -> tuple[Samples, Floats]:
        grid, buffer, channel = self._waveform.layout.grid, self._buffer, self._channel[which]
        wanted = range(self._first_row, self._first_row + rows)
        cells = grid.transform(
            buffer.samples, buffer.start, self._locks[which], wanted, self._waveform.pilot_table
        )
        bits = scheme.bits_per_symbol if scheme else PILOTS_ONLY
        tracker, reliability = channel.tracker(bits), self._reliability[which]
        if moving:
            channel.run_in(self._first_loops[which], self._training[which], PACES[-1])
            tracker = channel.moving(tracker, PACES[-1])
        turns, _, _, gains = channel.follow(cells, tracker)
        if moving:
            powers = (gains.real**2 + gains.imag**2) / channel.noise[:, None]
            reliability = powers.take(grid.data_columns, axis=2).reshape(which.size, -1)
        return grid.equalise(cells, gains, turns, cells.size), reliability


class BurstFinder:
    """Gives each burst, as a BURST record, once its header has been read."""

    refines_offsets = True

    def __init__(
        self, waveform: OfdmWaveform, max_cfo: float, detector: RepeatDetector | None = None
    ) -> None:
        self.detector = detector or RepeatDetector(waveform)
        self.buffer = SampleBuffer(history=self.detector.look_back)
        self.headers_found = self.headers_skipped = 0
        self._waveform, self._acquirer = waveform, Acquirer(waveform, max_cfo, self.detector.lag)
        self._waiting = np.empty(0, LOCK)
        self._preambles = self._repeats = 0

    def find(self, block: Samples) -> Array:
        self.buffer.append(block)
        locks, rivals = self._waiting, self._waiting[:0]
        if (detections := self.detector.detect(self.buffer)).starts.size:
            fresh, rivals = self._acquire(detections)
            locks = join_records(locks, fresh) if locks.size else fresh
        if not locks.size:
            return np.empty(0, BURST)
        probe = Probe(self._waveform, self.buffer, locks, rivals)
        search = self._waveform.read_headers(probe)
        self._waiting = locks[search.waiting]
        locks["cfo"] += probe.cfo_errors * self.refines_offsets
        return self._bursts(locks, search)

    @property
    def undecided_from(self) -> int:
        """No burst that is still to be given starts before this sample."""
        starts = burst_starts(self._waveform, self._waiting[:1]).tolist()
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
        """The locks that are worth a try, and those that are beyond doubt."""
        locks, sharpness = self._acquirer.acquire(self.buffer, detections)
        is_sharp = sharpness >= SHARP
        threshold = self._waveform.preamble.repeats.threshold
        beyond_chance = detections.coherence > min(1.7 * threshold, 0.9)
        self._repeats += int(beyond_chance.sum())
        self._preambles += int((beyond_chance & is_sharp).sum())
        is_worth_a_try = (
            beyond_chance & (sharpness >= self._acquirer.blurred) & self._waveform.header_is_checked
        )
        is_rival = is_sharp & beyond_chance & (detections.coherence > _RIVAL_COHERENCE)
        return locks[is_sharp | is_worth_a_try], locks[is_rival]

    def _bursts(self, locks: Array, search: HeaderSearch) -> Array:
        bursts = np.empty(np.count_nonzero(search.found), BURST)
        bursts["lock"], bursts["header"] = locks[search.found], search.headers[search.found]
        self.headers_found += bursts.size
        self.headers_skipped += search.unknown
        return bursts


class FirstHeaderFinder:
    """Recognises a stream."""

    def __init__(self, waveform: OfdmWaveform) -> None:
        self._waveform, self._finder = waveform, BurstFinder(waveform, waveform.max_cfo)
        self.buffer = self._finder.buffer

    def find(self, block: Samples) -> Sighting | None:
        waveform, bursts = self._waveform, self._finder.find(block)
        if not bursts.size:
            self._finder.keep_from()
            return None
        start, kind = round(burst_starts(waveform, bursts["lock"])[0]), kind_of(bursts["header"])
        size, end = waveform.layout.fft_size, start + waveform.preamble_samples
        sent = preamble_samples(waveform, len(waveform.layout.carriers) ** -0.5)[-size:]
        error = np.abs(self._finder.buffer.view(end - size, end) - sent).max()
        return Sighting(waveform, kind, start, bool(error < PRISTINE_ERROR))
