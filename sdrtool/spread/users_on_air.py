"""Which users are on the air, where no preamble of the wanted one was found."""

from __future__ import annotations

import numpy as np

from sdrtool.burst.waveform import Signal
from sdrtool.frames.consumer import Hint
from sdrtool.spread.acquisition import STEP_SYMBOLS, Steps
from sdrtool.spread.config import PREAMBLE_SYMBOLS, SpreadConfig
from sdrtool.units import format_number

_MOST_CELLS = 1 << 20  # This bounds the time that is spent on asking.
_MOST_PATHS = 6  # A foreign code leaves peaks too, but subtracting them uncovers ever more.
_FALSE_ALARM = 1e-6  # A user is named only if noise would show it this rarely.


class UsersOnAir:
    """Keeps the samples of the step with the highest peak, to try the whole family on them."""

    def __init__(self, config: SpreadConfig, max_cfo_cycles: float, rate_hz: float) -> None:
        self._config = config
        self._max_cfo_cycles = max_cfo_cycles
        self._rate_hz = rate_hz
        self.input_samples = 0
        self._samples = np.empty(0, np.complex64)
        self._highest_statistic = 0.0
        self._cells_a_user = 1

    def note(self, y: Signal, steps: Steps) -> None:
        peaks = steps.statistics.max(axis=(1, 2))
        step = int(peaks.argmax())
        if peaks[step] > self._highest_statistic:
            size = STEP_SYMBOLS * self._config.period
            start = steps.start + step * size
            self._samples = y.between(start, start + size)[0].copy()
            self._highest_statistic = float(peaks[step])
            self._cells_a_user = steps.statistics[0].size

    def hints(self) -> list[Hint]:
        own = self._config.user
        users = self._users_on_air()
        others = [user for user in users if user != own]
        if others and own in users:
            return [Hint(f"user {', '.join(map(str, others))} drowns user {own}", {"cancel": True})]
        on_air = f"{self._config.family} is on the air as user"
        return [Hint(f"{on_air} {it}, not as --user {own}", {"user": it}) for it in others]

    def describe(self) -> str:
        family = self._config.family
        if self.input_samples < (PREAMBLE_SYMBOLS + STEP_SYMBOLS) * self._config.period:
            return f"the input is shorter than any burst of {family}"
        users = self._users_on_air()
        if users == [self._config.user]:
            return f"user {users[0]} is on the air, but no burst begins in the input with a header"
        if users:
            listed = ", ".join(map(str, users))
            return f"the codes of user {listed} correlate with the input, as another --code's may"
        offset = format_number(self._max_cfo_cycles * self._rate_hz, "Hz")
        return f"no clear signal with {family} within {offset}"

    def _users_on_air(self) -> list[int]:
        from sdrtool.spread.cancellation import SuccessiveCancellation  # Few runs fail.

        if not self._samples.size:
            return []
        affordable_users = max(_MOST_CELLS // self._cells_a_user, 1)
        cancellation = SuccessiveCancellation(
            self._config,
            self._max_cfo_cycles,
            STEP_SYMBOLS,
            _FALSE_ALARM,
            users=min(self._config.family.size, affordable_users),
        )
        paths, _ = cancellation.separate(self._samples)
        return sorted({path.user for path in paths}) if len(paths) <= _MOST_PATHS else []
