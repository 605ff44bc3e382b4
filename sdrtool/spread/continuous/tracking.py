"""Holding one signal: a delay-locked loop, a carrier loop and a lock detector, a hop at a time."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace

import numpy as np

from sdrtool.arrays import Array, Samples, power
from sdrtool.burst.waveform import Signal
from sdrtool.frozen import frozen
from sdrtool.kernels.despread import CarrierPhase, rake
from sdrtool.spread.channel_estimation import Fingers
from sdrtool.spread.code_tracking import CodeLoop
from sdrtool.spread.continuous.config import ContinuousConfig
from sdrtool.spread.continuous.pull_in import (
    MOST_ESN0,
    PRESENT_SHARE,
    Start,
    noise_of,
    quiet_delays,
)
from sdrtool.spread.correlator import Correlator
from sdrtool.spread.rake import steady_loops

HOP_SYMBOLS = 128
_NO_SYMBOLS = np.empty(0, np.complex64)
_RETUNING_CYCLES = 0.01  # A carrier further off, in cycles a symbol, is taken out of the samples.
_FALSE_LOSS = 1e-7  # Noise makes a steady signal seem gone so often, at each symbol.
_LEAST_GAP_SYMBOLS = 8  # The loops coast through a shorter gap.
_LEAST_ESN0 = 0.3  # Below this, no loop holds.
_LEVEL_MEMORY_HOPS = 4
_MOST_RISE = 3  # A signal that grows so many times as strong may be another's.


@frozen
class Hop:
    symbols: Samples  # They have unit mean power.
    positions: Array
    phases_rad: Array  # The carrier loop took these out.
    esn0: float
    cfo_cycles: float


class LockDetector:
    """Page's CUSUM test for a fall in the prompt's energy over that of the noise beside it."""

    def __init__(self, energy: float, noise: float, spread: float) -> None:
        self.energy = energy
        self.noise = noise
        self._spread = spread  # This is the variance of the constellation's energies.
        self._shortfall = 0.0

    def present_symbols(self, energies: Array) -> int | None:
        """How many of a hop's symbols came before the signal went, or None if it is still there."""
        noise = noise_of(energies)
        excess = energies[:, 0] - noise
        steps = PRESENT_SHARE * self.energy - excess
        sums = np.append(0, self._shortfall + np.cumsum(steps))
        shortfalls = sums - np.minimum.accumulate(sums)
        alarms = np.flatnonzero(shortfalls > self._threshold())
        if alarms.size:
            return int(sums[: alarms[0]].argmin())
        self._shortfall = float(shortfalls[-1])
        if excess.mean() > _MOST_RISE * (self.energy + self.noise):
            return 0
        self.energy += (float(excess.mean()) - self.energy) / _LEVEL_MEMORY_HOPS
        self.noise += (max(noise, self.energy / MOST_ESN0) - self.noise) / _LEVEL_MEMORY_HOPS
        return None if self.energy > _LEAST_ESN0 * self.noise else 0

    def _threshold(self) -> float:
        """A walk with this drift and variance climbs to h with a chance of exp(-2 drift h / var)."""
        drift = (1 - PRESENT_SHARE) * self.energy
        variance = self.noise**2 + 2 * self.energy * self.noise + self._spread * self.energy**2
        by_chance = -math.log(_FALSE_LOSS) * variance / (2 * drift)
        return max(by_chance, _LEAST_GAP_SYMBOLS * PRESENT_SHARE * self.energy)


class Track:
    """The loops on one signal, from its acquisition until `is_lost`."""

    def __init__(self, config: ContinuousConfig, correlator: Correlator, start: Start) -> None:
        self._scheme = config.scheme
        noise = start.noise + start.interference
        esn0 = start.energy / noise
        fingers = Fingers(start.path, quiet_delays(correlator))
        if config.tracks_code:
            # Only the prompt steers. The other two fingers measure the noise.
            snrs = np.array([esn0, 0, 0])
            self._code = CodeLoop.steered(correlator, fingers, snrs, np.full(3, noise))
        else:
            nominal = replace(start.path, period=config.spread.period)
            self._code = CodeLoop.free_running(correlator, Fingers(nominal, fingers.delays))
        self._reach_samples = correlator.reach_samples + fingers.delays.max()
        spread = float(np.var(power(config.scheme.points)))
        self._lock = LockDetector(start.energy + start.interference, start.noise, spread)
        self._gain = cmath.rect(math.sqrt(start.energy), start.phase_rad)
        # These are about the Cramer-Rao bounds of the estimates that it starts from.
        self._carrier = CarrierPhase(
            phase_variance=2 / (esn0 * start.symbols), rate_variance=6 / (esn0 * start.symbols**3)
        )
        self.position = start.path.position  # The next symbol lies here.
        self.is_lost = False

    @property
    def period(self) -> float:
        return self._code.phase.period

    @property
    def hop_end(self) -> int:
        """The next hop needs the samples up to here, even if the loop stretches it a little."""
        return math.ceil(self.position + (HOP_SYMBOLS + 1) * self.period + self._reach_samples)

    def run(self, y: Signal, last_position: float) -> Hop:
        """The next hop, as far as the signal is present and its symbols lie up to that position."""
        made, self._code = self._code.run(y, HOP_SYMBOLS)
        count = int(np.searchsorted(made.positions, last_position, "right"))
        present = self._lock.present_symbols(power(made.fingers[:count])) if count else 0
        self.is_lost = present is not None
        count = count if present is None else present
        self.position = float(np.append(made.positions, made.phase.position)[count])

        prompts = made.fingers[:count, 0].copy()
        symbols = self._lock_carrier(prompts)
        offset_cycles = self._carrier.rate_rad / (2 * np.pi)
        hop = Hop(
            symbols=symbols,
            positions=made.positions[:count],
            phases_rad=np.angle(symbols.conj().astype(complex) * prompts),
            esn0=self._lock.energy / self._lock.noise,
            cfo_cycles=self._code.cfo_cycles + offset_cycles / self.period,
        )
        if abs(offset_cycles) > _RETUNING_CYCLES:
            self._retune(hop.cfo_cycles)
        return hop

    def _lock_carrier(self, prompts: Samples) -> Samples:
        """A RAKE of one finger: a Costas loop on soft decisions, and an LMS estimate of the gain."""
        if not prompts.size:
            return _NO_SYMBOLS
        bits = self._scheme.bits_per_symbol
        noise = np.array([self._lock.noise])
        gains = np.array([self._gain])
        made = rake(
            prompts[:, None], _NO_SYMBOLS, bits, noise, gains, self._carrier, steady_loops(bits)
        )
        # What the last symbol was divided by holds both the gain and the loop's phase.
        last = complex(made.symbols[-1])
        if last and prompts[-1]:
            self._gain = complex(prompts[-1]) / last * cmath.rect(1, made.carrier.rate_rad)
        self._carrier = made.carrier._replace(phase_rad=0)
        return made.symbols

    def _retune(self, cfo_cycles: float) -> None:
        """The oscillator counts its phase from the stream's start, so a new frequency moves that."""
        middle = self.position + self._code.correlator.bank.shape[1] / 2
        moved_cycles = (cfo_cycles - self._code.cfo_cycles) * middle
        self._gain *= cmath.rect(1, -2 * np.pi * (moved_cycles % 1))
        self._carrier = self._carrier._replace(rate_rad=0)
        self._code = replace(self._code, cfo_cycles=cfo_cycles)
