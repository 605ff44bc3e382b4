"""The part of `scope` that stands in the stream."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.stage import Stage
from sdrtool.view.scope.controls import Controls
from sdrtool.view.scope.tap import Tap

_SAMPLE_BYTES = 8
_STEP_S = 0.02
_MOST_LATE_S = 0.25  # after a longer stall it starts afresh, and doesn't rush to catch up


class Pacer:
    """Lets items go no sooner than they would arrive at `rate_hz`."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._due_s = rate_hz, -np.inf

    def pieces(self, block: Array, items_per_sample: int = 1) -> Iterator[Array]:
        step = max(int(self._rate_hz * _STEP_S), 1) * items_per_sample
        for first in range(0, block.size, step):
            piece, now_s = block[first : first + step], time.monotonic()
            if self._due_s < now_s - _MOST_LATE_S:
                self._due_s = now_s
            self._due_s += piece.size / items_per_sample / self._rate_hz
            time.sleep(max(self._due_s - now_s, 0))
            yield piece


class Scope(Stage):
    """Its output is its input."""

    def __init__(self, tap: Tap, controls: Controls, pacer: Pacer | None, as_bytes: bool) -> None:
        self._tap, self._controls, self._pacer = tap, controls, pacer
        self._values = controls.values
        self._spare = np.empty(0, np.uint8)  # the start of a sample
        if as_bytes:
            self.input_dtype = self.output_dtype = np.uint8

    def feed(self, block: Array) -> Iterator[Array]:
        items = _SAMPLE_BYTES // block.itemsize
        for piece in self._pacer.pieces(block, items) if self._pacer else (block,):
            if self._values is not self._controls.values:
                self._values = self._controls.values
                self._tap.restart()
            self._tap.offer(self._whole_samples(piece.view(np.uint8)))
            yield piece

    def drain(self) -> Iterator[Array]:
        self._tap.close()
        yield from ()

    def _whole_samples(self, data: Array) -> Samples:
        if self._spare.size:
            data = np.concatenate([self._spare, data])
        whole = data.size - data.size % _SAMPLE_BYTES
        self._spare = data[whole:].copy()
        return data[:whole].view(np.complex64)
