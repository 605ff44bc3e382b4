"""`tone`: a sine, square or triangle wave."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.kernels.samples import TURN, rotate, to_phase
from sdrtool.stage import BLOCK_ITEMS, Stage


@dataclass(frozen=True)
class ToneConfig:
    frequency: float  # cycles a sample
    amplitude: float
    phase: float  # cycles
    shape: str
    is_real: bool
    samples: float  # may be infinite


class Tone(Stage):
    """I is the shape, at its peak where the phase is 0. Q is the same a quarter cycle later."""

    input_dtype = None

    def __init__(self, config: ToneConfig) -> None:
        self._config, self._step = config, to_phase(config.frequency)
        self._made = 0

    def drain(self) -> Iterator[Array]:
        config = self._config
        while count := int(min(config.samples - self._made, BLOCK_ITEMS)):
            block = self._wave((to_phase(config.phase) + self._made * self._step) % TURN, count)
            if config.is_real:
                block.imag = 0
            self._made += count
            yield block

    def _wave(self, phase: int, count: int) -> Samples:
        config = self._config
        if config.shape == "sine":
            return rotate(np.ones(count, np.complex64), phase, self._step, config.amplitude)
        phases = np.uint64(phase) + np.arange(count, dtype=np.uint64) * np.uint64(self._step)
        # A nudge forward puts every sample that falls on an edge onto the same side of it.
        both = phases[:, None] + np.array([0, TURN - TURN // 4], np.uint64) + np.uint64(TURN >> 30)
        triangle = 1 - 4 * np.abs(both.view(np.int64) / float(TURN))
        parts = triangle if config.shape == "triangle" else np.where(triangle > 0, 1, -1)
        return (parts * config.amplitude).astype(np.float32).view(np.complex64).ravel()
