"""Deciding symbols with nothing known, well enough that the estimator can take them as known."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Bits, Indices
from sdrtool.burst.waveform import Signal
from sdrtool.fsk.config import Keying
from sdrtool.fsk.estimation import GUARD_SYMBOLS, Estimator, class_means
from sdrtool.fsk.filter_bank import FRAMES_PER_SYMBOL, FilterBank

_PHASES = 4  # The filter bank is tried at so many timings within a symbol.


class Decisions(NamedTuple):
    times: Array  # The first symbol of each row begins at this time.
    cfo_cycles: Array
    symbols: Bits


class BlindDetector:
    def __init__(self, keying: Keying, bank: FilterBank, estimator: Estimator) -> None:
        self._keying = keying
        self._bank = bank
        self._estimator = estimator

    def decide(self, y: Signal, first_frames: Indices, count: int) -> Decisions:
        """So many symbols from about each frame on.

        The carrier is where the contrast varies most, and the timing where the eye is most open.
        """
        bank = self._bank
        rows = np.arange(first_frames.size)
        is_narrow = self._keying.is_narrow and not self._keying.is_audio
        phases = FRAMES_PER_SYMBOL if is_narrow else _PHASES
        frames = first_frames[:, None] + np.arange(phases * count) * (FRAMES_PER_SYMBOL / phases)
        contrast = np.empty((*frames.shape, bank.bins), np.float32)
        bank.contrast(y, frames.ravel(), contrast.reshape(frames.size, -1))
        bins = contrast[:, :: phases // FRAMES_PER_SYMBOL].var(axis=1).argmax(axis=1)
        times = bank.symbol_start(first_frames)
        cfo_cycles = bank.cfo_cycles(bins)
        if is_narrow:
            values = self._phase_steps(y, times, cfo_cycles, count)
        else:
            values = contrast[rows, :, bins].astype(float)

        eyes = (values - _midpoints(values)).reshape(rows.size, count, -1)  # [row, symbol, timing]
        best = np.abs(eyes).sum(axis=1).argmax(axis=1)
        times = times + best / eyes.shape[2] * self._keying.sps
        return Decisions(times, cfo_cycles, (eyes[rows, :, best] > 0).view(np.uint8))

    def _phase_steps(self, y: Signal, times: Array, cfo_cycles: Array, count: int) -> Array:
        """The turn of phase across a symbol, from each point on.

        Where tones are close, the contrast bends with the carrier's place between two bins.
        This is linear in frequency.
        """
        grid = self._estimator.grid(y, times, cfo_cycles, count + 1)
        per_symbol = grid.shape[1] // (count + 1 + 2 * GUARD_SYMBOLS)
        sums = np.cumsum(grid, axis=1, dtype=complex)
        reach = round(3 * per_symbol / 8)  # A mean over 3/4 of a symbol keeps the eye open.
        edges = GUARD_SYMBOLS * per_symbol + np.arange((count + 1) * per_symbol)
        phases = np.angle(sums[:, edges + reach - 1] - sums[:, edges - reach - 1])
        # A whole symbol may turn by more than half a cycle, so its halves are taken apart.
        half = per_symbol // 2
        steps = (phases[:, half:] - phases[:, :-half] + np.pi) % (2 * np.pi) - np.pi
        return steps[:, :-half] + steps[:, half:]


def _midpoints(values: Array) -> Array:
    """The two levels need not be equally common, so a row's mean may not lie midway."""
    threshold = values.mean(axis=1, keepdims=True)
    for _ in range(2):
        high, low = class_means(values, values > threshold)
        threshold = (high + low)[:, None] / 2
    return threshold
