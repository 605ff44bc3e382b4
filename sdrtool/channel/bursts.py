"""What changes from burst to burst: where each fade begins, and the level of the noise."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Indices, Mask, Samples
from sdrtool.channel.config import ChannelConfig, RandomStream
from sdrtool.kernels.channel import add_stepped_noise

_MIN_GAP_SAMPLES = 16  # So many zeros in a row part two bursts.


class BurstStarts:
    """Finds where bursts start: where silence ends, and where it is told that one does."""

    def __init__(self) -> None:
        self._position = 0
        self._signal_end: int | None = None  # The latest run of non-zero samples ended here.
        self._last_rise = -1  # The latest burst to follow silence began here.
        # These are the bursts that it was told of. The first is the latest to have begun.
        self._starts = np.array([-2])
        self._ends = np.array([-2])

    def expect(self, starts: Indices, ends: Indices) -> None:
        """Note bursts that have not begun yet."""
        self._starts = np.append(self._starts, starts)
        self._ends = np.append(self._ends, ends)

    def find(self, block: Array) -> tuple[Indices, Mask]:
        """Return the starts in the next block, and which follow silence. The very first is none."""
        rises = self._rises_after_gaps(block)
        self._position += block.size
        # Zeros within a known burst are a part of it.
        rises = rises[rises >= self._ends[self._starts.searchsorted(rises) - 1]]

        begun = self._starts.searchsorted(self._position)
        told = self._starts[1:begun]
        all_rises = np.append(self._last_rise, rises)
        latest_rise = all_rises[all_rises.searchsorted(told, "right") - 1]
        without_gap = told[latest_rise <= self._starts[: begun - 1]]

        self._last_rise = int(all_rises[-1])
        self._starts = self._starts[begun - 1 :]
        self._ends = self._ends[begun - 1 :]
        starts = np.append(rises, without_gap)
        order = np.argsort(starts, kind="stable")
        return starts[order], order < rises.size

    def _rises_after_gaps(self, block: Array) -> Indices:
        edges = np.flatnonzero(np.diff(block != 0, prepend=False, append=False)) + self._position
        if not edges.size:
            return edges
        rises = edges[::2]
        falls = edges[1::2]
        earlier_fall = rises[0] if self._signal_end is None else self._signal_end
        self._signal_end = int(falls[-1])
        gaps = rises - np.append(earlier_fall, falls[:-1])
        return rises[gaps >= _MIN_GAP_SAMPLES]


class WhiteNoise:
    """Adds Gaussian noise, whose power steps to a new level where it is told to."""

    def __init__(self, config: ChannelConfig, power: float, antenna: int = 0) -> None:
        self._config = config
        self._key = config.key(RandomStream.NOISE, antenna)
        # The first level is in force. Its place and those of the others count input samples.
        self._starts = np.zeros(1, np.int64)
        self._powers = np.array([power], np.float64)

    def expect(self, starts: Indices, powers: Array) -> None:
        """Note the levels from these input samples on, none of which has come yet."""
        is_change = powers != np.append(self._powers[-1], powers[:-1])
        self._starts = np.append(self._starts, starts[is_change])
        self._powers = np.append(self._powers, powers[is_change])

    def power_at(self, input_index: int) -> float:
        return float(self._powers[self._starts[1:].searchsorted(input_index, "right")])

    def __call__(self, block: Samples, first: int) -> Samples:
        steps = np.ceil(self._config.output_index(self._starts[1:])).astype(np.int64) - first
        past = steps.searchsorted(0, "right")
        self._starts = self._starts[past:]
        self._powers = self._powers[past:]
        steps = steps[past : steps.searchsorted(block.size)]
        rms = np.sqrt(self._powers[: steps.size + 1]).astype(np.float32)
        if not self._config.real_noise:
            return add_stepped_noise(block, rms, steps, self._key, first)
        noisy = add_stepped_noise(block, rms * np.float32(2**0.5), steps, self._key, first)
        noisy.imag = block.imag
        return noisy
