"""Holding one signal: a delay-locked loop, a carrier loop and a lock detector, a hop at a time."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sdrtool.arrays import Array, Samples, power
from sdrtool.burst.waveform import Signal
from sdrtool.frozen import frozen
from sdrtool.spread.channel_estimation import Fingers
from sdrtool.spread.code_tracking import CodeLoop
from sdrtool.spread.continuous.carrier import CarrierLoop
from sdrtool.spread.continuous.config import ContinuousConfig
from sdrtool.spread.continuous.pull_in import (
    MOST_ESN0,
    PRESENT_SHARE,
    Start,
    noise_of,
    quiet_delays,
)
from sdrtool.spread.correlator import Correlator

HOP_SYMBOLS = 128
_RETUNING_CYCLES = 0.01  # A carrier further off, in cycles a symbol, is taken out of the samples.
_FALSE_LOSS = 1e-7  # Noise makes a steady signal seem gone so often, at each symbol.
_LEAST_GAP_SYMBOLS = 8  # The loops coast through a shorter gap.
_LEAST_ESN0 = 0.3  # Below this, no loop holds.
_LEVEL_MEMORY_SYMBOLS = 512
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

    def __init__(self, energy: float, noise: float, energy_variance: float) -> None:
        self.energy = energy
        self.noise = noise
        self._energy_variance = energy_variance  # This is the constellation's.
        self._shortfall = 0.0
        self._symbols = 0  # The levels are means over so many, once a hop has replaced the first.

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
        self._symbols = min(self._symbols + len(excess), _LEVEL_MEMORY_SYMBOLS)
        share = len(excess) / self._symbols
        energy = self.energy + share * (float(excess.mean()) - self.energy)
        noise = self.noise + share * (max(noise, energy / MOST_ESN0) - self.noise)
        if energy <= _LEAST_ESN0 * noise:
            return 0
        self.energy = energy
        self.noise = noise
        return None

    def _threshold(self) -> float:
        """The shortfall is a random walk, which climbs to h once in exp(2 drift h / variance)."""
        drift = (1 - PRESENT_SHARE) * self.energy
        variance = (
            self.noise * (self.noise + 2 * self.energy) + self._energy_variance * self.energy**2
        )
        by_chance = -math.log(_FALSE_LOSS) * variance / (2 * drift)
        return max(by_chance, _LEAST_GAP_SYMBOLS * PRESENT_SHARE * self.energy)


class Track:
    """The loops on one signal, from its acquisition until `is_lost`."""

    def __init__(self, config: ContinuousConfig, correlator: Correlator, start: Start) -> None:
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
        energy = start.energy + start.interference
        self._lock = LockDetector(energy, start.noise, config.scheme.energy_variance)
        self._carrier = CarrierLoop(config.scheme)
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
        symbols = self._carrier.run(prompts, self._lock.energy, self._lock.noise)
        offset_cycles = self._carrier.offset_cycles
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

    def _retune(self, cfo_cycles: float) -> None:
        """The oscillator's phase counts from the stream's start, so a new frequency moves it."""
        middle = self.position + self._code.correlator.bank.shape[1] / 2
        self._carrier.retune((cfo_cycles - self._code.cfo_cycles) * middle)
        self._code = replace(self._code, cfo_cycles=cfo_cycles)
