"""Where the receiver's own bursts lie. They explain much that would look like a fault."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import NEVER, Mask
from sdrtool.burst.finder import BurstFinder
from sdrtool.frames.header import BARE_SYMBOLS, GNURADIO


class Burst(NamedTuple):
    start: int
    payload_start: int
    end: int
    cfo_cycles: float
    bits_per_symbol: int
    bit_format: int

    @property
    def is_scrambled(self) -> bool:
        """If not, its payload may be constant, or hold anything else that the user likes."""
        return self.bit_format not in (GNURADIO, BARE_SYMBOLS)


class Traffic:
    """The latest bursts that a finder has given. It must have searched all that was released."""

    def __init__(self, finder: BurstFinder) -> None:
        self._finder = finder
        finder.recent = []

    @property
    def known_until(self) -> int:
        """A burst that is not known yet may begin from here on."""
        return self._finder.needs_from

    def forget_before(self, position: int) -> None:
        recent = self._finder.recent
        assert recent is not None
        while len(recent) > 1 and recent[1].known_at[0] < position:
            del recent[0]

    def bursts(self, start: int) -> Iterator[Burst]:
        """Those that end after `start`, from the latest back. Each is cut off by the next."""
        next_start = NEVER
        for found in reversed(self._finder.recent or []):
            found = found[max(int(found.known_at.searchsorted(start)) - 1, 0) :]
            headers = found.headers
            starts = found.bursts.start.astype(np.int64)
            ends = starts + self._finder.waveform.burst_samples(headers)
            columns = [starts, found.known_at, ends, found.bursts.cfo_cycles]
            columns += [headers.bits_per_symbol, headers.bit_format]
            for row in zip(*(column[::-1].tolist() for column in columns), strict=True):
                burst = Burst(*row)
                if min(burst.end, next_start) > start:
                    yield burst._replace(end=min(burst.end, next_start))
                if burst.payload_start < start:
                    return
                next_start = burst.start


def mark(blocks: Mask, first: int, block_samples: int, start: int, end: int) -> None:
    """Of the blocks from position `first` on, mark those that reach into `start` to `end`."""
    if end > max(first, start):
        blocks[max(start - first, 0) // block_samples : -((first - end) // block_samples)] = True
