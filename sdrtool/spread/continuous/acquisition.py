"""Acquisition with no preamble: a peak in the code search, and proof that it is our own code's."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from sdrtool.arrays import Array, Floats, Samples
from sdrtool.burst.waveform import Signal
from sdrtool.frozen import frozen
from sdrtool.spread.cancellation import SuccessiveCancellation, UserPath
from sdrtool.spread.channel_estimation import REACH_CHIPS
from sdrtool.spread.continuous.config import ContinuousConfig
from sdrtool.spread.correlator import Path
from sdrtool.spread.search import CodeSearch, cfar_statistic

MOST_DWELLS = 4  # A weak signal is looked for in the sum of up to so many.

# Another's long pseudo-noise code leaves many peaks of about one height, and ours only one. Such
# peaks have an exponential tail at worst, so the first is twice the second once in 1e5 searches.
_PSEUDO_NOISE = ("gps", "gold", "mseq")
_LEAST_PSEUDO_NOISE_CHIPS = 255
_CLEAR_PEAK_RATIO = 2.0
_LEAST_PEAK_RATIO = 1.5  # This will do once the stronger users have been subtracted.
_HOPELESS_PEAK_RATIO = 1.25  # Below this, the others' peaks would drown ours if it were there.
_MOST_CELLS = 1 << 22  # No more of the family is searched for stronger users, to bound the time.
_MOST_USERS = 64
_DYNAMIC_RANGE = 1e-3  # A weaker peak may be what the subtraction has left of a stronger user.
_USERS_A_DWELL = 4  # After a vain search of the family it rests, a dwell for so many users,
_MOST_RESTS = 8  # and up to so many times as long if that happens again.
_CHECK_HOPS_A_USER = 4  # A signal in lock is checked once in so many hops for each user.
_CHECK_FALSE_ALARM = 0.01  # That check would rather keep a lock than break one.


@frozen
class Grid:
    """The search of some whole dwells, which begin at sample `start`."""

    start: int
    energy: Floats  # It is [dwell, offset, code phase].
    threshold: float

    @cached_property
    def statistic(self) -> Array:
        """As [offset, code phase]: the CFAR statistic of the sum."""
        return cfar_statistic(self.energy.sum(axis=0))

    @property
    def passes(self) -> bool:
        return bool(self.statistic.max() > self.threshold)

    @property
    def peak_ratio(self) -> float:
        """How many times as far the peak stands out as any other that is not its own echo."""
        heights = self.statistic.max(axis=0) - 1
        reach = 2 * REACH_CHIPS
        others = np.roll(heights, reach - heights.argmax())[2 * reach + 1 :]
        return float(heights.max() / max(others.max(), 1e-9))


@frozen
class Detection:
    grid: Grid
    path: Path
    samples: Signal  # These are the dwells, less any stronger users.
    stronger_users: tuple[int, ...]


class Acquisition:
    """Searches one dwell after another. Each is judged alone, and together with those before it."""

    def __init__(self, config: ContinuousConfig, other_users: set[int]) -> None:
        """The users that are found in place of ours are added to `other_users`."""
        self._config = config
        spread = config.spread
        family = spread.family
        self.search = CodeSearch(spread, [spread.user], config.max_cfo_cycles, config.dwell_symbols)
        self._users = min(family.size, _MOST_USERS, _MOST_CELLS // self.search.cells)
        is_long = family.length >= _LEAST_PSEUDO_NOISE_CHIPS
        self._is_pseudo_noise = is_long and family.name in _PSEUDO_NOISE
        self._energies: list[Floats] = []
        self._vain_searches = 0
        self._resting_dwells = 0
        self._other_users = other_users

    def restart(self) -> None:
        """The next dwell does not follow the last."""
        self._energies = []
        self._vain_searches = 0
        self._resting_dwells = 0

    def grids(self, y: Signal, start: int) -> Iterator[Grid]:
        """Search the dwell that begins here. The sum, if there is one, comes second."""
        search = self.search
        samples = y.between(start, start + search.dwell_samples + search.overhang)[0]
        self._energies = [*self._energies, search.energies(samples, 1)[0, 0]][-MOST_DWELLS:]
        self._resting_dwells -= 1
        for dwells in sorted({1, len(self._energies)}):
            yield Grid(
                start - (dwells - 1) * search.dwell_samples,
                np.array(self._energies[-dwells:]),
                search.threshold(dwells, self._config.false_alarm / 2),
            )

    def verify(self, y: Signal, grid: Grid) -> Detection | None:
        """A peak may be another user's cross-correlation, and then it goes with that user."""
        if not grid.passes:
            return None
        end = grid.start + len(grid.energy) * self.search.dwell_samples
        samples = y.between(grid.start, end)[0]
        if self._is_pseudo_noise and grid.peak_ratio > _CLEAR_PEAK_RATIO:
            return self._detection(grid, samples, ())
        is_hopeless = self._is_pseudo_noise and grid.peak_ratio < _HOPELESS_PEAK_RATIO
        if is_hopeless or self._resting_dwells > 0:
            return None
        detection = self._without_stronger_users(grid, samples)
        if not detection:
            self._vain_searches = min(self._vain_searches + 1, _MOST_RESTS)
            self._resting_dwells = self._vain_searches * (self._users // _USERS_A_DWELL)
        return detection

    def is_check_due(self, hops: int) -> bool:
        """A check costs more in a larger family, so it comes less often. Long codes need none."""
        has_rivals = self._users > 1 and not self._is_pseudo_noise
        return has_rivals and hops % (_CHECK_HOPS_A_USER * self._users) == 0

    def shows_only_others(self, y: Signal, start: int) -> bool:
        """Whether this dwell holds other users, and nothing of ours once they are subtracted.

        If ours leaves, the loops may slide onto a peak of their cross-correlation.
        """
        samples = y.between(start, start + self.search.dwell_samples)[0]
        paths, residual = self._cancellation.separate(samples, self._config.spread.user)
        threshold = self.search.threshold(1, _CHECK_FALSE_ALARM)
        return bool(paths) and not self._remaining(start, paths, residual, threshold)

    @cached_property
    def _cancellation(self) -> SuccessiveCancellation:
        """It knows the first members of the family, and ours."""
        config = self._config
        return SuccessiveCancellation(
            config.spread,
            config.max_cfo_cycles,
            config.dwell_symbols,
            config.false_alarm,
            self._users,
            including=config.spread.user,
        )

    def _without_stronger_users(self, grid: Grid, samples: Samples) -> Detection | None:
        paths, residual = self._cancellation.separate(samples, self._config.spread.user)
        stronger_users = tuple(sorted({path.user for path in paths}))
        if left := self._remaining(grid.start, paths, residual, grid.threshold):
            return self._detection(left, residual, stronger_users)
        self._other_users.update(stronger_users)
        return None

    def _remaining(
        self, start: int, paths: list[UserPath], residual: Samples, threshold: float
    ) -> Grid | None:
        """The search of what these paths have left, if it still shows our code."""
        energy = self._cancellation.energies(residual, self._config.spread.user)[:, 0]
        grid = Grid(start, energy, threshold)
        strongest = max((float(np.median(np.abs(it.symbols))) ** 2 for it in paths), default=0)
        own = float(energy.mean(axis=0).max()) / self.search.dwell_symbols
        stands_alone = not self._is_pseudo_noise or grid.peak_ratio > _LEAST_PEAK_RATIO
        return grid if grid.passes and stands_alone and own > _DYNAMIC_RANGE * strongest else None

    def _detection(self, grid: Grid, samples: Samples, stronger: tuple[int, ...]) -> Detection:
        path = self.search.best_path(grid.energy, grid.start)
        return Detection(grid, path, Signal(samples[None], grid.start), stronger)
