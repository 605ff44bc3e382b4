"""Acquire, track, and acquire again: the bursts of one user, in order."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.spread.acquisition import Acquisition
from sdrtool.spread.burst import WATCH_SYMBOLS, Burst
from sdrtool.spread.config import PREAMBLE_SYMBOLS, SpreadConfig
from sdrtool.spread.correlator import Air, Correlator, Path
from sdrtool.spread.fingers import REACH_CHIPS, FingerFinder
from sdrtool.spread.repeats import PreambleRun
from sdrtool.stage import BLOCK_ITEMS, RECEIVER_BLOCK_ITEMS

# A preamble can begin this long before a burst is doubted or over, and not have been noticed.
_RECHECK_SYMBOLS = 288
_LONG_PERIOD = 2048  # samples; beyond it, large blocks save no time and memory is short


@dataclass(frozen=True)
class ReceiverConfig:
    rate_hz: float = 1e6
    fingers: int = 4
    tracks_code: bool = True
    false_alarm: float = 0.01  # in each step of the search
    cancels: bool = False


class BurstReceiver:
    """The search rests while a burst is plainly there, and resumes as soon as that is in doubt.

    Only a later preamble cuts a burst off, so a fade never does.
    """

    def __init__(self, config: SpreadConfig, methods: ReceiverConfig) -> None:
        self._config, self._methods = config, methods
        self.correlator = Correlator(config)
        self._finger_finder = FingerFinder(self.correlator, methods.fingers)
        self._margin = 4 * config.period + 4 * REACH_CHIPS * config.sps
        self.acquisition = Acquisition(self.correlator, methods.false_alarm)
        self.buffer = SampleBuffer(history=self._margin)
        # Growing to a long code's look-back would take twice the memory.
        is_long = config.period > _LONG_PERIOD
        self.block_items = BLOCK_ITEMS if is_long else RECEIVER_BLOCK_ITEMS
        held = self.acquisition.most_held_samples + self._margin
        self.capacity = held + self.block_items * 5 // 4
        self.buffer.reserve(self.capacity)
        self.burst: Burst | None = None  # the one under way
        self._run: PreambleRun | None = None  # in place of a burst
        self.preambles = self.unknown_headers = self._ended = 0
        self._is_searching = True

    @property
    def air(self) -> Air:
        return Air(self.buffer.samples, self.buffer.start)

    @property
    def headers_found(self) -> int:
        return self._ended + bool(self.burst and self.burst.fields)

    @property
    def settled(self) -> int:
        """No burst that is still to be found starts before this sample."""
        if (followed := self.burst or self._run) and not self._is_searching:
            unchecked = (_RECHECK_SYMBOLS + WATCH_SYMBOLS) * self._config.period
            return math.floor(followed.tracker.position) - unchecked - self._margin
        return math.floor(self.acquisition.oldest_needed) - self._margin

    def room(self, count: int) -> Samples:
        """Where the next block can be put, so that `read` need not copy it."""
        self.buffer.discard_before(self.settled)
        self.buffer.reserve(self.buffer.end + count)
        return self.buffer.room(count)

    def read(self, block: Samples) -> Iterator[tuple[Burst, bool]]:
        """Yields each burst with a header as it ends, and whether it is whole."""
        self.room(block.size)
        self.buffer.append(block)
        while self._pass_run():
            burst, air = self.burst, self.air
            end = self._follow(burst, air) if burst else self.buffer.end
            if burst and burst.run:
                self.burst, self._run = None, burst.run
                continue
            preamble = None
            if self._is_searching:  # any preamble cuts a frame off, however brief
                wary_from = burst.header_end if burst else math.inf
                preamble = self.acquisition.next_preamble(air, end, wary_from)
            if preamble and burst and burst.carries(preamble):
                self.acquisition.earliest = preamble.position + self._margin
            elif preamble:
                if burst and burst.header_end <= self.acquisition.samples_used:
                    yield from self._end(burst, is_whole=False)
                self._begin(preamble, self.acquisition.samples_used)
            elif burst and burst.is_over:
                if burst.fields:  # else the search is already under way
                    self._search_from(burst, burst.tracker.position, burst.tracker.position)
                yield from self._end(burst, is_whole=True)
            elif not (burst and burst.has_paused):
                return

    def finish(self) -> Iterator[tuple[Burst, bool]]:
        """Late fingers may reach a little past the end of a whole burst."""
        yield from self.read(np.zeros((REACH_CHIPS + 8) * self._config.sps, np.complex64))
        self.preambles += self._run.passed if self._run else 0
        if self.burst:
            yield from self._end(self.burst, is_whole=False)
        # Asking why nothing was found takes as much memory again.
        self.buffer.clear()
        self.acquisition.close()

    def _end(self, burst: Burst, is_whole: bool) -> Iterator[tuple[Burst, bool]]:
        self.burst = None
        self.unknown_headers += burst.is_unknown
        if burst.fields:
            self._ended += 1
            yield burst, is_whole

    def _pass_run(self) -> bool:
        """Returns whether any run of preambles is over."""
        if self._run and (last := self._run.last(self.air)):
            self.preambles += self._run.passed - 1
            self._run = None
            self._begin(last, math.floor(last.position + (2 * PREAMBLE_SYMBOLS - 8) * last.period))
        return not self._run

    def _begin(self, preamble: Path, heard_until: int) -> None:
        air = self.air.until(heard_until)
        lock = self._finger_finder.lock(air, preamble)
        steers = self._methods.tracks_code
        self.burst = Burst(self.correlator, self.acquisition.detector, air, lock, steers)
        self.preambles += 1
        self._is_searching = False

    def _follow(self, burst: Burst, air: Air) -> float:
        """Returns how far the search may go: past the burst's end, it starts afresh."""
        burst.advance(air)
        if burst.doubted_at and not self._is_searching:
            position = burst.tracker.positions[burst.doubted_at - 1]
            self._search_from(burst, position, position - _RECHECK_SYMBOLS * self._config.period)
        return min(burst.tracker.position, self.buffer.end)

    def _search_from(self, burst: Burst, now: float, position: float) -> None:
        recheck = now - _RECHECK_SYMBOLS * self._config.period
        earliest = max(recheck, burst.lock.path.position + self._margin)
        self.acquisition.restart(math.floor(max(position, earliest)), earliest)
        self._is_searching = True
