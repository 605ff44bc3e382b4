"""`slice`: a stretch of a stream."""

from collections.abc import Iterator

from sdrtool.arrays import Array
from sdrtool.stage import SignalMap, Stage


class Slicer(Stage):
    """Passes samples `start` to `stop` unchanged, and then wants no more input."""

    def __init__(self, start: int, stop: int | None) -> None:
        self._start = start
        self._stop = stop
        self._position = 0

    @property
    def signal_map(self) -> SignalMap:
        return SignalMap(start=self._start, stop=self._stop)

    def feed(self, block: Array) -> Iterator[Array]:
        first = max(self._start - self._position, 0)
        last = block.size if self._stop is None else self._stop - self._position
        self._position += block.size
        self.finished = self._stop is not None and self._position >= self._stop
        if first < min(last, block.size):
            yield block[first:last].copy()

    def drain(self) -> Iterator[Array]:
        wanted = self._stop or self._start
        if self._position < wanted:
            self.warn(f"the input ends after {self._position} samples, before sample {wanted}")
        yield from ()
