"""Putting long frames together again, when a waveform demodulates them in pieces."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Mask, Samples
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import Flag
from sdrtool.kernels.ragged import Ragged

NumberedFrames = tuple[Indices, Frames]  # The numbers count the bursts of the stream.


class PartialFrames:
    """The symbols and reliabilities so far of each unfinished burst, by its number."""

    def __init__(self) -> None:
        self._pieces: dict[int, list[tuple[Samples, Floats]]] = {}

    def __bool__(self) -> bool:
        return bool(self._pieces)

    def __contains__(self, number: int) -> bool:
        return number in self._pieces

    def add(
        self, numbers: Indices, pieces: Frames, is_unfinished: Mask | None
    ) -> list[NumberedFrames]:
        """Take the next piece of each of these bursts. Returns the frames that are now whole."""
        if is_unfinished is None:
            if not self._pieces:
                return [(numbers, pieces)]
            is_unfinished = np.zeros(numbers.size, bool)
        is_long = is_unfinished | np.isin(numbers, list(self._pieces))
        if not is_long.any():
            return [(numbers, pieces)]
        self._keep(numbers[is_long], pieces[is_long])
        whole = []
        if (short := np.flatnonzero(~is_long)).size:
            whole.append((numbers[short], pieces[short]))
        if (ended := np.flatnonzero(is_long & ~is_unfinished)).size:
            whole.append((numbers[ended], self._joined(numbers[ended], pieces[ended])))
        return whole

    def discard(self, numbers: Indices) -> None:
        for number in numbers.tolist():
            self._pieces.pop(number, None)

    def _keep(self, numbers: Indices, pieces: Frames) -> None:
        assert pieces.reliability is not None
        symbols = pieces.symbols.copy()
        is_soft = pieces.headers.has(Flag.SOFT_BITS)
        lengths = np.where(is_soft, pieces.reliability.lengths, symbols.lengths)
        reliability = pieces.reliability.tiled(lengths)
        for row, number in enumerate(numbers.tolist()):
            self._pieces.setdefault(number, []).append((symbols.row(row), reliability.row(row)))

    def _joined(self, numbers: Indices, last_pieces: Frames) -> Frames:
        bursts = [self._pieces.pop(number) for number in numbers.tolist()]
        symbols = _end_to_end([[symbols for symbols, _ in pieces] for pieces in bursts])
        reliability = _end_to_end([[weights for _, weights in pieces] for pieces in bursts])
        return last_pieces.replace(symbols=symbols, reliability=reliability)


def _end_to_end(bursts: list[list[Array]]) -> Ragged:
    """A row for each burst, from its pieces."""
    lengths = np.array([sum(piece.size for piece in pieces) for pieces in bursts])
    return Ragged.of_flat(np.concatenate([piece for pieces in bursts for piece in pieces]), lengths)
