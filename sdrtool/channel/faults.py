"""The impairments that act on each sample alone.

They use real arithmetic or a kernel: numpy rounds a complex product differently at the end of an
array, which would make the output depend on how the stream was cut.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.channel.config import ChannelConfig, Draw, Levels
from sdrtool.kernels.channel import add_noise, gaussian, turn
from sdrtool.kernels.samples import TURN, rotate, to_phase
from sdrtool.stage import Stage

Fault = Callable[[Samples, int], Samples]  # takes a block, and the index of its first sample


class Faults(Stage):
    """Applies each fault in turn."""

    def __init__(self, faults: list[Fault]) -> None:
        self._faults = faults
        self._position = 0

    def feed(self, block: Array) -> Iterator[Array]:
        for fault in self._faults:
            block = fault(block, self._position)
        self._position += block.size
        yield block


def amplifier(saturation_power: float) -> Fault:
    """Rapp's model with a smoothness of 2: y = x / (1 + (|x|^2 / saturation)^2)^(1/4)."""

    def compress(block: Samples, _: int) -> Samples:
        drive = (block.real.astype(float) ** 2 + block.imag.astype(float) ** 2) / saturation_power
        return block * (1 / np.sqrt(np.sqrt(1 + drive**2))).astype(np.float32)

    return compress


class Oscillator:
    """The carrier's error: phase + cfo t + drift t^2 / 2, and a random walk for phase noise."""

    def __init__(self, config: ChannelConfig) -> None:
        rate = Fraction(config.rate_hz)
        self._phase = to_phase(config.phase_deg / 360)
        self._step = round(Fraction(config.cfo_hz) / rate * TURN) % TURN
        curve = Fraction(config.drift_hz_per_s) / (2 * rate**2) * TURN
        self._curve, self._curve_rest = math.floor(curve) % TURN, float(curve % 1)
        # A Lorentzian line of full width B has steps of variance 2 pi B / rate, in radians.
        self._walk_turns = math.sqrt(2 * config.linewidth_hz / config.rate_hz / (2 * math.pi))
        self._key = config.key(Draw.PHASE_NOISE)
        self._walked = 0

    def __call__(self, block: Samples, first: int) -> Samples:
        if not (self._curve or self._curve_rest or self._walk_turns):
            return rotate(block, self._phase + first * self._step, self._step)
        index = np.arange(first, first + block.size, dtype=np.uint64)
        phases = (index * np.uint64(self._curve) + np.uint64(self._step)) * index
        coarse = ((phases + np.uint64(self._phase)) >> np.uint64(32)).astype(np.uint32)
        # Times the square of a large index, even a fraction of the phase's unit adds up.
        rest = index.astype(np.float64) ** 2 * (self._curve_rest / 2**32)
        coarse += rest.astype(np.int64).astype(np.uint32)
        if self._walk_turns:
            steps = gaussian(block.size, self._key, first).real * (self._walk_turns * 2**32)
            walk = np.cumsum(np.rint(steps).astype(np.int64)) + self._walked
            self._walked = int(walk[-1]) % 2**32
            coarse += walk.astype(np.uint32)
        return turn(block, coarse)


def interferer(power: float, cycles_per_sample: float) -> Fault:
    step = to_phase(cycles_per_sample)
    return lambda block, first: (
        block + rotate(np.ones(block.size, np.complex64), first * step, step, math.sqrt(power))
    )


def iq_imbalance(gain_db: float, phase_deg: float) -> Fault:
    """Q's gain is `gain_db` above I's, and its axis is turned: Q' = g (Q cos p - I sin p)."""
    gain, angle = 10 ** (gain_db / 20), math.radians(phase_deg)

    def skew(block: Samples, _: int) -> Samples:
        result = block.copy()
        result.imag = gain * math.cos(angle) * block.imag - gain * math.sin(angle) * block.real
        return result

    return skew


def converter(full_scale: float, bits: int | None) -> Fault:
    """Limits I and Q to +-full_scale and, given `bits`, rounds them as a two's complement ADC."""

    def convert(block: Samples, _: int) -> Samples:
        parts = np.clip(block.view(np.float32), -full_scale, full_scale)
        if bits:
            half = 2 ** (bits - 1)
            parts = np.minimum(np.rint(parts * (half / full_scale)), half - 1) * (full_scale / half)
        return parts.astype(np.float32, copy=False).view(np.complex64)

    return convert


def receiver_faults(config: ChannelConfig, levels: Levels) -> list[Fault]:
    """All that follows the delay, in order."""
    faults: list[Fault] = []
    if config.cfo_hz or config.phase_deg or config.drift_hz_per_s or config.linewidth_hz:
        faults.append(Oscillator(config))
    if config.tone_db is not None:
        power = levels.signal_power * 10 ** (config.tone_db / 10)
        faults.append(interferer(power, config.tone_hz / config.rate_hz))
    if levels.noise_power:
        rms, key = math.sqrt(levels.noise_power), config.key(Draw.NOISE)
        faults.append(lambda block, first: add_noise(block, rms, key, first))
    if config.gain_db:
        gain = np.float32(10 ** (config.gain_db / 20))
        faults.append(lambda block, _: (block.view(np.float32) * gain).view(np.complex64))
    if config.iq_gain_db or config.iq_phase_deg:
        faults.append(iq_imbalance(config.iq_gain_db, config.iq_phase_deg))
    if config.dc:
        faults.append(lambda block, _: block + np.complex64(config.dc))
    if config.clip or config.adc_bits:
        faults.append(converter(config.clip or 1, config.adc_bits))
    return faults
