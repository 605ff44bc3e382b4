"""A stage for `apply`, after a transmitter: it takes whole bursts off the air at random."""

import numpy as np

import sdrtool

GAP_SAMPLES = 128


class Lossy(sdrtool.Stage):
    def __init__(self, share, seed):
        self._share = share
        self._rng = np.random.default_rng(seed)
        self._zeros = GAP_SAMPLES  # So many ended the last block.
        self._is_lost = False

    def feed(self, block):
        sounding = np.flatnonzero(block)
        starts = sounding[np.diff(sounding, prepend=-1 - self._zeros) > GAP_SAMPLES]
        self._zeros = block.size - 1 - sounding[-1] if sounding.size else self._zeros + block.size
        is_lost = np.append(self._is_lost, self._rng.random(starts.size) < self._share)
        self._is_lost = is_lost[-1]
        yield np.where(is_lost.repeat(np.diff([0, *starts, block.size])), 0, block)
