"""The front end: it cleans a receiver's samples in place, where there is evidence of a fault.

    samples -> IQ balancer -> tone canceller -> channel filter -> blanker -> the receiver

The image goes first, since it mirrors every interferer. Impulses go last, since a tone or a
neighbour hides them. The blanker watches every sample. The other steps cost nothing until a review
switches them on. A glance at one short spectrum in many decides whether a review is worth its time,
and a few reviews are made regardless. All of these fall at fixed positions of the stream, so how
the input is cut changes nothing.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Collection, Generator, Iterator

import numpy as np

from sdrtool.arrays import NEVER, Array, Indices, Samples, decibels, power
from sdrtool.burst.finder import BurstFinder
from sdrtool.burst.protection.impulses import IMPULSES, Blanker
from sdrtool.burst.protection.iq import IQ_IMBALANCE, IqBalancer
from sdrtool.burst.protection.lines import Line, is_foreign, steady_lines
from sdrtool.burst.protection.log import REPORTED_SAMPLES
from sdrtool.burst.protection.neighbour import NEIGHBOUR, ChannelFilter, find_neighbour
from sdrtool.burst.protection.tones import TONE_COUNT, TONE, ToneCanceller
from sdrtool.burst.protection.traffic import Traffic
from sdrtool.burst.protection.watch import GLANCE_SAMPLES, Schedule, SpectrumWatch
from sdrtool.burst.waveform import Footprint, Signal
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.frames.findings import Findings
from sdrtool.kernels.excision import BLOCK_SAMPLES, central_moments
from sdrtool.kernels.samples import match_rows

_NO_SAMPLES = np.empty(0, np.complex64)
_HISTORY_SAMPLES = 1 << 15  # A review reads no further back.
# Tones are sought over these lengths: a short one finds a new tone, and a long one a weak tone.
_TONE_WINDOWS = (512, 2048, 8192)
_NEIGHBOUR_WINDOW = 2048
_LEVEL_SAMPLES = 2048  # A burst's own power is measured over no more than its last so many.
_LIMIT = 12  # For a review, samples are limited to so many times the power of the louder blocks.


class FrontEnd:
    """Protects the samples in `buffer`, for `finder` and what follows it, from these faults."""

    def __init__(self, buffer: SampleBuffer, finder: BurstFinder, faults: Collection[str]) -> None:
        footprint = finder.waveform.footprint
        assert footprint is not None
        self._buffer = buffer
        self._footprint: Footprint = footprint
        self._rate_hz = finder.waveform.rate_hz
        self._faults = faults
        self._traffic = Traffic(finder)
        self._schedule = Schedule(footprint.opening_samples)
        self._watch = SpectrumWatch(footprint, "tones" in faults, "adjacent" in faults)
        self._iq = IqBalancer(footprint)
        self._tones = ToneCanceller(footprint)
        self._filter = ChannelFilter(footprint)
        self._blanker = Blanker(footprint)
        if "impulses" not in faults:
            self._blanker.state.position = NEVER
        self._arriving = _NO_SAMPLES  # This much of the block is not in the buffer yet.
        self._is_opening = True
        self._unchanged_from = 0  # Every step has treated the samples from here on alike.
        self._released = 0  # No step will change an earlier sample.
        self._yielded = 0

    @property
    def needs_from(self) -> int:
        return self._released - _HISTORY_SAMPLES

    def clean(self, block: Samples = _NO_SAMPLES, is_final: bool = False) -> Iterator[Signal]:
        """Append a block to the buffer, and yield the signal as far as it has been cleaned.

        It comes in one go, unless a decision has to know where the bursts lie. The finder must
        search each before the next is asked for.
        """
        schedule = self._schedule
        end = self._buffer.end + block.size
        self._buffer.room(block.size)  # The block may lie there, so nothing must move later.
        self._arriving = block
        if self._is_opening:
            self._buffer.append(self._take_until(min(end, schedule.next_look)))
            if end < schedule.next_look and not is_final:
                return
            self._open(self._buffer.end)
        while schedule.next_look <= end:
            if not self._passes_glances(schedule.glances_until(end)):
                yield from self._advance(schedule.next_look, is_final=False)
                yield from self._look()
        yield from self._advance(end, is_final)
        self._arriving = _NO_SAMPLES
        yield from self._release()
        self._traffic.forget_before(self.needs_from)

    @property
    def has_findings(self) -> bool:
        return bool(self._iq.log or self._tones.log or self._filter.log or self._blanker.log)

    def findings(self, starts: Array, ends: Indices, snrs_db: Array) -> Findings:
        """What was taken out of bursts that have been released. Levels are over each one's own."""
        starts = np.maximum(starts, ends - REPORTED_SAMPLES)
        spans = list(zip(starts.tolist(), ends.tolist(), strict=True))
        values = {}
        if self._blanker.log:
            values[IMPULSES] = np.array([self._blanker.found(*span) for span in spans], float)
        if self._iq.log:
            values[IQ_IMBALANCE] = np.array([self._iq.found(end) for _, end in spans])
        if self._tones.log or self._filter.log:
            tones = np.array([self._tones.found(*span) for span in spans])
            neighbours = np.array([self._filter.found(end) for _, end in spans])
            noise_shares = neighbours[:, 2] * 10 ** (-np.maximum(snrs_db, -100) / 10)
            own_powers = self._powers(starts, ends) / (1 + noise_shares)
            for kind, found in (TONE, tones), (NEIGHBOUR, neighbours):
                levels_db = decibels(found[:, 1] / own_powers)
                values[kind] = np.stack([found[:, 0] * self._rate_hz, levels_db], axis=1)
            values[TONE_COUNT] = tones[:, 2:]
        return Findings(len(spans), values)

    # The steps.

    @property
    def _is_idle(self) -> bool:
        """Whether no step changes any sample."""
        is_filtering = self._filter.taps is not None
        return not (self._iq.image or self._tones.bank or is_filtering or self._blanker.is_active)

    def _take_until(self, end: int) -> Samples:
        """Samples join the buffer only as they are needed, so each step finds them in the cache."""
        count = max(end - self._buffer.end, 0)
        taken = self._arriving[:count]
        self._arriving = self._arriving[count:]
        return taken

    def _watch_until(self, end: int) -> int:
        """While it is idle, seek an impulse up to `end`. Returns how far the blanker came."""
        if self._buffer.end < end:
            self._blanker.watch(self._buffer, self._take_until(end))
            return min(self._blanker.state.position, end)
        return self._blanker.advance(self._buffer, end, is_final=False)

    def _advance(self, end: int, is_final: bool) -> Iterator[Signal]:
        """Run every step as far as the samples up to `end` allow."""
        buffer = self._buffer
        if self._is_idle and not is_final:
            self._iq.position = self._tones.position = self._filter.position = end
            self._released = self._watch_until(end)
        else:
            buffer.append(self._take_until(end))
            end = self._iq.advance(buffer, end)
            end = self._tones.advance(buffer, end, is_final)
            end = self._filter.advance(buffer, end, is_final)
            self._released = self._blanker.advance(buffer, end, is_final)
        while self._blanker.state.has_stopped:
            yield from self._release()
            self._blanker.decide(self._traffic)
            self._released = self._blanker.advance(buffer, end, is_final)

    def _release(self) -> Iterator[Signal]:
        if self._released > self._yielded:
            self._yielded = self._released
            first = self._buffer.start
            yield Signal(self._buffer.view(first, self._released)[None], first)

    def _passes_glances(self, positions: range) -> bool:
        """While it is idle, glances are made many at once. Returns whether all found nothing."""
        if not positions or not self._is_idle:
            return False
        blanker = self._blanker.state
        judged_until = blanker.position
        self._watch_until(positions[-1])
        quiet = len(positions)
        if blanker.has_stopped:
            quiet = bisect_right(positions, blanker.position)
        starts = np.arange(quiet) * positions.step + (positions.start - GLANCE_SAMPLES)
        suspect = self._watch.first_suspect(self._buffer.rows(starts, GLANCE_SAMPLES))
        if suspect is not None:
            quiet = suspect
        if quiet:
            self._schedule.passed_quietly(quiet)
        if quiet < len(positions):
            # The blanker has changed nothing, so it can go back, and resume up to that glance.
            blanker.position = judged_until
        return quiet == len(positions)

    # The decisions.

    def _open(self, end: int) -> None:
        """No burst can have ended yet, so what is found here is taken out from the first sample."""
        self._is_opening = False
        y = self._buffer.view(0, end - end % BLOCK_SAMPLES)
        if y.size >= 2 * BLOCK_SAMPLES:
            y, dc = _prepared(y)
            self._set_dc(dc)
            if y.size < GLANCE_SAMPLES or self._is_suspicious(y):
                lines = steady_lines(y, 0, self._footprint, 0) if "tones" in self._faults else []
                y = self._cancel(lines, y, 0)
                self._review_neighbour(y[-_NEIGHBOUR_WINDOW:])
        self._schedule.passed_quietly()

    def _look(self) -> Iterator[Signal]:
        """Glance at the latest samples, and review them if that is due or seems worth it."""
        schedule = self._schedule
        end = self._filter.position
        self._tones.forget_gone()
        first = end - GLANCE_SAMPLES
        is_suspicious = first >= self._unchanged_from and self._is_suspicious(
            self._buffer.view(first, end)
        )
        has_changed = False
        if is_suspicious or schedule.is_review_due:
            has_changed = yield from self._review_spectrum(end, is_suspicious)
        if self._filter.taps is not None:
            measured = self._filter.past_input[-(end // BLOCK_SAMPLES * BLOCK_SAMPLES) :]
            has_changed |= self._review_neighbour(_prepared(measured)[0])
        if "iq" in self._faults and (schedule.is_review_due or schedule.is_iq_due):
            yield from self._review_iq(end)
            schedule.ask_for_iq(self._iq.wait_samples)
        schedule.passed(has_changed, is_suspicious)

    def _is_suspicious(self, y: Samples) -> bool:
        return self._watch.first_suspect(y[None, -GLANCE_SAMPLES:]) is not None

    def _review_spectrum(self, end: int, is_suspicious: bool) -> Generator[Signal, None, bool]:
        """Seek tones, and then a neighbour in what they leave. Returns whether it found any."""
        count = min(end - self._unchanged_from, _TONE_WINDOWS[-1])
        if count < _TONE_WINDOWS[0]:
            return False
        y, dc = _prepared(self._buffer.view(end - count + count % BLOCK_SAMPLES, end))
        self._set_dc(dc)
        unchanged_from = self._unchanged_from
        sizes = [it for it in _TONE_WINDOWS if it <= y.size and "tones" in self._faults]
        for size in sizes if is_suspicious else sizes[-1:]:
            known_power = self._tones.strongest_power
            if steady := steady_lines(y[-size:], end - size, self._footprint, known_power):
                yield from self._release()
                if lines := [it for it in steady if is_foreign(it, self._footprint, self._traffic)]:
                    y = self._cancel(lines, y[-size:], end - size)
                    break
        if is_suspicious and self._filter.taps is None:
            self._review_neighbour(y[-_NEIGHBOUR_WINDOW:])
        return self._unchanged_from != unchanged_from

    def _set_dc(self, dc: complex) -> None:
        """DC is left in, for the waveform to measure, so the steps must see past it."""
        self._iq.dc = self._tones.dc = dc
        self._blanker.set_dc(dc)

    def _cancel(self, lines: list[Line], y: Samples, first: int) -> Samples:
        """Cancel these tones from now on. Returns what they leave of `y`, which lacks DC."""
        for line in filter(self._tones.follow, lines):
            waveform = line.waveform(first, y.size)
            y = y - waveform + waveform.mean()
            self._set_dc(self._tones.dc - complex(waveform.mean()))
            self._unchanged_from = self._tones.position
        return y

    def _review_neighbour(self, y: Samples) -> bool:
        """`y` is the filter's input. Returns whether the filter has changed."""
        if "adjacent" not in self._faults:
            return False
        channel_filter = self._filter
        was_filtering = channel_filter.taps is not None
        has_changed = channel_filter.update(find_neighbour(y, self._footprint), self._buffer)
        if was_filtering != (channel_filter.taps is not None):
            self._blanker.expect_ringing(None if was_filtering else channel_filter.position)
            self._unchanged_from = max(self._unchanged_from, channel_filter.position)
        return has_changed

    def _review_iq(self, end: int) -> Iterator[Signal]:
        first = max(self.needs_from, 0)
        y = self._buffer.view(first, end)
        if self._iq.is_suspicious(y):
            yield from self._release()
            self._iq.measure(y, first, self._traffic)

    def _powers(self, starts: Array, ends: Indices) -> Array:
        buffer = self._buffer
        ends = np.minimum(ends, buffer.end)
        firsts = np.maximum(
            np.maximum(starts.astype(np.int64), ends - _LEVEL_SAMPLES), buffer.start
        )
        powers = central_moments(buffer.samples, firsts - buffer.start, ends - firsts)[1]
        return powers.astype(np.float64) + 1e-36


def _prepared(y: Samples) -> tuple[Samples, complex]:
    """Whole blocks of samples without their DC, and limited so that no impulse hides the rest."""
    dc = y.mean()
    centred = y - dc
    blocks = centred.reshape(-1, BLOCK_SAMPLES)
    energies = np.sort(match_rows(blocks, blocks)[1])
    limit = _LIMIT * float(energies[energies.size * 2 // 3]) / BLOCK_SAMPLES
    if energies[-1] > 4 * energies[energies.size * 2 // 3] > 0:
        centred *= np.sqrt(limit / np.maximum(power(centred), limit)).astype(np.float32)
        rest = centred.mean()
        centred -= rest
        dc += rest
    return centred, complex(dc)
