"""Acquisition: from the stream to the start of each burst, to within half a chip.

1. Search. The stream is taken in steps of four dwells. An alarm is a cell whose CFAR statistic
   passes its threshold in one dwell, in the step, or in the sum of the last few steps.
2. Verification. The symbols that lead up to an alarm are despread along its path, and must hold the
   preamble. So a false alarm costs only time.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Floats, Mask, Samples
from sdrtool.burst.waveform import Signal
from sdrtool.frozen import frozen
from sdrtool.spread.config import PREAMBLE_SYMBOLS, SpreadConfig
from sdrtool.spread.correlator import PROMPT, Correlator, Path, until
from sdrtool.spread.preamble import PreambleDetector
from sdrtool.spread.search import DWELL_SYMBOLS, CodeSearch, cfar_statistic, peak_cfar_statistic

STEP_DWELLS = 4  # A preamble is just longer than a step.
STEP_SYMBOLS = STEP_DWELLS * DWELL_SYMBOLS
_LONG_SUM_STEPS = 4  # The weakest signals show only in a sum of so many steps.

# Verification looks back over a whole long sum, the step in which it began, and a preamble.
_LOOK_BACK_SYMBOLS = (_LONG_SUM_STEPS + 1) * STEP_SYMBOLS + PREAMBLE_SYMBOLS
# A long code looks back less far, to bound the memory.
_MOST_LOOK_BACK_SAMPLES = 1_600_000
_LEAST_LOOK_BACK_SYMBOLS = STEP_SYMBOLS + PREAMBLE_SYMBOLS + 20
# A peak this many times the threshold would have raised an alarm in any earlier step too. So only
# the preambles that end within its own step need to be looked for.
_STRONG_PEAK = 1.4
_STRONG_LOOK_BACK_SYMBOLS = STEP_SYMBOLS + PREAMBLE_SYMBOLS + 8
_MOST_BATCH_CELLS = 1 << 18  # The energies of so many stay in the cache.


def look_back_symbols(config: SpreadConfig) -> int:
    """How long before the end of a step a burst that it finds may have begun."""
    affordable = max(_MOST_LOOK_BACK_SAMPLES // config.period, _LEAST_LOOK_BACK_SYMBOLS)
    return min(_LOOK_BACK_SYMBOLS, affordable)


class Acquired(NamedTuple):
    path: Path  # It begins at the preamble's first symbol.
    number: int  # It is this one of the preambles that open a burst.
    known_at: int = 0  # The stream had to come this far.


@frozen
class Steps:
    """Some steps that have been taken, for the traces and the diagnosis."""

    start: int
    statistics: Floats  # These are the CFAR statistics, as [step, offset, code phase].
    found_preamble: bool  # If so, it was the last step that found it.


class Acquisition:
    """Searches one stream for one user. Each step lets noise through with `false_alarm` at most."""

    def __init__(
        self,
        correlator: Correlator,
        preambles: Samples,
        max_cfo_cycles: float,
        false_alarm: float,
        on_steps: Callable[[Signal, Steps], None],
    ) -> None:
        config = correlator.config
        self._config = config
        self._correlator = correlator
        self._max_cfo_cycles = max_cfo_cycles
        self._on_steps = on_steps
        self.detectors = [PreambleDetector(it) for it in preambles]
        self.search = CodeSearch(config, [config.user], max_cfo_cycles)
        self.step_samples = STEP_SYMBOLS * config.period
        self._look_back_symbols = look_back_symbols(config)
        # A burst that a sum finds must have begun within the look-back.
        self._long_steps = min(_LONG_SUM_STEPS, self._look_back_symbols // STEP_SYMBOLS)

        # Each dwell, the step and the long sum get an equal share of the false alarms.
        share = false_alarm / (STEP_DWELLS + 2)
        self._dwell_threshold = self.search.threshold(1, share)
        self.step_threshold = self.search.threshold(STEP_DWELLS, share)
        self._long_threshold = self.search.threshold(STEP_DWELLS * self._long_steps, share)

        # The energies are [step, dwell, offset, code phase]. First come the earlier steps that a
        # long sum still needs, and then those of a batch.
        step_shape = (STEP_DWELLS, self.search.offsets_cycles.size, self.search.code_phases)
        self._earlier_steps = self._long_steps - 1
        self._most_steps = _MOST_BATCH_CELLS // math.prod(step_shape) + 1
        self._energy = np.zeros((self._earlier_steps + self._most_steps, *step_shape), np.float32)
        self.restart(position=0, earliest=-config.period)

    def restart(self, position: int, earliest: float) -> None:
        """Search afresh from `position` on, for bursts that start no sooner than `earliest`."""
        self._position = position  # The next step begins here.
        self._energy[: self._earlier_steps] = 0
        self.resume(earliest)

    def resume(self, earliest: float) -> None:
        """Go on with the steps, for bursts that start no sooner than `earliest`."""
        self._earliest = earliest
        self._first_step_end = self._position + self.step_samples
        self._batch_steps = 1  # The next burst often follows at once.

    def next_preamble(self, y: Signal) -> Acquired | None:
        """Take the steps that have arrived, until one of them finds a preamble."""
        while True:
            arrived = (y.end - self.search.overhang - self._position) // self.step_samples
            if arrived <= 0:
                return None
            if found := self._take_steps(y, min(arrived, self._batch_steps)):
                return found._replace(known_at=self._position + self.search.overhang)
            self._batch_steps = min(2 * self._batch_steps, self._most_steps)

    def _take_steps(self, y: Signal, count: int) -> Acquired | None:
        """Search so many steps at once. Those after one that finds a preamble do not count."""
        start = self._position
        energy = self._energy[: self._earlier_steps + count]
        samples = y.between(start, y.end)[0]
        self.search.energies(samples, count * STEP_DWELLS, out=energy[self._earlier_steps :])
        statistics, step_alarms, long_alarms = self._alarms(energy)
        found = None
        for step in np.flatnonzero(step_alarms | long_alarms).tolist():
            found = self._verify(
                y,
                end=start + (step + 1) * self.step_samples,
                energy=energy[step : step + self._long_steps],
                is_strong=statistics[step].max() > _STRONG_PEAK * self.step_threshold,
                step_alarm=step_alarms[step],
                long_alarm=long_alarms[step],
            )
            if found:
                count = step + 1
                break
        self._position = start + count * self.step_samples
        for kept in range(self._earlier_steps):  # All at once, numpy would copy them twice.
            energy[kept] = energy[count + kept]
        self._on_steps(y, Steps(start, statistics[:count], found is not None))
        return found

    def _alarms(self, energy: Floats) -> tuple[Floats, Mask, Mask]:
        """Each new step's CFAR statistics, whether it raises an alarm, and whether its sum does."""
        sums = energy.sum(axis=1)
        count = len(sums) - self._earlier_steps
        statistics = cfar_statistic(sums[-count:])
        step_alarms = statistics.max(axis=(1, 2)) > self.step_threshold
        step_alarms |= peak_cfar_statistic(energy[-count:]).max(axis=(1, 2)) > self._dwell_threshold
        if self._config.family.zone_chips:
            # Stronger users show as a trough, which is their zero-correlation zone. It counts if
            # it is twice as many decibels below the mean as a peak must be above it.
            lowest = statistics.min(axis=(1, 2))
            step_alarms |= (lowest > 0) & (lowest < self.step_threshold**-2)
        long_sums = sums[:count].copy()
        for later in range(1, self._long_steps):
            long_sums += sums[later : later + count]
        long_alarms = peak_cfar_statistic(long_sums).max(axis=1) > self._long_threshold
        return statistics, step_alarms, long_alarms

    def _verify(
        self,
        y: Signal,
        end: int,
        energy: Floats,
        is_strong: bool,
        step_alarm: bool,
        long_alarm: bool,
    ) -> Acquired | None:
        """Look behind the peaks that may have raised the alarms of the step that ends at `end`,
        and then within a stronger user's zone. `energy` holds the steps of its long sum.
        """
        if end - self._earliest < PREAMBLE_SYMBOLS * self._config.period:
            return None
        unseen_symbols = self._unseen_symbols(end)
        # A weak preamble may have passed unnoticed in earlier steps, and a strong one cannot have.
        symbols = unseen_symbols if is_strong else self._look_back_symbols
        # The burst before may still be the peak of a long sum, so the shorter sums are tried too.
        longest = self._long_steps if long_alarm and not is_strong else 1
        peaks = [self._peak_path(energy[-steps:], end) for steps in range(1, longest + 1)]
        for peak in dict.fromkeys(peaks):
            if found := self._preamble_before(y, end, peak, symbols, PROMPT, is_strong):
                return found
        if step_alarm and self._config.family.zone_chips:
            return self._preamble_in_zone(y, end, energy[-1], unseen_symbols)
        return None

    def _unseen_symbols(self, end: int) -> int:
        """How far back a preamble may begin that no earlier step could have found."""
        is_first_step = end == self._first_step_end
        return self._look_back_symbols if is_first_step else _STRONG_LOOK_BACK_SYMBOLS

    def _peak_path(self, energy: Floats, end: int) -> Path:
        """The strongest path through the steps that end at `end`, from there on."""
        dwells = energy.reshape(-1, *energy.shape[2:])
        path = self.search.best_path(dwells, end - len(energy) * self.step_samples)
        return path.moved(symbols=len(energy) * STEP_SYMBOLS)

    def _preamble_before(
        self, y: Signal, end: int, path: Path, symbols: int, delays: Array, is_strong: bool
    ) -> Acquired | None:
        """The preamble among so many symbols of the path before `end`, at any of the delays."""
        # Later samples may not have arrived, so no symbol may read them.
        latest = end - self._correlator.reach_samples - delays[-1]
        stop = math.floor((latest - path.position) / path.period) + 1
        first = max(stop - symbols, math.ceil((self._earliest - path.position) / path.period))
        if stop - first < PREAMBLE_SYMBOLS:
            return None
        path = path.moved(symbols=first)
        fingers = self._correlator.despread(y, path, stop - first, delays)
        for number, detector in enumerate(self.detectors):
            if found := detector.find(fingers, is_strong):
                start = path.moved(delays[found.finger], found.symbol)
                return Acquired(start.retuned(found.cfo_cycles), number)
        return None

    def _preamble_in_zone(
        self, y: Signal, end: int, energy: Floats, symbols: int
    ) -> Acquired | None:
        """A stronger user's sidelobes hide our peak, but within its zone it leaves us alone.

        So that user's path is found instead, and every half chip of its zone is verified.
        """
        if not self._interferers:
            return None
        search = self._interferer_search
        start = end - self.step_samples
        theirs = search.energies(y.between(start, y.end)[0], STEP_DWELLS)
        peaks = theirs.sum(axis=0).max(axis=(1, 2))
        strongest = int(peaks.argmax())
        if peaks[strongest] <= energy.sum(axis=0).max():
            return None
        path = search.best_path(theirs[:, strongest], start)
        for _ in range(2):
            path = self._interferers[strongest].fit_cfo(until(y, end), path, STEP_SYMBOLS)
        half_chips = 2 * self._config.family.zone_chips
        delays = np.arange(-half_chips, half_chips + 1) * (self._config.sps / 2)
        return self._preamble_before(y, end, path, symbols, delays, is_strong=False)

    @cached_property
    def _interferers(self) -> list[Correlator]:
        """There is one for each other user of the family."""
        config = self._config
        users = range(1, config.family.size + 1)
        return [Correlator(config.for_user(user)) for user in users if user != config.user]

    @cached_property
    def _interferer_search(self) -> CodeSearch:
        users = [correlator.config.user for correlator in self._interferers]
        return CodeSearch(self._config, users, self._max_cfo_cycles)
