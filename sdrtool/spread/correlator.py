"""One code's matched filter, run along a path: despreading, respreading, and fitting the path."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from sdrtool.arrays import Array, Floats, Samples, power
from sdrtool.burst.waveform import Signal
from sdrtool.dsp.design import root_raised_cosine_at
from sdrtool.dsp.peaks import vertex
from sdrtool.frozen import frozen
from sdrtool.kernels.despread import CodePhase, despread, respread
from sdrtool.kernels.native import MAX_LANES
from sdrtool.spread.config import SpreadConfig

CLOCK_SIGMA = 60e-6  # Two radios' clocks are expected to differ by about this share.
PROMPT = np.zeros(1)  # These are the delays of a single finger, on the path itself.
_STEPS_PER_CHIP = 32  # Timing is rounded to these, which leaves an error 35 dB down.
_CFO_STEP_CYCLES = 0.25  # The offset is fitted to energies this far apart, in cycles a symbol.


@frozen
class Path:
    """Symbol k lies at sample position + k period, on a carrier of `cfo_cycles` a sample."""

    position: float
    period: float
    cfo_cycles: float

    def moved(self, samples: float = 0, symbols: int = 0) -> Path:
        return Path(self.position + samples + symbols * self.period, self.period, self.cfo_cycles)

    def retuned(self, cycles_a_symbol: float) -> Path:
        return Path(self.position, self.period, self.cfo_cycles + cycles_a_symbol / self.period)


def until(y: Signal, end: int) -> Signal:
    """The stream as it was on coming to `end`. What is made of that is the same for any cut."""
    return Signal(y.between(y.first, end), y.first)


class Correlator:
    """z[k] = sum y[n] exp(-2 pi j cfo n) w(n - t[k]) / period, where w is the code's waveform."""

    def __init__(self, config: SpreadConfig) -> None:
        self.config = config

    @cached_property
    def bank(self) -> Floats:
        """The code's waveform at each fraction of a sample, scaled to despread at unit gain."""
        return self._waveforms(delay=0).astype(np.float32)

    @property
    def reach_samples(self) -> int:
        """It reads no further than this past a symbol's position."""
        return self.bank.shape[1] + 1

    @cached_property
    def slopes(self) -> Floats:
        """Late minus early, half a chip each way, scaled to read a small error in samples."""
        half_chip = self.config.sps / 2
        slopes = self._waveforms(half_chip) - self._waveforms(-half_chip)
        nudge = self.config.sps / 16
        derivative = (self._waveforms(nudge)[0] - self._waveforms(-nudge)[0]) / (2 * nudge)
        reading = self.config.period * np.sum(slopes[0] * derivative)
        return (slopes / reading).astype(np.float32)

    @cached_property
    def slope_noise_gain(self) -> float:
        """The noise that `slopes` lets through, over that which `bank` does."""
        return float(np.sum(self.slopes[0] ** 2) / np.sum(self.bank[0] ** 2))

    def _waveforms(self, delay: float) -> Array:
        config = self.config
        phases = math.ceil(_STEPS_PER_CHIP / config.sps)
        impulses = np.zeros(config.period - config.sps + 1)
        impulses[:: config.sps] = config.chips / config.period
        lags = np.arange(config.pulse.size) - delay - np.arange(phases)[:, None] / phases
        pulses = root_raised_cosine_at(lags / config.sps - config.pulse_chips / 2, config.rolloff)
        rows = np.array([np.convolve(impulses, pulse) for pulse in pulses])
        return np.pad(rows, ((0, 0), (0, -rows.shape[1] % MAX_LANES)))

    def despread(self, y: Signal, path: Path, count: int, delays: Array = PROMPT) -> Samples:
        """So many symbols, as [symbol, delay]. Those that lie outside `y` are zeros."""
        phase = CodePhase(path.position, path.period)
        made = despread(y.samples[0], y.first, self.bank, path.cfo_cycles, delays, phase, count)
        return padded(made.fingers, count)

    def add_to(self, y: Signal, path: Path, symbols: Samples) -> None:
        """Spread the symbols along the path, and add them to the samples of `y`."""
        scaled = symbols.ravel() * np.float32(self.config.period)
        phase = CodePhase(path.position, path.period)
        respread(y.samples[0], y.first, self.bank, path.cfo_cycles, phase, scaled)

    def fit_timing(self, y: Signal, path: Path, count: int) -> Path:
        """One Newton step towards the position and period with the most energy. It needs no data.

        Each symbol's error is |late|^2 - |early|^2, and a weighted line is fitted through those.
        """
        half_chip = self.config.sps / 2
        delays = np.array([-half_chip, 0, half_chip])
        early, prompt, late = power(self.despread(y, path, count, delays)).T
        total = float(prompt.sum())
        curvature = (2 * total - float((early + late).sum())) * 2 / half_chip
        if curvature <= 0:
            return path
        shares = prompt / total
        errors = (late - early) / curvature  # Each is already weighted by its symbol's share.
        times = np.arange(count, dtype=np.float64)
        centre = float(shares @ times)
        times -= centre
        offset = _limited(float(errors.sum()), half_chip)
        # A short code drifts too little to measure, so a prior draws the period to the nominal one.
        residuals = errors - shares * offset
        prior = float(residuals @ residuals) / (CLOCK_SIGMA * self.config.period) ** 2
        pull = prior * (self.config.period - path.period)
        slope = (float(errors @ times) + pull) / (float(shares @ times**2) + prior + 1)
        slope = _limited(slope, 2 * half_chip / count)
        return Path(path.position + offset - slope * centre, path.period + slope, path.cfo_cycles)

    def fit_cfo(self, y: Signal, path: Path, count: int) -> Path:
        """The same for the carrier offset: the top of a parabola through three energies."""
        tunings = [path.retuned(step * _CFO_STEP_CYCLES) for step in (-1, 0, 1)]
        energies = [float(power(self.despread(y, it, count)).sum()) for it in tunings]
        return path.retuned(_CFO_STEP_CYCLES * vertex(*energies))


def padded(fingers: Samples, count: int) -> Samples:
    """With rows of zeros for the symbols that are missing from so many."""
    missing = count - len(fingers)
    return np.pad(fingers, ((0, missing), (0, 0))) if missing else fingers


def _limited(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
