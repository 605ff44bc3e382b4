"""Acquisition: from a peak in the search to the start of a burst."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from sdrtool.arrays import Array, Floats, Mask
from sdrtool.spread.brief import BRIEF_SYMBOLS, are_brief
from sdrtool.spread.config import PREAMBLE_SYMBOLS, SpreadConfig
from sdrtool.spread.correlator import Air, Correlator, Path
from sdrtool.spread.preamble import PreambleDetector
from sdrtool.spread.search import DWELL_SYMBOLS, CodeSearch, contrast, peak_contrast

STEP_DWELLS = 4  # a decision is taken after so many, which a preamble always fills
LONG_STEPS = 4  # the weakest signals show only in a sum of so many steps
STEP_SYMBOLS = STEP_DWELLS * DWELL_SYMBOLS
_LOOK_BACK_SYMBOLS = (LONG_STEPS + 1) * STEP_SYMBOLS + PREAMBLE_SYMBOLS
_SHORT_LOOK_BACK_SYMBOLS = STEP_SYMBOLS + PREAMBLE_SYMBOLS + 8  # what the last step could not see
_LEAST_LOOK_BACK_SYMBOLS = STEP_SYMBOLS + BRIEF_SYMBOLS + 8
_MOST_HELD_SAMPLES = 1_600_000  # long codes look back less far, to bound the memory
_PLAIN_MARGIN = 1.4  # a peak this far over the threshold would have shown in earlier steps too
_MAX_BATCH_CELLS = 1 << 18


class Acquisition:
    """Searches step by step, and looks behind each peak for the preamble that began it.

    A brief peak is passed over. If it lasts after all, a later step looks back that much further.
    """

    def __init__(self, correlator: Correlator, false_alarm: float) -> None:
        self._correlator = correlator
        self._config: SpreadConfig = correlator.config
        self.detector = PreambleDetector(self._config.preamble)
        self.search = CodeSearch(self._config, [self._config.user])
        self.step_samples = STEP_DWELLS * self.search.dwell_samples
        held = max(_MOST_HELD_SAMPLES // self._config.period, _LEAST_LOOK_BACK_SYMBOLS)
        self.look_back_symbols = min(_LOOK_BACK_SYMBOLS, held)
        # A burst that can still be found has not begun before the look-back.
        self._long_steps = min(LONG_STEPS, self.look_back_symbols // STEP_SYMBOLS)
        self._history = self._long_steps - 1
        # Each dwell, the step and the long sum get an equal share of the false alarms.
        share = false_alarm / (STEP_DWELLS + 2)
        self._dwell_threshold = self.search.threshold(1, share)
        sums = (
            self.search.threshold(STEP_DWELLS * (1 + k), share) for k in range(self._long_steps)
        )
        self._thresholds = np.array([np.inf, *sums])  # by the number of steps in a sum
        # Told where some steps began, their contrasts, and whether the last found a preamble.
        self.on_steps: Callable[[int, Floats, bool], None] | None = None
        step_shape = STEP_DWELLS, self.search.frequencies.size, self.search.cells
        self._most_steps = _MAX_BATCH_CELLS // math.prod(step_shape) + 1
        # The steps that a long sum still needs, and then the batch.
        self._energy = np.zeros((self._history + self._most_steps, *step_shape), np.float32)
        self._is_brief = np.zeros(len(self._energy), bool)
        self.restart(0, -self._config.period)

    @property
    def step_threshold(self) -> float:
        return float(self._thresholds[1])

    def restart(self, position: int, earliest: float) -> None:
        """Search from `position` on, for bursts that start no sooner than `earliest`."""
        self.position, self.earliest = position, earliest
        # A burst that began sooner would look brief in the first step, which must catch up.
        is_late = earliest < position - self._config.period
        self._caught_up_at = position + is_late * self.step_samples
        self._energy[: self._history] = self._is_brief[: self._history] = 0
        self._batch_steps = min(2, self._most_steps)  # the next burst usually follows at once

    def close(self) -> None:
        self._energy = self._energy[:0].copy()

    @property
    def samples_used(self) -> int:
        """The steps so far have read the stream up to here."""
        return self.position + self.search.overhang

    @property
    def most_held_samples(self) -> int:
        """From `oldest_needed` to the end of the next step."""
        look_back = self.look_back_symbols * self._config.period
        return look_back + self.step_samples + self.search.overhang

    @property
    def oldest_needed(self) -> float:
        """The earliest position at which a burst can still be found."""
        return max(self.earliest, self.position - self.look_back_symbols * self._config.period)

    def next_preamble(self, air: Air, end: float, wary_from: float = math.inf) -> Path | None:
        """Take the steps that the samples before `end` allow, until one finds a preamble.
        Steps that reach `wary_from` pass over nothing."""
        found = None
        while not found and (steps := self._steps_before(end)):
            start, energy = self.position, self._energy[: self._history + steps]
            samples = air.samples[start - air.first :]
            self.search.energies(samples, steps * STEP_DWELLS, out=energy[self._history :])
            contrasts, recent, long = self._alarms(energy, wary_from)
            for step in np.flatnonzero(recent | long).tolist():
                self.position = start + (step + 1) * self.step_samples
                window, peak = slice(step, step + self._long_steps), float(contrasts[step].max())
                if found := self._examine(air, window, peak, bool(recent[step]), bool(long[step])):
                    steps = step + 1
                    break
            self.position = start + steps * self.step_samples
            for kept in range(self._history):  # one by one, or numpy would copy them all twice
                energy[kept] = energy[steps + kept]
            self._is_brief[: self._history] = self._is_brief[steps : steps + self._history]
            self._batch_steps = min(2 * self._batch_steps, self._most_steps)
            if self.on_steps:
                self.on_steps(start, contrasts[:steps], bool(found))
        return found

    def _steps_before(self, end: float) -> int:
        room = max(int(end) - self.search.overhang - self.position, 0)
        return min(room // self.step_samples, self._batch_steps)

    def _alarms(self, energy: Floats, wary_from: float) -> tuple[Floats, Mask, Mask]:
        """Each new step's contrasts, whether it stands out, and whether the long sum does."""
        sums = energy.sum(axis=1)
        steps = len(sums) - self._history
        contrasts = contrast(sums[-steps:])
        recent = contrasts.max(axis=(1, 2)) > self.step_threshold
        recent |= peak_contrast(energy[-steps:]).max(axis=(1, 2)) > self._dwell_threshold
        if self._config.family.zone_chips:  # other users show as a trough: their common zone
            lowest = contrasts.min(axis=(1, 2))
            recent |= (lowest > 0) & (lowest < self.step_threshold**-2)
        is_brief = self._is_brief[: len(sums)]
        ends = self.position + self.step_samples * np.arange(1, steps + 1)
        may_pass = recent & (ends > self._caught_up_at) & (ends + self.search.overhang < wary_from)
        is_brief[-steps:] = may_pass.any() and may_pass & are_brief(energy, sums[-steps:])
        sums[is_brief] = 0
        long_sums = sum((sums[k : k + steps] for k in range(1, self._long_steps)), sums[:steps])
        summed = np.convolve(~is_brief, np.ones(self._long_steps, int), "valid")
        long = peak_contrast(long_sums).max(axis=1) > self._thresholds[summed]
        return contrasts, recent & ~is_brief[-steps:], long & ~is_brief[-steps:]

    def _examine(
        self, air: Air, window: slice, peak: float, recent: bool, long: bool
    ) -> Path | None:
        """Look behind the last step's peak, then the long sum's, then in a stronger user's zone."""
        if self.position - self.earliest < PREAMBLE_SYMBOLS * self._config.period:
            return None
        energy, is_brief = self._energy[window], self._is_brief[window]
        is_behind = is_brief[-2] or self.position == self._caught_up_at
        unseen = self.look_back_symbols if is_behind else _SHORT_LOOK_BACK_SYMBOLS
        is_plain = peak > _PLAIN_MARGIN * self.step_threshold
        symbols = unseen if is_plain else self.look_back_symbols
        for steps in [1] * recent + [self._long_steps] * (long and not is_plain):
            summed = energy[-steps:]
            if is_brief[-steps:].any():
                summed = summed * ~is_brief[-steps:, None, None, None]
            dwells = summed.reshape(-1, *energy.shape[2:])
            path = self.search.best_path(dwells, self.position - steps * self.step_samples)
            path = path.moved(symbols=steps * STEP_SYMBOLS)
            if found := self._look_back(air, path, symbols, np.zeros(1), is_plain):
                return found
        return self._search_zone(air, energy[-1], unseen) if recent and self._rivals else None

    def _look_back(
        self, air: Air, path: Path, symbols: int, delays: Array, is_plain: bool = False
    ) -> Path | None:
        """The preamble among the symbols that lead up to the path's position, at any delay."""
        # Stopping short of the step's end keeps later samples, which may be missing, out of it.
        last = self.position - self._correlator.bank.shape[1] - delays.max() - 1
        end = math.floor((last - path.position) / path.period) + 1
        first = max(end - symbols, math.ceil((self.earliest - path.position) / path.period))
        if end - first < PREAMBLE_SYMBOLS:
            return None
        path = path.moved(symbols=first)
        found = self.detector.find(
            self._correlator.despread(air, path, end - first, delays), is_plain
        )
        if not found:
            return None
        symbol, column, cycles = found
        return path.moved(delays[column], symbol).retuned(cycles)

    def _search_zone(self, air: Air, own: Floats, symbols: int) -> Path | None:
        """A strong user's sidelobes hide our peak, but within its zone it leaves us alone."""
        assert self._rivals
        search, correlators = self._rivals
        start = self.position - self.step_samples
        energy = search.energies(air.samples[start - air.first :], STEP_DWELLS)
        peaks = energy.sum(axis=0).max(axis=(1, 2))
        strongest = int(peaks.argmax())
        if peaks[strongest] <= own.sum(axis=0).max():
            return None
        path = search.best_path(energy[:, strongest], start)
        heard = air.until(self.position)
        for _ in range(2):
            path = correlators[strongest].fit_frequency(heard, path, STEP_SYMBOLS)
        cells = 2 * self._config.family.zone_chips
        delays = np.arange(-cells, cells + 1) * (self._config.sps / 2)
        path = path.moved(symbols=STEP_SYMBOLS)
        return self._look_back(air, path, symbols, delays)

    @cached_property
    def _rivals(self) -> tuple[CodeSearch, list[Correlator]] | None:
        config = self._config
        users = [user for user in range(1, config.family.size + 1) if user != config.user]
        if not (config.family.zone_chips and users):
            return None
        return CodeSearch(config, users), [Correlator(config.for_user(user)) for user in users]
