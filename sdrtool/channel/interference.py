"""Faults from outside the link: impulses, a neighbour, and the steps of a gain control."""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Indices, Samples, power
from sdrtool.channel.antennas import arrival_cycles
from sdrtool.channel.config import ChannelConfig, RandomStream
from sdrtool.dsp.design import kaiser_low_pass
from sdrtool.kernels.channel import gaussian
from sdrtool.kernels.fir import fir
from sdrtool.kernels.samples import rotate, to_phase

_EVENTS_A_DRAW = 1024
_LONGEST_GAP_SAMPLES = 2.0**50  # No stream is so long, and a draw's sum still fits 64 bits.
_SKIRT_SHARE = 0.1  # Each of the neighbour's skirts takes this share of its width.
_STOP_BAND_DB = 80


class PoissonEvents:
    """The samples at which events fall. The gaps between them are independent and exponential."""

    def __init__(self, events_per_sample: float, key: int) -> None:
        self._mean_gap = min(1 / events_per_sample, _LONGEST_GAP_SAMPLES)
        self._key = key
        self._drawn = 0
        self._coming = np.empty(0, np.int64)
        self._last = 0

    def take_before(self, end: int) -> Indices:
        """Return the events before sample `end` that have not been taken yet."""
        while self._last < end:
            # The power of complex Gaussian noise is exponential.
            gaps = self._mean_gap * power(gaussian(_EVENTS_A_DRAW, self._key, self._drawn))
            events = self._last + np.cumsum(np.rint(gaps).astype(np.int64))
            self._coming = np.append(self._coming, events)
            self._drawn += _EVENTS_A_DRAW
            self._last = int(events[-1])
        due, self._coming = np.split(self._coming, [self._coming.searchsorted(end)])
        return due


class Impulses:
    """Adds short bursts of white Gaussian noise at random. Those that overlap merge."""

    def __init__(self, config: ChannelConfig, impulse_power: float, antenna: int) -> None:
        times_key = config.key(RandomStream.IMPULSE_TIMES)
        self._events = PoissonEvents(config.impulse_rate_hz / config.rate_hz, times_key)
        self._key = config.key(RandomStream.IMPULSES)
        self._length = config.impulse_samples
        self._rms = np.float32(math.sqrt(impulse_power))
        self._last_start = -self._length
        self._phase = to_phase(arrival_cycles(config.impulse_angle_deg, antenna))

    def __call__(self, block: Samples, first: int) -> Samples:
        starts = np.append(self._last_start, self._events.take_before(first + block.size))
        self._last_start = int(starts[-1])
        positions = np.arange(first, first + block.size)
        latest_starts = starts[starts.searchsorted(positions, "right") - 1]
        is_hit = positions - latest_starts < self._length
        noise = gaussian(block.size, self._key, first)[is_hit]
        if self._phase:
            noise = rotate(noise, self._phase, 0)
        result = block.copy()
        result[is_hit] += (noise.view(np.float32) * self._rms).view(np.complex64)
        return result


class GainSteps:
    """The gain steps down and up again by turns, at random, as a hunting gain control's does."""

    def __init__(self, config: ChannelConfig) -> None:
        key = config.key(RandomStream.GAIN_STEPS)
        self._events = PoissonEvents(config.gain_step_rate_hz / config.rate_hz, key)
        self._gains = np.array([1, 10 ** (-config.gain_step_db / 20)], np.float32)
        self._steps_so_far = 0

    def __call__(self, block: Samples, first: int) -> Samples:
        steps = self._events.take_before(first + block.size)
        positions = np.arange(first, first + block.size)
        counts = self._steps_so_far + steps.searchsorted(positions, "right")
        self._steps_so_far += steps.size
        return (block.view(np.float32) * self._gains[counts % 2].repeat(2)).view(np.complex64)


class AdjacentSignal:
    """Adds a steady neighbour: Gaussian noise that fills a band, much as an OFDM signal does."""

    def __init__(self, config: ChannelConfig, neighbour_power: float, antenna: int) -> None:
        width_cycles = config.adjacent_width_hz / config.rate_hz
        skirt_cycles = _SKIRT_SHARE * width_cycles
        cutoff_cycles = (width_cycles - skirt_cycles) / 2
        self._taps = kaiser_low_pass(cutoff_cycles, skirt_cycles, _STOP_BAND_DB)
        self._gain = math.sqrt(neighbour_power) / float(np.linalg.norm(self._taps))
        self._step = to_phase(config.adjacent_hz / config.rate_hz)
        self._key = config.key(RandomStream.ADJACENT)
        self._phase = to_phase(arrival_cycles(config.adjacent_angle_deg, antenna))

    def __call__(self, block: Samples, first: int) -> Samples:
        white = gaussian(block.size + self._taps.size - 1, self._key, first)
        phase = self._phase + first * self._step
        return block + rotate(fir(white, self._taps), phase, self._step, self._gain)
