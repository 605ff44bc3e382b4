"""The impairments that act sample by sample.

They use real arithmetic or a kernel: numpy rounds a complex product differently at the end of an
array, which would make the output depend on how the stream was cut.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from sdrtool.arrays import Array, Samples, power
from sdrtool.channel.antennas import arrival_cycles
from sdrtool.channel.config import ChannelConfig, Levels, RandomStream
from sdrtool.channel.interference import AdjacentSignal, GainSteps, Impulses
from sdrtool.kernels.channel import gaussian, one_pole, turn
from sdrtool.kernels.samples import TURN, rotate, to_phase
from sdrtool.stage import Stage

# A fault takes a block, and the index in the stream of the block's first sample.
Fault = Callable[[Samples, int], Samples]

_COARSE_TURN = 2**32  # The kernel `turn` takes phases in which this is one cycle.
_ADC_FULL_SCALE = 1  # It holds where no clipping level is given.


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


def receiver_faults(
    config: ChannelConfig, levels: Levels, noise: Fault, antenna: int = 0
) -> list[Fault]:
    """Return the faults that follow the paths and the delay, in the order in which they apply.

    All antennas share an oscillator and a gain control, so those are drawn alike for each.
    """
    faults: list[Fault] = []
    if config.cfo_hz or config.phase_deg or config.drift_hz_per_s or config.linewidth_hz:
        faults.append(Oscillator(config))
    if config.pll_rms_deg:
        faults.append(pll_phase_noise(config))
    if config.tone_db is not None:
        tone_power = levels.signal_power * 10 ** (config.tone_db / 10)
        phase_cycles = arrival_cycles(config.tone_angle_deg, antenna)
        faults.append(interfering_tone(tone_power, config.tone_hz / config.rate_hz, phase_cycles))
    if config.adjacent_db is not None:
        neighbour_power = levels.signal_power * 10 ** (config.adjacent_db / 10)
        faults.append(AdjacentSignal(config, neighbour_power, antenna))
    if config.impulse_db is not None:
        impulse_power = levels.signal_power * 10 ** (config.impulse_db / 10)
        faults.append(Impulses(config, impulse_power, antenna))
    if levels.noise_power:
        faults.append(noise)
    if config.gain_db:
        faults.append(receiver_gain(config.gain_db))
    if config.gain_step_db:
        faults.append(GainSteps(config))
    if config.iq_gain_db or config.iq_phase_deg:
        faults.append(iq_imbalance(config.iq_gain_db, config.iq_phase_deg))
    if config.dc:
        faults.append(dc_offset(config.dc))
    if config.dc_notch_hz:
        faults.append(dc_notch(config.dc_notch_hz / config.rate_hz))
    if config.clip or config.adc_bits:
        faults.append(adc(config.clip or _ADC_FULL_SCALE, config.adc_bits))
    return faults


def amplifier(saturation_power: float) -> Fault:
    """Rapp's model with a smoothness of 2: y = x / (1 + (|x|^2 / saturation)^2)^(1/4)."""

    def compress(block: Samples, _: int) -> Samples:
        drive = power(block) / saturation_power
        gain = 1 / np.sqrt(np.sqrt(1 + drive**2))
        return block * gain.astype(np.float32)

    return compress


class Oscillator:
    """The carrier's error: phase + cfo t + drift t^2 / 2, and a Wiener process for phase noise.

    Phases are whole numbers, with TURN to a cycle. They wrap exactly, so they lose no precision
    however long the stream runs.
    """

    def __init__(self, config: ChannelConfig) -> None:
        rate_hz = Fraction(config.rate_hz)
        # At sample n the phase is start + step n + curvature n^2.
        self._start = to_phase(config.phase_deg / 360)
        self._step = round(Fraction(config.cfo_hz) / rate_hz * TURN) % TURN
        curvature = Fraction(config.drift_hz_per_s) / (2 * rate_hz**2) * TURN
        self._curvature = math.floor(curvature) % TURN
        self._curvature_fraction = float(curvature % 1)
        # A Lorentzian line of full width B has steps of variance 2 pi B / rate, in radians. The
        # factor of 2 makes up for taking only the real part of complex noise.
        self._walk_step_cycles = math.sqrt(2 * config.linewidth_hz / config.rate_hz / (2 * math.pi))
        self._key = config.key(RandomStream.PHASE_NOISE)
        self._walk_phase = 0

    def __call__(self, block: Samples, first: int) -> Samples:
        if not (self._curvature or self._curvature_fraction or self._walk_step_cycles):
            return rotate(block, self._start + first * self._step, self._step)
        phases = self._steady_phases(first, block.size)
        if self._walk_step_cycles:
            phases += self._phase_noise(first, block.size)
        return turn(block, phases)

    def _steady_phases(self, first: int, count: int) -> Array:
        """Return the phase without its noise, with _COARSE_TURN to a cycle."""
        n = np.arange(first, first + count, dtype=np.uint64)
        fine = (n * np.uint64(self._curvature) + np.uint64(self._step)) * n + np.uint64(self._start)
        coarse = (fine >> np.uint64(32)).astype(np.uint32)
        # Times the square of a large index, even a fraction of the phase's unit adds up.
        from_fraction = n.astype(np.float64) ** 2 * (self._curvature_fraction / 2**32)
        coarse += from_fraction.astype(np.int64).astype(np.uint32)
        return coarse

    def _phase_noise(self, first: int, count: int) -> Array:
        """Carry the random walk on, and return it with _COARSE_TURN to a cycle."""
        steps = gaussian(count, self._key, first).real * (self._walk_step_cycles * _COARSE_TURN)
        walk = np.cumsum(np.rint(steps).astype(np.int64)) + self._walk_phase
        self._walk_phase = int(walk[-1]) % _COARSE_TURN
        return walk.astype(np.uint32)


def pll_phase_noise(config: ChannelConfig) -> Fault:
    """A synthesiser's noise: flat up to the loop's bandwidth, then falling 20 dB a decade."""
    pole = math.exp(-2 * math.pi * config.pll_bandwidth_hz / config.rate_hz)
    key = config.key(RandomStream.PLL_NOISE)
    # The factor of 2 makes up for taking only the real part of complex noise.
    scale = math.sqrt(2) * config.pll_rms_deg / 360 * _COARSE_TURN
    # It starts from a draw of its own, so that it is stationary from the first sample.
    state = gaussian(1, key, -1).view(np.float32).astype(np.float64)

    def jitter(block: Samples, first: int) -> Samples:
        noise = one_pole(gaussian(block.size, key, first), pole, math.sqrt(1 - pole**2), state)
        return turn(block, (noise.real * np.float32(scale)).astype(np.int64).astype(np.uint32))

    return jitter


def interfering_tone(tone_power: float, frequency_cycles: float, phase_cycles: float) -> Fault:
    start = to_phase(phase_cycles)
    step = to_phase(frequency_cycles)
    amplitude = math.sqrt(tone_power)

    def add_tone(block: Samples, first: int) -> Samples:
        ones = np.ones(block.size, np.complex64)
        return block + rotate(ones, start + first * step, step, amplitude)

    return add_tone


def receiver_gain(gain_db: float) -> Fault:
    gain = np.float32(10 ** (gain_db / 20))
    return lambda block, _: (block.view(np.float32) * gain).view(np.complex64)


def iq_imbalance(gain_db: float, phase_deg: float) -> Fault:
    """Q's gain is `gain_db` above I's, and its axis is turned: Q' = g (Q cos p - I sin p)."""
    gain = 10 ** (gain_db / 20)
    phase_rad = math.radians(phase_deg)
    from_q = gain * math.cos(phase_rad)
    from_i = gain * math.sin(phase_rad)

    def skew(block: Samples, _: int) -> Samples:
        result = block.copy()
        result.imag = from_q * block.imag - from_i * block.real
        return result

    return skew


def dc_offset(dc: complex) -> Fault:
    return lambda block, _: block + np.complex64(dc)


def dc_notch(corner_cycles: float) -> Fault:
    """A DC blocker, 3 dB down at its corner: H = (1 + p) / 2 (1 - 1/z) / (1 - p/z)."""
    warped = math.tan(math.pi * corner_cycles)
    pole = (1 - warped) / (1 + warped)
    state = np.zeros(2)
    previous = np.zeros(1, np.complex64)

    def block_dc(block: Samples, _: int) -> Samples:
        changes = np.diff(block, prepend=previous)
        previous[:] = block[-1]
        return one_pole(changes, pole, (1 + pole) / 2, state)

    return block_dc


def adc(full_scale: float, bits: int | None) -> Fault:
    """I and Q are limited to +-full_scale and, given `bits`, rounded to two's complement."""

    def convert(block: Samples, _: int) -> Samples:
        parts = np.clip(block.view(np.float32), -full_scale, full_scale)
        if bits:
            full_scale_code = 2 ** (bits - 1)
            codes = np.rint(parts * (full_scale_code / full_scale))
            # Two's complement has no code for the positive full scale.
            codes = np.minimum(codes, full_scale_code - 1)
            parts = codes * (full_scale / full_scale_code)
        return parts.astype(np.float32, copy=False).view(np.complex64)

    return convert
