"""Saying why no burst of this user was found."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Floats
from sdrtool.spread.acquisition import STEP_SYMBOLS
from sdrtool.spread.config import PREAMBLE_SYMBOLS, SpreadConfig
from sdrtool.spread.correlator import Air
from sdrtool.spread.pursuit import Pursuit
from sdrtool.units import format_number

_MAX_CELLS = 1 << 20  # bounds the time spent on asking who else is there
_MOST_PATHS = 6  # a foreign code leaves peaks too, but taking them away uncovers ever more
_CERTAIN = 1e-6  # as a false-alarm rate


class Evidence:
    """Keeps the step of the search with the highest peak, to try the other users on it."""

    def __init__(self, config: SpreadConfig, rate_hz: float) -> None:
        self._config, self._rate_hz = config, rate_hz
        self._samples = np.empty(0, np.complex64)
        self._contrast = 0.0
        self._cells = 1

    def offer(self, air: Air, start: int, contrasts: Floats) -> None:
        step = int(contrasts.argmax()) // contrasts[0].size
        if (peak := float(contrasts[step].max())) > self._contrast:
            size = STEP_SYMBOLS * self._config.period
            if not self._samples.size:
                self._samples = np.empty(size, np.complex64)
            self._samples[:] = air.samples[start + step * size - air.first :][:size]
            self._contrast, self._cells = peak, contrasts[0].size

    def forget(self) -> None:
        self._samples = np.empty(0, np.complex64)

    def is_one_other_user(self) -> bool:
        users = self._users_heard()
        return len(users) == 1 and users[0] != self._config.user

    def explain(self, samples_heard: int, cancels: bool) -> str:
        config = self._config
        if samples_heard < (PREAMBLE_SYMBOLS + STEP_SYMBOLS) * config.period:
            return f"the input is shorter than any burst of {config.family}"
        users = self._users_heard()
        others = ", ".join(str(user) for user in users if user != config.user)
        doubt = ", unless the signal has another --code or --sps" if len(users) > 1 else ""
        if others and config.user not in users:
            heard = f"{config.family} is on the air as user {others}"
            return f"{heard}, not as --user {config.user}{doubt}"
        if others:
            remedy = "" if cancels else ": try --cancel"
            return f"user {config.user} is on the air, but so is user {others}{doubt}{remedy}"
        if users:
            return (
                f"user {config.user} is on the air, but no burst begins in the input with a header"
            )
        offset = format_number(config.max_cfo * self._rate_hz, "Hz")
        return (
            f"no clear signal with {config.family} within {offset}: "
            "does it need another --code, --length or --sps, or a wider --max-cfo?"
        )

    def _users_heard(self) -> list[int]:
        if not self._samples.size:
            return []
        family = self._config.family
        users = min(family.size, max(_MAX_CELLS // self._cells, 1))
        pursuit = Pursuit(self._config, STEP_SYMBOLS, _CERTAIN, users)
        signals = pursuit.separate(self._samples)[0]
        return sorted({it.user for it in signals}) if len(signals) <= _MOST_PATHS else []
