"""`tone`: a sine, square or triangle wave."""

from collections.abc import Iterator
from dataclasses import KW_ONLY

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.frozen import frozen
from sdrtool.kernels.samples import TURN, rotate, to_phase
from sdrtool.stage import BLOCK_ITEMS, Stage

# This small step in phase puts every sample that falls on an edge onto the same side of it.
_NUDGE = TURN >> 30


@frozen
class ToneConfig:
    _: KW_ONLY
    cycles_per_sample: float
    amplitude: float
    phase_cycles: float
    shape: str
    is_real: bool
    samples: float  # It may be infinite.


class Tone(Stage):
    """I is the shape, at its peak where the phase is 0. Q is the same a quarter cycle later.

    Phases are 64-bit integers that wrap once a cycle, as in a numerically controlled oscillator,
    so no error builds up.
    """

    input_dtype = None

    def __init__(self, config: ToneConfig) -> None:
        self._config = config
        self._phase_step = to_phase(config.cycles_per_sample)
        self._position = 0

    def drain(self) -> Iterator[Array]:
        config = self._config
        while count := int(min(config.samples - self._position, BLOCK_ITEMS)):
            phase = (to_phase(config.phase_cycles) + self._position * self._phase_step) % TURN
            block = self._wave(phase, count)
            if config.is_real:
                block.imag = 0
            self._position += count
            yield block

    def _wave(self, phase: int, count: int) -> Samples:
        """The next `count` samples, of which the first is at `phase`."""
        config = self._config
        if config.shape == "sine":
            return rotate(np.ones(count, np.complex64), phase, self._phase_step, config.amplitude)
        phases = np.uint64(phase) + np.arange(count, dtype=np.uint64) * np.uint64(self._phase_step)
        iq_offsets = np.array([0, TURN - TURN // 4], np.uint64)
        iq_phases = phases[:, None] + iq_offsets + np.uint64(_NUDGE)
        iq_cycles = iq_phases.view(np.int64) / float(TURN)  # They run from -1/2 to 1/2.
        triangle = 1 - 4 * np.abs(iq_cycles)
        parts = triangle if config.shape == "triangle" else np.where(triangle > 0, 1, -1)
        return (parts * config.amplitude).astype(np.float32).view(np.complex64).ravel()
