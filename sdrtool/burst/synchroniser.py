"""`sync` before another receiver: each burst's DC, level and carrier offset, taken out in place."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Iterator, Sequence
from itertools import repeat
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sdrtool.arrays import NEVER, Array, Indices, Samples
from sdrtool.burst.finder import Found
from sdrtool.burst.receiver import Stream
from sdrtool.burst.stages import describe_offset
from sdrtool.burst.waveform import AnyWaveform, Signal
from sdrtool.dsp.each_antenna import join_antennas
from sdrtool.errors import counted
from sdrtool.frames.consumer import Hint, Listener
from sdrtool.frames.findings import FindingTotals
from sdrtool.frozen import frozen
from sdrtool.kernels.samples import TURN, rotate, to_phase
from sdrtool.stage import BLOCK_ITEMS, Report, SignalMap

if TYPE_CHECKING:
    from sdrtool.burst.protection.antennas import FrontEnds
    from sdrtool.burst.protection.front_end import FrontEnd

_MOST_GAIN = 1e15  # Times the largest sample that a buffer keeps, this is still finite.


@frozen
class Corrections:
    """What a waveform measures of some bursts for `sync`, with an item for each."""

    dc: Array  # With several antennas it is [burst, antenna].
    gain: Array  # It brings the burst to a power of 1.
    cfo_cycles: Array
    end: Indices  # No path of the burst lasts longer than this. It is NEVER if that is unknown.


class Synchroniser(Listener):
    """Samples in, the same samples out, corrected. A waveform's subclass measures its bursts.

    A correction begins `lead_samples` before its burst. With `trim`, only bursts go out.
    """

    def __init__(
        self, waveform: AnyWaveform, rate_hz: float, lead_samples: int, trim: bool
    ) -> None:
        self._stream = Stream(waveform, rate_hz)
        self.waveform = self._stream.waveform
        self.input_antennas = self.output_antennas = waveform.antennas
        self._corrector = Corrector(lead_samples, trim)
        self._front_end: FrontEnd | FrontEnds | None = None
        self._trim = trim
        self._cfo_sum_hz = 0.0
        self._bursts = 0
        self._findings = FindingTotals()
        self._last_end = -np.inf  # The last burst that was taken ends here.

    def corrections(self, y: Signal, found: Found) -> Corrections:
        raise NotImplementedError

    def reports(self, y: Signal, found: Found) -> Iterator[Report]:
        """A line of --report for each burst."""
        raise NotImplementedError

    @property
    def frames_found(self) -> int:
        return self._bursts

    @property
    def signal_map(self) -> SignalMap:
        """Each burst moves in frequency by an offset of its own."""
        return SignalMap(keeps_places=not self._trim, keeps_bands=False)

    def why_nothing(self) -> str | None:
        return self._stream.finder.why_nothing()

    def hints(self) -> list[Hint]:
        return self.waveform.hints()

    @property
    def non_finite_samples(self) -> int:
        return self._stream.buffer.non_finite_samples

    def summary(self) -> str:
        count = self.frames_found
        if not count:
            return "0 bursts"
        offset = describe_offset(self._cfo_sum_hz / count)
        findings = self._findings.summary(count, "burst")
        return f"{counted(count, 'burst')} of {self.waveform.description}; {offset}{findings}"

    def protect(self, faults: Collection[str]) -> None:
        self._stream.protect(faults)
        self._front_end = self._stream.front_end

    def intake(self) -> Array:
        return self._stream.buffer.room(self.block_items)

    def feed(self, block: Array) -> Iterator[Array]:
        self.waveform.traces = self.traces
        for y in self._stream.add_protected(block):
            self._note_bursts(y)
            yield from self._corrector.release(y, self._stream.finder.needs_from)
        self._stream.keep_from(self._corrector.released)

    def drain(self) -> Iterator[Array]:
        for y in self._stream.held_back():
            self._note_bursts(y)
        y, end = self._stream.close()
        self._note_bursts(y)
        yield from self._corrector.release_to(y, end)

    def _note_bursts(self, y: Signal, delay: int = 0) -> None:
        """`y` lags the input by `delay` samples if it has been filtered, and lasts that longer."""
        if (found := self._stream.finder.find(y)) is None:
            return
        if self.waveform.header_can_be_data and not len(found := self._without_data(found)):
            return
        self._bursts += len(found)
        measured = self.corrections(y, found)
        starts = np.floor(found.bursts.start + 0.5).astype(np.int64)
        ends = np.minimum(measured.end, NEVER - delay) + delay
        dcs = measured.dc.reshape(len(found), -1).tolist()
        for i in range(len(found)):
            correction = Correction(dcs[i], float(measured.gain[i]), float(measured.cfo_cycles[i]))
            self._corrector.add(
                int(starts[i]), int(ends[i]), int(found.known_at[i]) + delay, correction
            )
            self._cfo_sum_hz += correction.cfo_cycles * self.waveform.rate_hz
        self._report(y, found)

    def _report(self, y: Signal, found: Found) -> None:
        """It reads no payload, so its findings are those of each preamble and header."""
        front_end = self._front_end
        if not (self.on_report or (front_end and front_end.has_findings)):
            return
        lines = list(self.reports(y, found))
        if front_end and front_end.has_findings:
            snrs_db = np.array([line["snr_db"] for line in lines])
            findings = front_end.findings(found.bursts.start, found.known_at, snrs_db)
            self._findings.add(findings)
            lines = [line | findings.report(index) for index, line in enumerate(lines)]
        if self.on_report:
            for line in lines:
                self.on_report(line)

    def _without_data(self, found: Found) -> Found:
        """A burst that begins well within an earlier one is taken for that one's data."""
        starts = found.bursts.start
        ends = starts + self.waveform.burst_samples(found.headers) - self.waveform.end_slack
        is_burst = np.zeros(len(found), bool)
        for i in range(len(found)):
            if starts[i] >= self._last_end:
                is_burst[i] = True
                self._last_end = ends[i]
        return found[is_burst]


class Correction(NamedTuple):
    dcs: Sequence[complex] = ()  # They are each antenna's, once a burst has shown them.
    gain: float = 1
    cfo_cycles: float = 0


class Corrector:
    """A correction holds from just before its burst until the next one's, with no jump in phase.

    Samples leave once no burst can turn out to start among them, or once the burst that they
    belong to has arrived whole. So a last burst never waits for what comes after it.
    """

    def __init__(self, lead_samples: int, trim: bool) -> None:
        self._lead = lead_samples
        self._trim = trim
        self.released = 0
        # Each is where a correction begins, where its burst ends, and the correction.
        self._changes: deque[tuple[int, int, Correction]] = deque()
        self._correction = Correction()
        self._phase = 0
        self._kept_until = 0
        self._last_change = 0
        self._last_end = 0

    def add(self, start: int, end: int, known_at: int, correction: Correction) -> None:
        """Note a burst, which became known when the stream had come to `known_at`."""
        position = max(start - self._lead, self._last_change)
        # In smaller blocks, all of the last burst would have left by now.
        if known_at > self._last_end:
            position = max(position, self._last_end)
        self._changes.append((position, end, correction))
        self._last_change = position
        self._last_end = position if end == NEVER else end

    def release(self, y: Signal, undecided_from: int) -> Iterator[Samples]:
        """`undecided_from` is the earliest that a burst not yet noted can start."""
        whole = self._last_end if self._last_end <= y.end else 0
        return self.release_to(y, max(undecided_from - self._lead, whole))

    def release_to(self, y: Signal, end: int) -> Iterator[Samples]:
        """(y - dc) gain exp(-2 pi j cfo n), with the correction that is in force at each sample."""
        while self.released < end:
            while self._changes and self._changes[0][0] <= self.released:
                _, self._kept_until, self._correction = self._changes.popleft()
            stop = min(end, self.released + BLOCK_ITEMS)
            if self._changes:
                stop = min(stop, self._changes[0][0])
            kept = min(stop, self._kept_until) if self._trim else stop
            dcs, gain, cfo_cycles = self._correction
            step = to_phase(-cfo_cycles)
            if kept > self.released:
                antennas = zip(y.between(self.released, kept), dcs or repeat(0), strict=False)
                gain = min(gain, _MOST_GAIN)
                yield join_antennas(
                    [rotate(it, self._phase, step, gain, dc) for it, dc in antennas]
                )
            self._phase = (self._phase + (stop - self.released) * step) % TURN
            self.released = stop
