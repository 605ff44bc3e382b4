"""The front end: it takes a receiver's input, and gives it on as far as it has been cleaned.

The blanker watches every sample. The other steps cost nothing until a review switches them on. A
glance at one short spectrum in many decides whether a review is worth its time, and a few reviews
are made regardless. All of these looks fall at fixed positions of the stream, so how the input is
cut changes nothing.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from sdrtool.arrays import NEVER, Array, Indices, Samples
from sdrtool.burst.finder import BurstFinder
from sdrtool.burst.protection.review import Reviewer
from sdrtool.burst.protection.steps import Steps
from sdrtool.burst.protection.traffic import Traffic
from sdrtool.burst.protection.watch import Schedule
from sdrtool.burst.waveform import Footprint, Signal
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.frames.findings import Findings
from sdrtool.kernels.evidence import Watcher

_NO_SAMPLES = np.empty(0, np.complex64)
_HISTORY_SAMPLES = 1 << 15  # A review reads no further back.


class FrontEnd:
    """Protects the samples in `buffer`, for `finder` and what follows it, from these faults."""

    def __init__(
        self,
        buffer: SampleBuffer,
        finder: BurstFinder,
        footprint: Footprint,
        faults: Collection[str],
    ) -> None:
        self._buffer = buffer
        self._rate_hz = finder.waveform.rate_hz
        self._traffic = Traffic(finder)
        self._steps = Steps(buffer, footprint)
        self._blanker = self._steps.blanker
        self._reviewer = Reviewer(buffer, self._steps, self._traffic, footprint, faults)
        self._schedule = Schedule(footprint.opening_samples)
        self._watcher = Watcher(self._blanker.kernel, self._reviewer.glance, self._schedule.looks)
        if "impulses" not in faults:
            self._blanker.state.position = NEVER
        self._arriving = _NO_SAMPLES  # This much of the block is not in the buffer yet.
        self._is_opening = True
        self._is_idle = False  # There is nothing to do but watch.
        self._clean_until = 0  # No step will change an earlier sample.
        self._given_until = 0
        self._next_forgetting = 0  # Old bursts are forgotten only now and then, which is quicker.
        self.needs_from = 0  # It may still read the samples from here on.
        self.has_findings = False

    def clean(self, block: Samples) -> Iterable[Signal]:
        """Append a block to the buffer, and give the signal as far as it has been cleaned.

        It comes in one go, unless a decision has to know where the bursts lie. The finder must
        search each before the next is asked for.
        """
        if self._is_idle:
            # On a clean stream, most blocks cost only this one call.
            count = self._buffer.append_by(self._watcher.append, block)
            watched = self._watcher.fields
            if not watched.has_stopped:
                self._clean_until = watched.judged_until
                return self._news()
            block = block[count:]
        return self._signals(self._run(block, is_final=False))

    def finish(self) -> Iterable[Signal]:
        """At the input's end, the same with all that has been held back."""
        return self._signals(self._run(_NO_SAMPLES, is_final=True))

    def keep_arriving(self) -> None:
        """Copy the rest of the block, since its signals will be asked for only later."""
        self._arriving = self._arriving.copy()

    def findings(self, starts: Array, ends: Indices, snrs_db: Array) -> Findings:
        """What was taken out of bursts that have been given up to `ends`."""
        return self._steps.findings(starts, ends, snrs_db, self._rate_hz)

    def _signals(self, pauses: Iterator[None]) -> Iterator[Signal]:
        for _ in pauses:
            self.has_findings = self._steps.have_findings
            yield from self._news()

    def _news(self) -> list[Signal]:
        """The clean signal, if there is more of it than was last given."""
        end = self._clean_until
        if end <= self._given_until:
            return []
        self._given_until = end
        self.needs_from = end - _HISTORY_SAMPLES
        if self.needs_from > self._next_forgetting:
            self._next_forgetting = self.needs_from + _HISTORY_SAMPLES // 4
            self._traffic.forget_before(self.needs_from)
        first = self._buffer.start
        return [Signal(self._buffer.view(first, end)[None], first)]

    def _run(self, block: Samples, is_final: bool) -> Iterator[None]:
        """Go from look to look through the block. It yields where the finder must catch up."""
        schedule = self._schedule
        end = self._buffer.end + block.size
        self._buffer.room(block.size)  # The block may lie there, so nothing must move later.
        self._arriving = block
        if self._is_opening:
            self._buffer.append(self._take_until(schedule.next_look))
            if end < schedule.next_look and not is_final:
                return
            self._is_opening = False
            self._reviewer.review_opening()
            schedule.looks.pass_quietly()
        self._watch()
        while schedule.next_look <= end:
            yield from self._advance(schedule.next_look, is_final=False)
            yield from self._look()
            self._watch()
        yield from self._advance(end, is_final)
        self._arriving = _NO_SAMPLES
        self._is_idle = self._steps.are_idle
        yield

    def _take_until(self, end: int) -> Samples:
        """Samples join the buffer only as they are needed, so each step finds them in the cache."""
        count = max(end - self._buffer.end, 0)
        taken = self._arriving[:count]
        self._arriving = self._arriving[count:]
        return taken

    def _advance(self, end: int, is_final: bool) -> Iterator[None]:
        """Run the steps as far as the samples up to `end` allow."""
        if (taken := self._take_until(end)).size:
            self._buffer.append(taken)
        self._clean_until = self._steps.advance(end, is_final)
        while self._blanker.state.has_stopped:
            yield
            self._blanker.decide(self._buffer, self._traffic)
            self._clean_until = self._steps.advance(end, is_final)

    def _watch(self) -> None:
        """While the steps are idle, the kernel goes on as far as the next look that needs us."""
        if self._arriving.size and self._steps.are_idle:
            count = self._buffer.append_by(self._watcher.append, self._arriving)
            self._arriving = self._arriving[count:]

    def _look(self) -> Iterator[None]:
        """Glance at the latest samples, and review them if that is due or seems worth it."""
        schedule = self._schedule
        reviewer = self._reviewer
        self._steps.tones.forget_gone()
        is_suspicious = reviewer.is_suspicious()
        has_changed = reviewer.review_filter()
        if is_suspicious or schedule.is_review_due:
            has_changed |= yield from reviewer.review_spectrum(is_suspicious)
        if schedule.is_review_due or schedule.is_iq_due:
            yield from reviewer.review_image(max(self._clean_until - _HISTORY_SAMPLES, 0))
            schedule.ask_for_iq(self._steps.iq.wait_samples)
        schedule.passed(has_changed, is_suspicious)
