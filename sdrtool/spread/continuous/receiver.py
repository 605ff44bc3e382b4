"""`despread --continuous`: search, pull in, track, and search again when the signal has gone."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.burst.waveform import Signal
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.spread.continuous.account import Account, Lock
from sdrtool.spread.continuous.acquisition import MOST_DWELLS, Acquisition, Detection
from sdrtool.spread.continuous.config import ContinuousConfig
from sdrtool.spread.continuous.pull_in import Start, pull_in
from sdrtool.spread.continuous.tracking import HOP_SYMBOLS, Track
from sdrtool.spread.correlator import Correlator, until
from sdrtool.stage import Stage, silence
from sdrtool.units import format_number

_MARGIN_SYMBOLS = 4  # The fingers and the pulses' tails reach no further from a symbol.
_LEAST_DWELL_SYMBOLS = 2  # One whole symbol lies within so many periods.
_COMPARED_PERIODS = 3  # The means of so many, on each side of a break, are matched in phase.
_LEAST_MEASURED_SHARE = 0.5  # A signal that fills less of a dwell is better measured in the next.
_DROWNED_HOPS = 8  # The loops may then be on the other user, so ours is acquired anew so often.


class ContinuousDespreader(Stage):
    """Writes a symbol for each whole code period of the input, which is 0 where there is no lock.

    The symbols' phase is right but for a rotation that maps the constellation onto itself.
    """

    def __init__(self, config: ContinuousConfig) -> None:
        self._config = config
        self._period = config.spread.period
        self.output_rate_hz = config.rate_hz / self._period
        self._correlator = Correlator(config.spread)
        self._other_users: set[int] = set()
        self._acquisition = Acquisition(config, self._other_users)
        self._account = Account(config)
        self._margin = _MARGIN_SYMBOLS * self._period + 2 * config.spread.pulse.size
        self._input = SampleBuffer(history=self._margin)
        self._input_end: float = math.inf  # It is known once the input has ended.
        self._dwell_start = 0
        self._track: Track | None = None
        self._lock = Lock()
        self._symbols = 0
        self._last_level = 0j  # This is the mean of the last few symbols, unless zeros followed.
        self._rotation = np.complex64(1)
        # The next symbol to be written lies within half a period of this position.
        self._due = (self._period - config.spread.sps) / 2 - self._account.lead_samples

    def feed(self, block: Array) -> Iterator[Array]:
        self._input.append(block)
        yield from self._receive()

    def drain(self) -> Iterator[Array]:
        self._input_end = self._input.end
        search = self._acquisition.search
        padding = max((HOP_SYMBOLS + 2) * self._period, search.dwell_samples + search.overhang)
        self._input.append(np.zeros(padding + 2 * self._margin, np.complex64))
        yield from self._receive()
        yield from self._fill_to(self._last_position + self._period / 2)
        self.data_missing = not self._account.total.symbols

    @property
    def non_finite_samples(self) -> int:
        return self._input.non_finite_samples

    def summary(self) -> str:
        account = self._account
        line = account.summary(self._symbols)
        if account.total.symbols or account.drowned_symbols:
            return line
        return f"{line}, no lock: {self._why_no_lock()}"

    def _why_no_lock(self) -> str:
        config = self._config
        family = config.spread.family
        if self._input_end < _LEAST_DWELL_SYMBOLS * self._period:
            return (
                "the input is shorter than two code periods"
                if self._input_end
                else "the input is empty"
            )
        if family.name == "walsh" and self._other_users:
            return "shifted Walsh codes look like each other; give yours alone, as --code FILE"
        if others := ", ".join(map(str, sorted(self._other_users))):
            return f"{family} is on the air as user {others}, not as --user {config.spread.user}"
        offset = format_number(config.max_cfo_cycles * config.rate_hz, "Hz")
        return (
            f"user {config.spread.user} of {family} is not found within {offset}; "
            "check --code, --user, --rate and --max-cfo, or try a longer --dwell"
        )

    @property
    def _last_position(self) -> float:
        """A symbol that lies later is not whole, even with half a chip's grace."""
        grace = self._config.spread.sps / 2
        return self._input_end - self._period - self._account.lead_samples + grace

    @property
    def _unsearched_periods(self) -> float:
        """So many whole ones lie between the next dwell's start and the input's end."""
        if self._input_end == math.inf:
            return math.inf
        return (self._input_end + self._config.spread.sps - self._dwell_start) // self._period

    def _receive(self) -> Iterator[Array]:
        """Take every step for which the samples are there. Each sees only those that it needs."""
        while self._track or self._unsearched_periods >= _LEAST_DWELL_SYMBOLS:
            if not self._track and self._unsearched_periods < self._config.dwell_symbols:
                # The input's end is a shorter dwell, with a threshold of its own.
                shorter = replace(self._config, dwell_symbols=int(self._unsearched_periods))
                self._acquisition = Acquisition(shorter, self._other_users)
            search = self._acquisition.search
            if self._track:
                end = self._track.hop_end
            else:
                end = self._dwell_start + search.dwell_samples + search.overhang + self._margin
            if end > self._input.end:
                break
            y = until(Signal.held_by(self._input), end)
            yield from self._follow(self._track, y) if self._track else self._search(y)
        dwell_samples = self._config.dwell_symbols * self._period
        self._input.discard_before(math.floor(self._due) - dwell_samples - self._margin)

    def _search(self, y: Signal) -> Iterator[Array]:
        acquisition = self._acquisition
        search = acquisition.search
        grids = list(acquisition.grids(y, self._dwell_start))
        self._dwell_start += search.dwell_samples
        if "search" in self.traces:
            peak = np.array([grids[0].statistic.argmax()])
            self.traces["search"](self._account.cells(search, grids[0], peak))
        for grid in grids:
            detection = acquisition.verify(y, grid)
            start = detection and self._pull_in(y, detection)
            if detection and start:
                yield from self._begin(detection, start)
                return
        # What lies before the dwells that may yet be summed is given up.
        yield from self._fill_to(self._dwell_start - MOST_DWELLS * search.dwell_samples)

    def _pull_in(self, y: Signal, detection: Detection) -> Start | None:
        earliest = self._due - self._period / 2
        start = pull_in(self._correlator, y, detection, self._config.scheme, earliest)
        least = _LEAST_MEASURED_SHARE * self._acquisition.search.dwell_symbols
        is_last = self._unsearched_periods < _LEAST_DWELL_SYMBOLS
        return start if start and (start.symbols >= least or is_last) else None

    def _begin(self, detection: Detection, start: Start) -> Iterator[Array]:
        if "acquisition" in self.traces:
            grid = detection.grid
            cells = np.arange(grid.statistic.size)
            self.traces["acquisition"](self._account.cells(self._acquisition.search, grid, cells))
        yield from self._fill_to(start.path.position)
        self._track = Track(self._config, self._correlator, start)
        self._lock = Lock(
            first_symbol=self._symbols,
            first_position=start.path.position,
            drowned_by=detection.stronger_users if start.interference > start.energy else (),
        )

    def _follow(self, track: Track, y: Signal) -> Iterator[Array]:
        lock = self._lock
        hop = track.run(y, self._last_position)
        if hop.symbols.size:
            if "tracking" in self.traces:
                self.traces["tracking"](self._account.tracking(lock, hop))
            if not lock.symbols:
                self._rotation = self._continuing_rotation(hop.symbols)
            symbols = hop.symbols * self._rotation
            self._last_level = complex(symbols[-_COMPARED_PERIODS:].mean())
            self._account.add(lock, hop)
            self._symbols += hop.symbols.size
            self._due = track.position
            yield symbols
        if track.is_lost or self._is_in_doubt(y, math.floor(track.position)):
            if self.on_report and lock.symbols:
                self.on_report(self._account.report(lock))
            self._track = None
            self._acquisition.restart()
            # The search never goes back, so a signal that cannot be held costs bounded time.
            self._dwell_start = max(self._dwell_start, math.floor(track.position))

    def _is_in_doubt(self, y: Signal, position: int) -> bool:
        """Whether the hops up to this position may have been another user's."""
        hops = self._lock.symbols // HOP_SYMBOLS
        if self._lock.drowned_by:
            return hops >= _DROWNED_HOPS
        acquisition = self._acquisition
        start = position - acquisition.search.dwell_samples
        return acquisition.is_check_due(hops) and acquisition.shows_only_others(y, start)

    def _continuing_rotation(self, symbols: Samples) -> np.complex64:
        """A long symbol most likely spans a break in the samples, and so settles the new phase."""
        if not (self._config.has_long_symbols and self._last_level):
            return np.complex64(1)
        step_rad = 2 * np.pi / self._config.scheme.symmetry
        change_rad = np.angle(self._last_level * symbols[:_COMPARED_PERIODS].mean().conj())
        return np.complex64(np.exp(1j * step_rad * round(change_rad / step_rad)).round(12))

    def _fill_to(self, position: float) -> Iterator[Array]:
        """Write zeros for the symbols before this position, so later ones keep their places."""
        count = max(round((position - self._due) / self._period), 0)
        self._due += count * self._period
        self._symbols += count
        if count:
            self._last_level = 0
        yield from silence(count)
