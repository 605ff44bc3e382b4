"""An energy detector, which spares the search wherever the band holds only white noise or DC.

It costs a tenth of the filter bank. It opens if any band as wide as the signal has more than its
share of the power, so a tone or coloured noise keeps it open, which only takes longer.
"""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Mask
from sdrtool.burst.waveform import Signal
from sdrtool.fsk.config import Keying
from sdrtool.kernels.keying import band_shares

BLOCK_SYMBOLS = 8
_BAND_BINS = 3
_LEAST_BINS = 8  # With fewer, too little of the band is free of the signal to compare it with.
_FALSE_ALARMS = 0.01  # Noise opens it less often than this.


class Squelch:
    def __init__(self, keying: Keying, blocks: int) -> None:
        """Each verdict goes by so many blocks."""
        self.blocks = blocks
        self._block_samples = BLOCK_SYMBOLS * keying.sps
        width = max(keying.index + 1, 1.5) / keying.sps  # It is in cycles a sample.
        self._size = 1 << math.ceil(math.log2(max(_BAND_BINS / 2 / width, 1)))
        self._is_always_open = keying.is_audio or self._size < _LEAST_BINS
        self._transforms = int(self._block_samples / self._size)
        # A band's share has a beta distribution, whose cube root is close to Gaussian.
        share = min(_BAND_BINS / self._size, 1)
        freedom = _BAND_BINS * self._transforms * blocks
        sigmas = math.sqrt(2 * math.log(self._size / _FALSE_ALARMS))
        self._threshold = share * (1 + sigmas * math.sqrt((1 - share) / (9 * freedom))) ** 3

    def is_open(self, y: Signal, first_blocks: range) -> Mask:
        """The verdict on the blocks from each of these on. They count from the stream's start."""
        if self._is_always_open or not first_blocks:
            return np.ones(len(first_blocks), bool)
        blocks = np.arange(first_blocks.start, first_blocks[-1] + self.blocks)
        starts = np.floor(blocks * self._block_samples).astype(np.int64) - y.first
        shares = band_shares(y.samples[0], starts, self._transforms, self._size, self.blocks)
        return shares[:: first_blocks.step] > self._threshold
