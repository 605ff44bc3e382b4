"""Taking out a steady DC term before the search: a radio's can be far above a spread signal."""

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.dsp.buffer import SampleBuffer

_BLOCK_SYMBOLS = 4
_AGREEMENT = 0.4  # neighbouring means differ by less than this share of a true DC term


class DcBlocker:
    """Subtracts a block's mean where both neighbours' agree with it, so a signal is left alone.

    It holds back up to two blocks. What it returns is valid until the next call.
    """

    def __init__(self, period: int) -> None:
        self._block = _BLOCK_SYMBOLS * period
        self._buffer = SampleBuffer()
        self._last_mean: Samples = np.empty(0, np.complex64)

    def process(self, block: Samples) -> Samples:
        buffer = self._buffer
        buffer.append(block)
        count = buffer.samples.size // self._block
        if count < 2:
            return np.empty(0, np.complex64)
        blocks = buffer.samples[: count * self._block].reshape(count, -1)
        means = blocks.mean(axis=1)
        own, after = means[:-1], means[1:]
        before = np.concatenate([self._last_mean if buffer.start else after[:1], own[:-1]])
        is_dc = np.maximum(np.abs(before - own), np.abs(after - own)) < _AGREEMENT * np.abs(own)
        self._last_mean = own[-1:]
        buffer.discard_before(buffer.start + own.size * self._block)
        return (blocks[:-1] - (own * is_dc)[:, None] if is_dc.any() else blocks[:-1]).ravel()

    def flush(self) -> Samples:
        return self._buffer.samples.copy()
