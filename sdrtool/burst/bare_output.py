"""A receiver's `--bare` output: payload symbols alone, each in the place where it was sent."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Samples, selection
from sdrtool.burst.waveform import Modulator
from sdrtool.errors import counted
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import BARE_SYMBOLS, Flag
from sdrtool.io.capture import Warn
from sdrtool.stage import silence

# So many bursts in a row may be lost together with their samples, as behind `sync --trim`.
_MOST_UNTIMED_LOSSES = 64


class BareOutput:
    """Zeros stand in for lost bursts where their length is known: of bare symbols or test frames.

    With `reliability`, each symbol is followed by a sample whose real part is 1 / noise variance.
    """

    def __init__(self, reliability: bool, warn: Warn) -> None:
        self._items_per_symbol = 1 + reliability
        self._warn = warn
        self._id = -1  # These three are of the last burst that had a place.
        self._seq = -1
        self._end = 0.0  # It is counted in the input's samples.
        self.lost_bursts = 0

    def write(self, frames: Frames, sender: Modulator) -> Iterator[Samples]:
        frames = frames[selection(~frames.headers.has(Flag.CUT))]
        headers = frames.headers
        assert frames.reception is not None
        is_bare = headers.bit_format == BARE_SYMBOLS
        placed = np.flatnonzero(is_bare | headers.has(Flag.TEST))
        written = 0
        if placed.size:
            ids, seqs = headers.id[placed], headers.seq[placed]
            starts = frames.reception.start[placed]
            lengths = sender.burst_samples(headers[placed])
            earlier_seqs = np.append(self._seq, seqs[:-1])
            follows = (ids == np.append(self._id, ids[:-1])) & (seqs > earlier_seqs)
            missing = np.where(follows, seqs - earlier_seqs - 1, seqs)
            room = (starts - np.append(self._end, (starts + lengths)[:-1])) / lengths
            self._id, self._seq, self._end = int(ids[-1]), int(seqs[-1]), starts[-1] + lengths[-1]
            for index in np.flatnonzero(missing):
                row = int(placed[index])
                yield self._items(frames[written:row])
                written = row
                symbols = int(headers.payload_symbols[row])
                if is_bare[row]:  # This one may be the short last one.
                    symbols = sender.bare_burst_symbols
                # Senders that alternate would each seem to start again with all their frames lost.
                is_start = earlier_seqs[index] < 0 or is_bare[row]
                if follows[index] or is_start:
                    yield from self._fill(int(missing[index]), symbols, room[index], follows[index])
        yield self._items(frames[written:])

    def _fill(self, bursts: int, symbols: int, room: float, follows: bool) -> Iterator[Samples]:
        """Bursts for which the input has no `room` were sent before it began, and are not lost."""
        if bursts > round(room) and not (follows and bursts <= _MOST_UNTIMED_LOSSES):
            if follows:
                self._warn(f"{bursts} bursts are missing, too many to keep their places in --bare")
            return
        if not self.lost_bursts:
            self._warn(f"zeros keep the place of {counted(bursts, 'lost burst')}, and of any more")
        self.lost_bursts += bursts
        yield from silence(bursts * symbols * self._items_per_symbol)

    def _items(self, frames: Frames) -> Samples:
        symbols = frames.symbols.copy().values
        if self._items_per_symbol == 1:
            return symbols
        return np.column_stack([symbols, frames.symbol_reliability().values]).ravel()
