"""Where the receiver's own bursts lie. They explain much that would look like a fault."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import NEVER, Mask
from sdrtool.burst.finder import BurstFinder, Found
from sdrtool.frames.header import BARE_SYMBOLS, GNURADIO, Flag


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
        self._recent: list[Found] = []
        finder.logs.append(self._recent)

    @property
    def known_until(self) -> int:
        """A burst that is not known yet may begin from here on."""
        return self._finder.needs_from

    def forget_before(self, position: int) -> None:
        recent = self._recent
        while len(recent) > 1 and recent[1].known_at[0] < position:
            del recent[0]

    def bursts(self, start: int) -> Iterator[Burst]:
        """Those that end after `start`, from the latest back. Each is cut off by the next."""
        next_start = NEVER
        for found in reversed(self._recent):
            earlier = int(found.known_at.searchsorted(start))  # The last of these may last longer.
            for burst in reversed(self._described(found[max(earlier - 1, 0) :])):
                if min(burst.end, next_start) > start:
                    yield burst._replace(end=min(burst.end, next_start))
                next_start = burst.start
            if earlier:
                return

    def _described(self, found: Found) -> list[Burst]:
        waveform = self._finder.waveform
        headers = found.headers
        starts = found.bursts.start.astype(np.int64)
        headers_alone = headers.replace(flags=headers.flags | Flag.CUT)
        columns = (
            starts,
            starts + waveform.burst_samples(headers_alone),
            starts + waveform.burst_samples(headers),
            found.bursts.cfo_cycles,
            headers.bits_per_symbol,
            headers.bit_format,
        )
        return [Burst(*row) for row in zip(*(it.tolist() for it in columns), strict=True)]


def mark(blocks: Mask, first: int, block_samples: int, start: int, end: int) -> None:
    """Of the blocks from position `first` on, mark those that reach into `start` to `end`."""
    if end > max(first, start):
        blocks[max(start - first, 0) // block_samples : -((first - end) // block_samples)] = True
