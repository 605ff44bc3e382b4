"""Protecting several antennas. Each has a front end of its own, as it has its own mixer."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Iterable, Iterator
from functools import partial

import numpy as np

from sdrtool.arrays import Array, Indices, Samples
from sdrtool.burst.finder import BurstFinder
from sdrtool.burst.protection.front_end import FrontEnd
from sdrtool.burst.waveform import Footprint, Signal
from sdrtool.dsp.antenna_buffer import AntennaBuffer
from sdrtool.frames.findings import Findings
from sdrtool.kernels.samples import deinterleave


class _Antenna:
    """One front end, and the work that it has been given."""

    def __init__(self, front_end: FrontEnd) -> None:
        self.front_end = front_end
        self.clean_until = 0
        self.jobs: deque[partial[Iterable[Signal]]] = deque()
        self._steps: Iterator[Signal] = iter(())

    def keep_waiting_samples(self) -> None:
        """They lie in the buffer's spare room, which the next block may move."""
        self.front_end.keep_arriving()
        self.jobs = deque(partial(job.func, job.args[0].copy()) for job in self.jobs)

    def advance(self) -> bool:
        """Take one step, unless it needs more input."""
        while (y := next(self._steps, None)) is None:
            if not self.jobs:
                return False
            self._steps = iter(self.jobs.popleft()())
        self.clean_until = y.end
        return True


class FrontEnds:
    """What `FrontEnd` is to one antenna, for interleaved blocks.

    Only the one that is furthest behind ever runs. So whenever it asks where the bursts lie, the
    finder has searched exactly as far as that antenna is clean, however the input was cut.
    """

    def __init__(
        self,
        buffer: AntennaBuffer,
        finder: BurstFinder,
        footprint: Footprint,
        faults: Collection[str],
    ) -> None:
        self._buffer = buffer
        self._front_ends = [FrontEnd(row, finder, footprint, faults) for row in buffer.rows]
        self._antennas = [_Antenna(front_end) for front_end in self._front_ends]
        self._received = 0
        self._given_until = 0

    @property
    def needs_from(self) -> int:
        return min(front_end.needs_from for front_end in self._front_ends)

    @property
    def has_findings(self) -> bool:
        return any(front_end.has_findings for front_end in self._front_ends)

    def clean(self, block: Samples) -> Iterable[Signal]:
        count = len(self._antennas)
        size = block.size // count
        # Unless an antenna is still busy with an earlier block, this one goes straight into place.
        is_direct = self._buffer.end == self._received
        self._received += size
        if is_direct:
            rows = [row.room(size) for row in self._buffer.rows]
        else:
            rows = list(np.empty((count, size), np.complex64))
        deinterleave(block, rows)
        for antenna, samples in zip(self._antennas, rows, strict=True):
            antenna.jobs.append(partial(antenna.front_end.clean, samples))
        yield from self._signals()
        if is_direct and self._buffer.end < self._received:
            for antenna in self._antennas:
                antenna.keep_waiting_samples()

    def finish(self) -> Iterable[Signal]:
        for antenna in self._antennas:
            antenna.jobs.append(partial(antenna.front_end.finish))
        yield from self._signals()
        for antenna in self._antennas:  # These have reached the end, and have only to say so.
            while antenna.advance():
                pass

    def findings(self, starts: Array, ends: Indices, snrs_db: Array) -> Findings:
        """Of each kind of fault, those of the first antenna that has it in that burst."""
        found = [it.findings(starts, ends, snrs_db) for it in self._front_ends if it.has_findings]
        values = found[0].values
        for findings in found[1:]:
            for kind, rows in findings.values.items():
                earlier = values.get(kind, rows)
                is_absent = np.isnan(earlier[:, :1]) | (kind.is_count & (earlier[:, :1] == 0))
                values[kind] = np.where(is_absent, rows, earlier)
        return Findings(len(starts), values)

    def _signals(self) -> Iterator[Signal]:
        while min(self._antennas, key=lambda it: it.clean_until).advance():
            end = min(antenna.clean_until for antenna in self._antennas)
            if end > self._given_until:
                self._given_until = end
                yield Signal(self._buffer.until(end), self._buffer.start)
