"""Putting long frames together again, when a waveform demodulates them in pieces."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Floats, Indices, Mask, Samples
from sdrtool.frames.batch import Frames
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
        reliability = pieces.reliability.tiled(symbols.lengths)
        for row, number in enumerate(numbers.tolist()):
            self._pieces.setdefault(number, []).append((symbols.row(row), reliability.row(row)))

    def _joined(self, numbers: Indices, last_pieces: Frames) -> Frames:
        pieces = [piece for number in numbers.tolist() for piece in self._pieces.pop(number)]
        lengths = last_pieces.headers.payload_symbols
        symbols, reliability = (
            Ragged.of_flat(np.concatenate(column), lengths) for column in zip(*pieces, strict=True)
        )
        return last_pieces.replace(symbols=symbols, reliability=reliability)
