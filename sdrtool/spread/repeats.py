"""Passing over a preamble that is sent again and again, as a stuck transmitter sends it."""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Mask, Samples, power
from sdrtool.frames.header_code import COPY_SYMBOLS
from sdrtool.kernels.correlate import correlate
from sdrtool.spread.config import PREAMBLE_SYMBOLS
from sdrtool.spread.correlator import Air, Path
from sdrtool.spread.tracker import CodeTracker

_LEAD_SYMBOLS = 64  # a repeat is known by so many, so that it shows within a header's place
_LEAST_SHARE = 0.33  # of their energy; anything else reaches this once in 1e11 tries
_JUDGED_SYMBOLS = PREAMBLE_SYMBOLS + COPY_SYMBOLS
_MOST_AT_ONCE = 16 * _JUDGED_SYMBOLS


class PreambleRun:
    """Only the last of a run can have a header, so the others need no lock of their own.

    It takes over a tracker whose first symbols are a preamble that turns by `rate` radians each.
    """

    def __init__(self, tracker: CodeTracker, preamble: Samples, path: Path, rate: float) -> None:
        self.tracker, self._path = tracker, path.retuned(rate / (2 * math.pi))
        turning = np.exp(1j * rate * np.arange(_LEAD_SYMBOLS))
        self._lead = (preamble[:_LEAD_SYMBOLS] * turning).astype(np.complex64)
        self._at_once = _JUDGED_SYMBOLS
        self.passed = 0

    def has_begun(self) -> bool:
        """Whether a header's worth of symbols, which must be there, hold a repeat."""
        return bool(self._repeats().any())

    def last(self, air: Air) -> Path | None:
        """The last preamble, once something else has followed it."""
        tracker = self.tracker
        while True:
            tracker.advance(air, self._at_once)
            if tracker.count < _JUDGED_SYMBOLS:
                return None
            repeats, first = self._repeats(), 0
            while first + _JUDGED_SYMBOLS <= tracker.count:
                gaps = repeats[first : first + COPY_SYMBOLS - _LEAD_SYMBOLS + 1]
                if not gaps[gap := int(gaps.argmax())]:
                    start, end = tracker.positions[[first, first + PREAMBLE_SYMBOLS]].tolist()
                    return Path(start, (end - start) / PREAMBLE_SYMBOLS, self._path.frequency)
                first += PREAMBLE_SYMBOLS + gap
                self.passed += 1
            tracker.forget(first)
            self._at_once = min(2 * self._at_once, _MOST_AT_ONCE)

    def _repeats(self) -> Mask:
        """For each symbol after the first preamble, whether another begins there."""
        symbols = np.ascontiguousarray(self.tracker.fingers[PREAMBLE_SYMBOLS:, 0])
        energies = np.convolve(power(symbols), np.ones(_LEAD_SYMBOLS), "valid")
        sizes = np.abs(correlate(symbols, self._lead))
        return sizes > np.sqrt(_LEAST_SHARE * _LEAD_SYMBOLS * energies)
