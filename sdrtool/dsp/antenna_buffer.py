"""The recent past of a stream of several antennas, with each antenna's samples side by side."""

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.kernels.native import MAX_LANES, aligned_empty
from sdrtool.kernels.samples import deinterleave


class _Row(SampleBuffer):
    """One antenna's buffer. Its store is a row of the owner's, so all of them move together."""

    def __init__(self, owner: "AntennaBuffer", history: int) -> None:
        super().__init__(history)
        self._owner = owner

    def lie_in(self, store: Samples) -> None:
        held = self.samples
        store[: held.size] = held
        self._store = store
        self._origin = self.start

    def _move_to_front(self, needed: int, spare: int) -> None:
        self._owner.move_to_front(needed, spare)


class AntennaBuffer:
    """Takes interleaved blocks, and holds them as [antenna, sample]. Positions count instants.

    Each of its `rows` is a buffer that can also be filled and cleaned by itself.
    """

    def __init__(self, antennas: int, history: int = 0) -> None:
        self.rows = [_Row(self, history) for _ in range(antennas)]
        self._store = np.empty((antennas, 0), np.complex64)
        self._intake = np.empty(0, np.complex64)
        self._origin = -history
        self.move_to_front(history, spare=1)

    @property
    def start(self) -> int:
        return self.rows[0].start

    @property
    def end(self) -> int:
        """Every antenna has come this far."""
        return min(row.end for row in self.rows)

    @property
    def non_finite_samples(self) -> int:
        return sum(row.non_finite_samples for row in self.rows)

    def until(self, end: int) -> Samples:
        """A view from `start` on, as [antenna, sample]."""
        return self._store[:, self.start - self._origin : end - self._origin]

    def room(self, count: int) -> Samples:
        """Memory for an interleaved block. It is the same each time, which makes reading quick."""
        if self._intake.size < count:
            self._intake = aligned_empty((count,))
        return self._intake[:count]

    def append(self, block: Samples) -> None:
        count = block.size // len(self.rows)
        rooms = [row.room(count) for row in self.rows]
        deinterleave(block, rooms)
        for row, room in zip(self.rows, rooms, strict=True):
            row.append(room)

    def reserve(self, end: int) -> None:
        self.rows[0].reserve(end)

    def clear(self) -> None:
        self.discard_before(self.end)
        self._store = self._store[:, :0].copy()
        self.move_to_front(0, spare=1)

    def discard_before(self, position: int) -> None:
        position = min(position, self.end)
        for row in self.rows:
            row.discard_before(position)

    def move_to_front(self, needed: int, spare: int) -> None:
        """Move what is held, to a new store if this one has no room for `needed` instants."""
        needed = max(needed, *(row.end - row.start for row in self.rows))
        if needed >= self._store.shape[1]:
            length = -(-(needed + spare) // MAX_LANES) * MAX_LANES
            self._store = aligned_empty((len(self.rows), length))
        for row, store in zip(self.rows, self._store, strict=True):
            row.lie_in(store)
        self._origin = self.start
