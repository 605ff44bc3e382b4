"""Successive interference cancellation: taking a mixture apart, strongest user first.

A user is despread along its path, and those symbols are spread again and subtracted. No decision is
taken on them, so this needs no header, constellation or carrier phase.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Array, Floats, Samples
from sdrtool.burst.waveform import Signal
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.frozen import frozen
from sdrtool.spread.config import SpreadConfig
from sdrtool.spread.correlator import Correlator, Path
from sdrtool.spread.search import DWELL_SYMBOLS, CodeSearch, peak_cfar_statistic
from sdrtool.stage import Stage

_MOST_ROUNDS = 8
_SAME_ROUND_SHARE = 0.4  # Peaks with this share of the strongest are taken in the same round.
_INTERFERER_SHARE = 0.8  # With less of the wanted user's peak, it may be that user's own sidelobe.
_DYNAMIC_RANGE = 1e-3  # A weaker peak may be what is left of the strongest.
_LEAST_SYMBOL_SHARE = 0.02  # A symbol that is cut short is scaled up by no more than the inverse.


@frozen
class UserPath:
    """One path of one user, and the symbols along it."""

    user: int
    path: Path
    symbols: Samples
    shares: Floats  # So much of each symbol lies within the samples. It is less at the two ends.


class SuccessiveCancellation:
    """Each round searches the first `users` of the family, and subtracts the strongest paths.

    So a peak that another member explains better is gone by the time that its turn comes. One
    more member may be searched, by `including` it.
    """

    def __init__(
        self,
        config: SpreadConfig,
        max_cfo_cycles: float,
        dwell_symbols: int,
        false_alarm: float,
        users: int,
        most_groups: int = 1,
        including: int = 1,
    ) -> None:
        self._members = members = sorted({*range(1, users + 1), including})
        self.search = CodeSearch(config, members, max_cfo_cycles, dwell_symbols, most_groups)
        self._correlators = {user: Correlator(config.for_user(user)) for user in members}
        self._threshold = self.search.threshold(1, false_alarm)
        # So many zeros on each side hold the rest of the symbols that are cut short.
        self._padding = 3 * config.period + 2 * config.pulse.size

    def separate(
        self, samples: Samples, wanted_user: int | None = None
    ) -> tuple[list[UserPath], Samples]:
        """The paths in whole dwells of samples, and the residual without them.

        A wanted user is left in, and so are the users that are weaker than it.
        """
        padded = Signal(np.pad(samples, self._padding)[None], -self._padding)
        residual = padded.between(0, samples.size)[0]
        found: list[UserPath] = []
        floor = 0.0
        for _ in range(_MOST_ROUNDS):
            groups = self.search.groups
            peaks = np.concatenate([self._peaks(self._energies(residual, it)) for it in groups])
            if wanted_user:
                wanted = self._members.index(wanted_user)
                floor = _INTERFERER_SHARE * peaks[wanted]
                peaks[wanted] = 0
            else:
                floor = max(floor, _DYNAMIC_RANGE * peaks.max())
            if peaks.max() <= floor:
                break
            least = max(floor, _SAME_ROUND_SHARE * peaks.max())
            strongest_first = np.argsort(-peaks, kind="stable")[: np.count_nonzero(peaks > least)]
            for user in [self._members[index] for index in strongest_first]:
                # The peak may have gone with a user that was subtracted since.
                energy = self.energies(residual, user)
                if self._peaks(energy)[0] > least:
                    path = self.search.best_path(energy[:, 0], 0).moved(symbols=-1)
                    found.append(self._subtract(padded, user, path, fits=2))
            if len(found) > 1:  # Each was fitted with the others still in its way.
                found = [self._refit(padded, it) for it in found]
        return found, residual

    def energies(self, samples: Samples, user: int) -> Floats:
        """The search of one user."""
        index = self._members.index(user)
        return self._energies(samples, slice(index, index + 1))

    def _energies(self, samples: Samples, users: slice) -> Floats:
        """The first samples complete the last symbols, so that every cell has equal noise."""
        looped = np.resize(samples, samples.size + self.search.overhang)
        return self.search.energies(looped, samples.size // self.search.dwell_samples, users)

    def _peaks(self, energy: Floats) -> Array:
        """Each user's strongest cell among those that pass the CFAR threshold."""
        passes = peak_cfar_statistic(energy) > self._threshold
        return (energy.max(axis=-1) * passes).max(axis=(0, 2))

    def _subtract(self, padded: Signal, user: int, path: Path, fits: int) -> UserPath:
        """Fit the path so many times, despread along it, and take those symbols away."""
        correlator = self._correlators[user]
        size = padded.end - self._padding
        count = math.ceil((size - path.position) / path.period)
        for _ in range(fits):
            path = correlator.fit_cfo(padded, path, count)
            path = correlator.fit_timing(padded, path, count)
        shares = _shares_within(correlator, path, count, size)
        symbols = correlator.despread(padded, path, count)[:, 0] / shares
        self._add(padded, user, path, -symbols)
        return UserPath(user, path, symbols, shares)

    def _refit(self, padded: Signal, found: UserPath) -> UserPath:
        self._add(padded, found.user, found.path, found.symbols)
        return self._subtract(padded, found.user, found.path, fits=1)

    def _add(self, padded: Signal, user: int, path: Path, symbols: Samples) -> None:
        self._correlators[user].add_to(padded, path, symbols)
        padded.samples[:, : self._padding] = 0
        padded.samples[:, -self._padding :] = 0


def _shares_within(correlator: Correlator, path: Path, count: int, size: int) -> Floats:
    """How much of each symbol's energy lies within the first `size` samples."""
    energy = np.cumsum(correlator.bank[0].astype(np.float64) ** 2)
    lags = np.arange(energy.size)
    starts = path.position + path.period * np.arange(count)
    within = np.interp(size - starts, lags, energy) - np.interp(-starts, lags, energy)
    return np.maximum(within / energy[-1], _LEAST_SYMBOL_SHARE).astype(np.float32)


_WINDOW_DWELLS = 8
_MARGIN_SYMBOLS = 6  # So many at each end of a window are seen, but left to its neighbour.
_CANCELLER_FALSE_ALARM = 1e-3


class Canceller(Stage):
    """`--cancel`: subtracts the stronger users, a window at a time. Samples keep their places."""

    def __init__(self, config: SpreadConfig, max_cfo_cycles: float) -> None:
        self._user = config.user
        self._cancellation = SuccessiveCancellation(
            config, max_cfo_cycles, DWELL_SYMBOLS, _CANCELLER_FALSE_ALARM, config.family.size
        )
        self._margin = _MARGIN_SYMBOLS * config.period
        self._window = _WINDOW_DWELLS * DWELL_SYMBOLS * config.period
        self._buffer = SampleBuffer(history=self._margin)

    @property
    def non_finite_samples(self) -> int:
        return self._buffer.non_finite_samples

    def feed(self, block: Array) -> Iterator[Array]:
        buffer = self._buffer
        buffer.append(block)
        while buffer.samples.size >= self._window:
            _, residual = self._cancellation.separate(buffer.samples[: self._window], self._user)
            buffer.discard_before(buffer.start + self._window - 2 * self._margin)
            yield residual[self._margin : -self._margin]

    def drain(self) -> Iterator[Array]:
        left = self._buffer.samples.size - self._margin
        for samples in self.feed(np.zeros(self._window, np.complex64)):
            if left > 0:
                yield samples[:left]
            left -= samples.size
