"""One code's matched filter, run along a path: despreading, fitting the path, and respreading."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sdrtool.arrays import Array, Floats, Samples, power
from sdrtool.dsp.design import root_raised_cosine_at
from sdrtool.dsp.peaks import vertex
from sdrtool.kernels.despread import despread, respread
from sdrtool.kernels.native import MAX_LANES
from sdrtool.spread.config import SpreadConfig

CLOCK_SIGMA = 60e-6  # how far apart two radios' clocks are expected to be
_STEPS_PER_CHIP = 32  # of the timing
_PROMPT = np.zeros(1)


@dataclass(frozen=True)
class Path:
    """Symbol k lies at position + k period, in samples, on a carrier of `frequency` cycles each."""

    position: float
    period: float
    frequency: float

    def moved(self, samples: float = 0, symbols: int = 0) -> Path:
        return Path(self.position + samples + symbols * self.period, self.period, self.frequency)

    def retuned(self, cycles_per_symbol: float) -> Path:
        return Path(self.position, self.period, self.frequency + cycles_per_symbol / self.period)


@dataclass(frozen=True)
class Air:
    """A stretch of the stream, and the position of its first sample."""

    samples: Samples
    first: int

    def until(self, end: int) -> Air:
        """Leaving out what may not have arrived keeps a result the same for any split."""
        return Air(self.samples[: end - self.first], self.first)


class Correlator:
    def __init__(self, config: SpreadConfig) -> None:
        self.config = config

    @cached_property
    def bank(self) -> Floats:
        """The code's waveform at each fraction of a sample, scaled to despread at unit gain."""
        return self._waveforms(0).astype(np.float32)

    @cached_property
    def slopes(self) -> Floats:
        """Late minus early, half a chip each way, scaled to read a small error in samples."""
        half_chip, nudge = self.config.sps / 2, self.config.sps / 16
        slopes = self._waveforms(half_chip) - self._waveforms(-half_chip)
        change = self._waveforms(nudge)[0] - self._waveforms(-nudge)[0]
        reading = self.config.period * np.sum(slopes[0] * change) / (2 * nudge)
        return (slopes / reading).astype(np.float32)

    def _waveforms(self, delay: float) -> Array:
        config = self.config
        phases = math.ceil(_STEPS_PER_CHIP / config.sps)
        impulses = np.zeros(config.period - config.sps + 1)
        impulses[:: config.sps] = config.chips / config.period
        lags = np.arange(config.pulse.size) - delay - np.arange(phases)[:, None] / phases
        pulses = root_raised_cosine_at(lags / config.sps - config.pulse_chips / 2, config.rolloff)
        rows = np.array([np.convolve(impulses, pulse) for pulse in pulses])
        return np.pad(rows, ((0, 0), (0, -rows.shape[1] % MAX_LANES)))

    def despread(self, air: Air, path: Path, count: int, delays: Array = _PROMPT) -> Samples:
        """A row for each symbol and a column for each delay; zeros where the air runs out."""
        fingers = np.zeros((count, delays.size), np.complex64)
        loop = np.array([path.position, path.period, 0, 0, 0, 0], np.float64)
        source = air.samples, air.first
        despread(*source, self.bank, path.frequency, delays, loop, fingers, np.empty(count))
        return fingers

    def add(self, air: Air, path: Path, symbols: Samples) -> None:
        """Spread the symbols along the path, into the air."""
        scaled = symbols.ravel() * np.float32(self.config.period)
        source = air.samples, air.first
        respread(*source, self.bank, path.frequency, path.position, path.period, scaled)

    def fit_timing(self, air: Air, path: Path, count: int) -> Path:
        """One Newton step towards the position and period with the most energy. Needs no data."""
        half_chip = self.config.sps / 2
        delays = np.array([-half_chip, 0, half_chip])
        early, prompt, late = power(self.despread(air, path, count, delays)).T
        total = prompt.sum()
        curvature = (2 * total - early.sum() - late.sum()) * 2 / half_chip
        if curvature <= 0:
            return path
        # Each symbol's error, already weighted by its share of the energy.
        errors, shares = (late - early) / curvature, prompt / total
        centre = np.sum(shares * np.arange(count))
        times = np.arange(count) - centre
        offset = np.clip(errors.sum(), -half_chip, half_chip)
        # A short code drifts too little to measure, so the slope is drawn towards none.
        prior = np.sum((errors - shares * offset) ** 2) / (CLOCK_SIGMA * self.config.period) ** 2
        pull = prior * (self.config.period - path.period)
        slope = (np.sum(errors * times) + pull) / (np.sum(shares * times**2) + prior + 1)
        slope = np.clip(slope, -2 * half_chip / count, 2 * half_chip / count)
        return replace(
            path, position=path.position + offset - slope * centre, period=path.period + slope
        )

    def fit_frequency(self, air: Air, path: Path, count: int) -> Path:
        """The same for the carrier."""
        step = 0.25  # cycles a symbol
        tunings = (path.retuned(offset) for offset in (-step, 0, step))
        energies = (float(power(self.despread(air, it, count)).sum()) for it in tunings)
        return path.retuned(step * vertex(*energies))

    def fit(self, air: Air, path: Path, count: int, rounds: int = 2) -> Path:
        for _ in range(rounds):
            path = self.fit_timing(air, self.fit_frequency(air, path, count), count)
        return path
