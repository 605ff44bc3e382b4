"""Equalisation and carrier lock of a signal with no preamble."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.carrier.loops import ContinuousConfig
from sdrtool.carrier.timing import TIMED
from sdrtool.carrier.windows import Windows, row_sums
from sdrtool.dsp.lines import strongest_lines
from sdrtool.kernels.lock import HINT, MAX_TAPS, LockLoop
from sdrtool.kernels.loops import BLOCK_SYMBOLS

# By bits a symbol: the symbols in a search, the loop's bandwidth, and the equaliser's step.
_DEFAULTS = {
    1: (128, 0.025, 0.02),
    2: (256, 0.012, 0.02),
    3: (512, 0.008, 0.02),
    4: (512, 0.005, 0.02),
    6: (1024, 0.003, 0.01),
    8: (1024, 0.002, 0.005),
}
_FALSE_ALARMS = 1e-6  # in each search of noise
_MARGIN = 0.02  # symbol rates beyond the largest offset, for the estimate's own error


@dataclass(frozen=True)
class Locked:
    equalised: Samples
    symbols: Samples
    # For each hop: a TIMED record of its first symbol, whether a carrier was found there, and
    # the loop's frequency in cycles a symbol.
    timed: Array
    found: Array
    frequencies: Array


class CarrierRecovery:
    """Raised to the power M that maps the constellation's turns onto one, the symbols have a line
    at M times the carrier. A search for it around each hop puts the Costas loop onto a burst."""

    def __init__(self, config: ContinuousConfig) -> None:
        bits, taps = config.scheme.bits_per_symbol, config.equaliser.taps
        self._window, bandwidth, step = _DEFAULTS[bits]
        bandwidth = config.carrier_bandwidth or bandwidth
        self._config, self._order = config, {1: 2, 3: 8}.get(bits, 4)
        self.hop = self._window // (2 if bits == 2 else 4)  # QPSK is sent at the highest rates
        self.look_ahead = (self._window - self.hop) // 2
        self._loop = config.equaliser.loop(config.scheme, bandwidth, step)
        self._tolerance = max(0.4 * bandwidth, 1 / (self._order * self._window))
        self._line_phase = np.angle(np.mean(config.scheme.points**self._order)) / (2 * np.pi)
        self._raised = Windows(np.complex64, self.look_ahead, self.look_ahead, self.hop)
        self._halves, self._timed = np.zeros(taps // 2, np.complex64), np.empty(0, TIMED)
        # Echoes can hide the line, so the search then has a blind equaliser of its own.
        rule, self._scout, self._scouted = config.equaliser.rule, None, 0
        if rule == "cma" or (rule == "auto" and config.is_qam):
            self._scout = replace(config.equaliser, rule="cma").loop(config.scheme, 0, step)
            self.look_ahead += self.hop + MAX_TAPS

    def process(self, halves: Samples, timed: Array) -> Locked | None:
        """Takes what timing recovery gives, and returns whole hops."""
        self._halves = np.concatenate([self._halves, halves])
        self._timed = np.concatenate([self._timed, timed])
        rough = self._equalise_blind(self._scout) if self._scout else halves[::2].copy()
        around = self._raised.push(self._raise(rough))
        if not (count := len(around) * self.hop):
            return None
        firsts = self._timed[: count // BLOCK_SYMBOLS : self.hop // BLOCK_SYMBOLS]
        hints = self._search(around, firsts["frequency"])
        missed = np.flatnonzero(hints["found"] == 0)
        if missed.size:  # a sweeping carrier smears its line less in half the time
            middle = around[missed, self._window // 4 : -self._window // 4]
            hints[missed] = self._search(middle, firsts["frequency"][missed])
        hints["present"] = hints["found"] | (firsts["present"] if self._scout else 0)
        equalised, symbols, frequencies = self._loop.run(
            self._halves, count, hints=hints, tolerance=self._tolerance
        )
        self._halves, self._timed = self._halves[2 * count :], self._timed[count // BLOCK_SYMBOLS :]
        self._scouted -= count
        return Locked(equalised, symbols, firsts, hints["found"].astype(bool), frequencies)

    def _equalise_blind(self, scout: LockLoop) -> Samples:
        first, arrived = self._scouted, (self._halves.size - MAX_TAPS) // 2
        hops = (arrived - first) // self.hop
        if hops < 1:
            return np.empty(0, np.complex64)
        hints, self._scouted = np.zeros(hops, HINT), first + hops * self.hop
        hints["present"] = self._timed["present"][
            first // BLOCK_SYMBOLS :: self.hop // BLOCK_SYMBOLS
        ][:hops]
        return scout.run(self._halves[2 * first :], hops * self.hop, hints=hints)[0]

    def _raise(self, symbols: Samples) -> Samples:
        """PSK's amplitude says little, so it weighs only as a square."""
        raised = symbols * symbols
        for _ in range(self._order // 4):
            weights = None if self._config.is_qam else 1 / (np.abs(raised) + np.float32(1e-6))
            raised = raised * raised if weights is None else raised * (raised * weights)
        return raised

    def _search(self, around: Samples, centred: Array) -> Array:
        lines, order, length = strongest_lines(around), self._order, around.shape[1]
        # The line tells the frequency but for a multiple of 1 / M, which centring has settled.
        frequency = (lines.frequency + np.rint(order * centred - lines.frequency)) / order
        at_start = lines.phase - lines.frequency * (self.hop - 1) / 2
        by_chance = row_sums(np.abs(around) ** 2).astype(np.float64) / length**2
        stands_out = lines.power > math.log(length / _FALSE_ALARMS) * by_chance + 1e-9
        hints = np.zeros(len(around), HINT)
        hints["frequency"], hints["phase"] = frequency, (at_start - self._line_phase) / order
        hints["found"] = stands_out & (np.abs(frequency) < self._config.max_offset + _MARGIN)
        return hints
