"""Taking out a steady DC term before the search: a radio's can be far above a spread signal."""

from collections.abc import Callable

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.kernels.samples import match_rows

_BLOCK_SYMBOLS = 4
_AGREEMENT = 0.4  # neighbouring means differ by less than this share of a true DC term


class DcBlocker:
    """Subtracts a block's mean where both neighbours' agree with it, so a signal is left alone.

    It reads a buffer that someone else fills and keeps from `passed` on, and lags it by up to two
    blocks. What it returns is valid until that buffer grows.
    """

    def __init__(self, period: int, buffer: SampleBuffer) -> None:
        self._buffer, self._block = buffer, _BLOCK_SYMBOLS * period
        self._weights = np.full(self._block, 1 / self._block, np.complex64)
        self._last_mean: Samples = np.empty(0, np.complex64)
        self.passed = 0

    def take(self, room: Callable[[int], Samples]) -> Samples:
        """If it changes any, it puts them where `room` says that so many can go."""
        first = self.passed
        count = (self._buffer.end - first) // self._block
        if count < 2:
            return np.empty(0, np.complex64)
        blocks = self._buffer.view(first, first + count * self._block).reshape(count, -1)
        means = match_rows(blocks, self._weights)[0]
        own, after = means[:-1], means[1:]
        before = np.concatenate([self._last_mean if first else after[:1], own[:-1]])
        is_dc = np.maximum(np.abs(before - own), np.abs(after - own)) < _AGREEMENT * np.abs(own)
        self._last_mean = own[-1:]
        self.passed += own.size * self._block
        blocks = blocks[:-1]
        if is_dc.any():
            target = room(blocks.size).reshape(blocks.shape)
            blocks = np.subtract(blocks, (own * is_dc)[:, None], out=target)
        return blocks.ravel()

    def rest(self) -> Samples:
        return self._buffer.view(self.passed, self._buffer.end)
