"""What a step has found lately, by position in the stream, for the reports of bursts."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from typing import Generic, TypeVar

# A burst's report covers no more than its last so many samples, which bounds the logs.
REPORTED_SAMPLES = 1 << 20
_KEPT_SAMPLES = 4 * REPORTED_SAMPLES  # That leaves room for the largest block of input.

T = TypeVar("T")


class Log(Generic[T]):
    """Entries in the order of their positions."""

    def __init__(self) -> None:
        self._positions: list[int] = []
        self.entries: list[T] = []

    def extend(self, positions: Iterable[int], entries: Iterable[T]) -> None:
        self._positions += positions
        self.entries += entries
        if self._positions and self._positions[-1] - self._positions[0] > 2 * _KEPT_SAMPLES:
            # The last of the old ones may still be in force.
            old = bisect_left(self._positions, self._positions[-1] - _KEPT_SAMPLES) - 1
            del self._positions[:old], self.entries[:old]

    def between(self, start: float, end: float) -> list[T]:
        positions = self._positions
        return self.entries[bisect_left(positions, start) : bisect_left(positions, end)]

    def latest(self, position: float) -> T | None:
        """The entry that is in force at this position."""
        count = bisect_right(self._positions, position)
        return self.entries[count - 1] if count else None
