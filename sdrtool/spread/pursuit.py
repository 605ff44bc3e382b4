"""Taking a mixture apart, strongest user first, without knowing any data or carrier phase."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdrtool.arrays import Array, Floats, Samples
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.spread.config import SpreadConfig
from sdrtool.spread.correlator import Air, Correlator, Path
from sdrtool.spread.search import DWELL_SYMBOLS, CodeSearch, peak_contrast

_MAX_ROUNDS = 8
_PEERS = 0.4  # peaks within this ratio of the strongest are taken in the same round
_RIVAL = 0.8  # of the spared user's peak; less may be its own cross-correlation
_DYNAMIC_RANGE = 1e-3  # weaker peaks may be what is left of the strongest


@dataclass
class Signal:
    """One path of one user."""

    user: int
    path: Path
    symbols: Samples
    shares: Floats  # how much of each symbol lies within the samples: less at the two ends


class Pursuit:
    """Each round searches the whole family, and subtracts the strongest peaks' signals.

    So a peak that another member explains better is gone by the time its turn comes.
    """

    def __init__(
        self, config: SpreadConfig, dwell_symbols: int, false_alarm: float, users: int = 0
    ) -> None:
        self._config = config
        self._users = range(1, (users or config.family.size) + 1)
        self.search = CodeSearch(config, self._users, dwell_symbols)
        self._threshold = self.search.threshold(1, false_alarm)
        self._padding = 3 * config.period + 2 * config.pulse.size

    @cached_property
    def _correlators(self) -> dict[int, Correlator]:
        return {user: Correlator(self._config.for_user(user)) for user in self._users}

    def separate(self, samples: Samples, spare: int = 0) -> tuple[list[Signal], Samples]:
        """The signals in whole dwells of samples, and what is left without them.

        User `spare` is left in, and so are the users that are weaker than it.
        """
        air = Air(np.pad(samples, self._padding), -self._padding)
        rest = air.samples[self._padding : -self._padding]
        signals: list[Signal] = []
        floor = 0.0
        for _ in range(_MAX_ROUNDS):
            peaks = self._peaks(self.energies(rest))
            if spare:
                floor, peaks[spare - 1] = _RIVAL * peaks[spare - 1], 0
            else:
                floor = max(floor, _DYNAMIC_RANGE * peaks.max())
            if peaks.max() <= floor:
                break
            least = max(floor, _PEERS * peaks.max())
            order = np.argsort(-peaks, kind="stable").tolist()
            for index in order[: np.count_nonzero(peaks > least)]:
                energy = self.energies(rest, slice(index, index + 1))
                if self._peaks(energy)[0] > least:
                    signals.append(self._take(air, index + 1, self._first_path(energy), rounds=2))
            if len(signals) > 1:  # each was measured with the others still in its way
                signals = [self._retake(air, signal) for signal in signals]
        return signals, rest

    def energies(self, samples: Samples, which: slice = slice(None)) -> Floats:
        """The last symbols are completed with the first samples, so every cell has equal noise."""
        looped = np.resize(samples, samples.size + self.search.overhang)
        return self.search.energies(looped, samples.size // self.search.dwell_samples, which)

    def _peaks(self, energy: Floats) -> Array:
        """Each user's strongest cell among those that stand out."""
        stands_out = peak_contrast(energy) > self._threshold
        return (energy.max(axis=-1) * stands_out).max(axis=(0, 2))

    def _first_path(self, energy: Floats) -> Path:
        return self.search.best_path(energy[:, 0], 0).moved(symbols=-1)

    def _take(self, air: Air, user: int, path: Path, rounds: int) -> Signal:
        """Fit the path, despread along it, and subtract those symbols, spread again."""
        correlator, padding = self._correlators[user], self._padding
        size = air.samples.size - 2 * padding
        count = math.ceil((size - path.position) / path.period)
        path = correlator.fit(air, path, count, rounds)
        energy = np.cumsum(correlator.bank[0].astype(np.float64) ** 2)
        starts = path.position + path.period * np.arange(count)
        before, until = (np.interp(it - starts, np.arange(energy.size), energy) for it in (0, size))
        shares = np.maximum((until - before) / energy[-1], 0.02).astype(np.float32)
        symbols = correlator.despread(air, path, count)[:, 0] / shares
        self._add(air, Signal(user, path, -symbols, shares))
        return Signal(user, path, symbols, shares)

    def _retake(self, air: Air, signal: Signal) -> Signal:
        self._add(air, signal)
        return self._take(air, signal.user, signal.path, rounds=1)

    def _add(self, air: Air, signal: Signal) -> None:
        self._correlators[signal.user].add(air, signal.path, signal.symbols)
        air.samples[: self._padding] = air.samples[-self._padding :] = 0


class Canceller:
    """Subtracts the stronger users of the family, a block at a time. Samples keep their places."""

    DWELLS = 8
    _MARGIN_SYMBOLS = 6  # each side of a block: seen, but left to its neighbour

    def __init__(self, config: SpreadConfig) -> None:
        self._user = config.user
        self._pursuit = Pursuit(config, DWELL_SYMBOLS, false_alarm=1e-3)
        self._margin = self._MARGIN_SYMBOLS * config.period
        self._window = self.DWELLS * DWELL_SYMBOLS * config.period
        self._buffer = SampleBuffer(history=self._margin)

    def feed(self, block: Samples) -> Iterator[Samples]:
        buffer = self._buffer
        buffer.append(block)
        while buffer.samples.size >= self._window:
            rest = self._pursuit.separate(buffer.samples[: self._window], spare=self._user)[1]
            buffer.discard_before(buffer.start + self._window - 2 * self._margin)
            yield rest[self._margin : -self._margin]

    def drain(self) -> Iterator[Samples]:
        left = self._buffer.samples.size - self._margin
        for samples in self.feed(np.zeros(self._window, np.complex64)):
            if left > 0:
                yield samples[:left]
            left -= samples.size
