"""The recent past of a stream, addressed by position in the whole stream."""

from collections.abc import Callable

import numpy as np

from sdrtool.arrays import Indices, Samples
from sdrtool.kernels.native import MAX_LANES, aligned_empty
from sdrtool.kernels.samples import copy_finite, cut_rows

_LINE_SAMPLES = MAX_LANES // 2  # So many fill a cache line.
_CACHED_SAMPLES = 1 << 16  # A store may have room for so many more, and still fit in the cache.

# It stands in for `copy_finite`, and gets a block, the store, and the buffer's `start` and `end`.
# It returns how many samples it has copied, and how many of those were not finite.
Copy = Callable[[Samples, Samples, int, int], tuple[int, int]]


class SampleBuffer:
    """Holds samples `start` to `end`. It makes them finite, so no sum is ever poisoned.

    `history` zeros stand before sample 0, for windows that reach back past the beginning.
    """

    def __init__(self, history: int = 0) -> None:
        self.start = -history
        self.end = 0
        self.non_finite_samples = 0  # These were NaN, infinite or absurdly large, and are zeroed.
        self._store = np.zeros(history, np.complex64)
        self._origin = self.start  # This is the position of self._store[0].

    @property
    def samples(self) -> Samples:
        """All that is held. Like every view, it is valid until the next `append` or `room`."""
        return self.view(self.start, self.end)

    def view(self, start: int, end: int) -> Samples:
        if start < self.start or end > self.end:
            raise IndexError(f"samples {start} to {end} are not within {self.start} to {self.end}")
        return self._store[start - self._origin : end - self._origin]

    def rows(self, starts: Indices, width: int) -> Samples:
        """A copy of `width` samples from each start."""
        return cut_rows(self.samples, starts - self.start, width)

    def room(self, count: int) -> Samples:
        """Where the next `count` samples will go. A block that lies there is appended in place."""
        self._make_room(count)
        return self._store[self.end - self._origin :][:count]

    def append(self, block: Samples) -> None:
        self.non_finite_samples += copy_finite(block, self.room(block.size))
        self.end += block.size

    def append_by(self, copy: Copy, block: Samples) -> int:
        """Append as many samples of the block as `copy` takes. Returns that number."""
        self._make_room(block.size)
        store = self._store[self.start - self._origin :]
        count, non_finite = copy(block, store, self.start, self.end)
        self.non_finite_samples += non_finite
        self.end += count
        return count

    def reserve(self, end: int) -> None:
        """Make room up to `end` at once, which takes far less memory than growing to it."""
        if end - self._origin > self._store.size:
            self._move_to_front(end - self.start, spare=0)

    def _make_room(self, count: int) -> None:
        if self.end + count - self._origin > self._store.size:
            held = self.end - self.start
            # Leaving room in proportion to what is held keeps the copying linear in the stream.
            needed = held + held // 2 + count
            self._move_to_front(needed, spare=max(count // 2, min(held, _CACHED_SAMPLES)))

    def _move_to_front(self, needed: int, spare: int) -> None:
        """Move what is held, to a new store if this one has no room for `needed` samples.

        Each sample keeps its place within a cache line. On some processors, reading a file into
        memory that is out of step with it takes twice as long.
        """
        held = self.samples
        lead = self.start % _LINE_SAMPLES
        if lead + needed > self._store.size:
            self._store = aligned_empty((_LINE_SAMPLES + needed + spare,))
        self._store[lead : lead + held.size] = held
        self._origin = self.start - lead

    def clear(self) -> None:
        """Discard everything, and give back the memory."""
        self._store = np.empty(0, np.complex64)
        self.start = self._origin = self.end

    def discard_before(self, position: int) -> None:
        self.start = min(max(self.start, position), self.end)
