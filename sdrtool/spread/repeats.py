"""Passing over a preamble that is sent again and again, as a stuck transmitter sends it."""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Mask, Samples, power
from sdrtool.spread.config import PREAMBLE_SYMBOLS
from sdrtool.spread.correlator import Air, Path
from sdrtool.spread.preamble import LEAST_SHARE
from sdrtool.spread.tracker import CodeTracker

_MOST_AT_ONCE = 32  # preambles


class PreambleRun:
    """Only the last of a run can have a header, so the others need no lock of their own.

    It takes over a tracker whose first symbols are a preamble that turns by `rate` radians each.
    """

    def __init__(self, tracker: CodeTracker, preamble: Samples, path: Path, rate: float) -> None:
        self.tracker, self._path = tracker, path.retuned(rate / (2 * math.pi))
        turning = np.exp(1j * rate * np.arange(PREAMBLE_SYMBOLS))
        self._conjugate = (preamble * turning).conj()
        self._at_once = 1
        self.passed = 0

    def has_begun(self) -> bool:
        """Whether the second preamble's worth of symbols, which must be there, is one too."""
        return bool(self._repeats(1)[0])

    def last(self, air: Air) -> Path | None:
        """The last preamble, once something else has followed it."""
        tracker = self.tracker
        while True:
            tracker.advance(air, (1 + self._at_once) * PREAMBLE_SYMBOLS)
            count = tracker.count // PREAMBLE_SYMBOLS - 1
            if not count:
                return None
            run = int(np.append(self._repeats(count), False).argmin())
            self.passed += run
            tracker.forget(run * PREAMBLE_SYMBOLS)
            if run < count:
                first, end = tracker.positions[[0, PREAMBLE_SYMBOLS]].tolist()
                return Path(first, (end - first) / PREAMBLE_SYMBOLS, self._path.frequency)
            self._at_once = min(2 * self._at_once, _MOST_AT_ONCE)

    def _repeats(self, count: int) -> Mask:
        symbols = self.tracker.fingers[PREAMBLE_SYMBOLS:, 0][: count * PREAMBLE_SYMBOLS]
        rows = symbols.reshape(count, PREAMBLE_SYMBOLS)
        explained = power((rows * self._conjugate).sum(axis=1)) / PREAMBLE_SYMBOLS
        return explained > LEAST_SHARE * power(rows).sum(axis=1)
