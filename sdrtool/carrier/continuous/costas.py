"""Equalisation and carrier lock of a signal with no preamble."""

import math

import numpy as np

from sdrtool.arrays import Array, Mask, Samples
from sdrtool.carrier.adaptive import lock_settings
from sdrtool.carrier.continuous.config import ContinuousConfig
from sdrtool.carrier.continuous.timing import TIMED
from sdrtool.carrier.continuous.windows import Windows, row_sums
from sdrtool.carrier.continuous.word_carrier import aided_hints, can_aid
from sdrtool.dsp.lines import strongest_lines
from sdrtool.frozen import frozen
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
_FALSE_ALARMS = 1e-6  # This is their chance in each search of noise.
_MARGIN = 0.02  # An estimate may err by so many symbol rates beyond the largest offset.
# The carriers that give one line are 1 / M apart. These are shares of that, from the band's middle.
_OFF_CENTRE = 0.35  # From here on, centring cannot be trusted to choose among them.
_MOST_OFF_CENTRE = 0.75  # Up to here, the one that is being held is kept.


@frozen
class Locked:
    equalised: Samples
    symbols: Samples
    # For each hop: a TIMED record of its first symbol, whether a carrier was found there, and
    # the loop's frequency in cycles a symbol.
    timed: Array
    found: Array
    frequencies: Array
    is_off_centre: Mask  # The middle of the spectrum lies about midway between two such carriers.


class CarrierRecovery:
    """An adaptive equaliser inside a decision-directed Costas loop: e = Im(z conj(d)).

    Raised to the power M that maps the constellation's rotations onto one, the symbols have a line
    at M times the carrier (Viterbi and Viterbi). A search for it around each hop puts the loop onto
    a burst.
    """

    def __init__(self, config: ContinuousConfig) -> None:
        scheme = config.scheme
        equaliser = config.equaliser
        bits = scheme.bits_per_symbol
        self._window, bandwidth, step = _DEFAULTS[bits]
        bandwidth = config.carrier_bandwidth or bandwidth
        step = equaliser.step or step
        self._config = config
        self.order = scheme.symmetry
        self.hop = self._window // (2 if bits == 2 else 4)  # QPSK is sent at the highest rates.
        self.look_ahead = (self._window - self.hop) // 2
        self._loop = LockLoop(
            lock_settings(scheme, equaliser.rule, step, bandwidth), equaliser.taps
        )
        self._tolerance = max(0.4 * bandwidth, 1 / (self.order * self._window))
        self._line_phase = np.angle(np.mean(scheme.points**self.order)) / (2 * np.pi)
        self._raised = Windows(np.complex64, self.look_ahead, self.look_ahead, self.hop)
        self._word = None
        if config.words and can_aid(config.words.word, self._window):
            self._word = config.words.word
        self._unequalised = Windows(np.complex64, self.look_ahead, self.look_ahead, self.hop)
        self._lead = equaliser.taps // 2  # So many zeros put the first symbol on the middle tap.
        self._t2 = np.zeros(self._lead, np.complex64)
        self._timed = np.empty(0, TIMED)
        self._held_frequency = math.nan  # It is that of the last hop, if it found a carrier.
        # Echoes can hide the line, so the search then has a blind equaliser of its own.
        self._blind = None
        self._searched_symbols = 0  # The search is so far ahead of the loop.
        if equaliser.rule == "cma" or (equaliser.rule == "auto" and config.is_qam):
            self._blind = LockLoop(lock_settings(scheme, "cma", step, 0), equaliser.taps)
            self.look_ahead += self.hop + MAX_TAPS

    def process(self, t2: Samples, timed: Array) -> Locked | None:
        """Takes what timing recovery gives, and returns whole hops."""
        self._t2 = np.concatenate([self._t2, t2])
        self._timed = np.concatenate([self._timed, timed])
        first = self._searched_symbols
        rough = self._equalise_blind(self._blind) if self._blind else t2[::2].copy()
        self._searched_symbols += rough.size
        around = self._raised.push(self._raise(rough))
        if self._word:
            plain = self._unequalised.push(self._t2[self._lead + 2 * first :: 2][: rough.size])
        if not (count := len(around) * self.hop):
            return None
        firsts = self._timed[: count // BLOCK_SYMBOLS : self.hop // BLOCK_SYMBOLS]
        hints = self._search(around, firsts["frequency"])
        missed = np.flatnonzero(hints["found"] == 0)
        if missed.size:  # A sweeping carrier smears its line less in half the time.
            middle = around[missed, self._window // 4 : -self._window // 4]
            hints[missed] = self._search(middle, firsts["frequency"][missed])
        is_off_centre = self._hold_one_carrier(hints, firsts["frequency"])
        if self._word:
            blind_frequencies = hints["frequency"]
            hints = aided_hints(hints, plain, (self._window - self.hop) // 2, self._word)
            is_off_centre &= hints["frequency"] == blind_frequencies
        hints["present"] = hints["found"] | (firsts["present"] if self._blind else 0)
        equalised, symbols, frequencies = self._loop.run(self._t2, count, hints, self._tolerance)
        self._t2 = self._t2[2 * count :]
        self._timed = self._timed[count // BLOCK_SYMBOLS :]
        self._searched_symbols -= count
        found = hints["found"].astype(bool)
        return Locked(equalised, symbols, firsts, found, frequencies, is_off_centre)

    def _hold_one_carrier(self, hints: Array, centred: Array) -> Mask:
        """Where two carriers fit about equally, change the hint to the one of the hop before.

        Returns where that was so. At a hop's first symbol, both have the same phase.
        """
        frequencies = np.where(hints["found"], hints["frequency"], np.nan)
        is_off_centre = np.abs(frequencies - centred) * self.order > _OFF_CENTRE
        for hop in np.flatnonzero(is_off_centre):
            held = frequencies[hop - 1] if hop else self._held_frequency
            same = frequencies[hop] + np.rint((held - frequencies[hop]) * self.order) / self.order
            if abs(same - centred[hop]) * self.order < _MOST_OFF_CENTRE:
                hints["frequency"][hop] = frequencies[hop] = same
        self._held_frequency = frequencies[-1]
        return is_off_centre

    def _equalise_blind(self, blind: LockLoop) -> Samples:
        """The whole hops that have newly arrived, through the constant-modulus equaliser."""
        first = self._searched_symbols
        arrived = (self._t2.size - MAX_TAPS) // 2
        hops = (arrived - first) // self.hop
        if hops < 1:
            return np.empty(0, np.complex64)
        timed = self._timed[first // BLOCK_SYMBOLS :: self.hop // BLOCK_SYMBOLS]
        hints = np.zeros(hops, HINT)
        hints["present"] = timed["present"][:hops]
        equalised, _, _ = blind.run(self._t2[2 * first :], hops * self.hop, hints)
        return equalised

    def _raise(self, symbols: Samples) -> Samples:
        """The symbols to the power M. PSK's amplitude says little, so it is only squared."""
        raised = symbols * symbols
        for _ in range(self.order // 4):
            weights = None if self._config.is_qam else 1 / (np.abs(raised) + np.float32(1e-6))
            raised = raised * raised if weights is None else raised * (raised * weights)
        return raised

    def _search(self, around: Samples, centred: Array) -> Array:
        """A HINT record for each row of raised symbols, from its strongest line."""
        lines = strongest_lines(around)
        order = self.order
        length = around.shape[1]
        # The line tells the frequency but for a multiple of 1 / M, which centring has settled.
        frequency = (lines.frequency + np.rint(order * centred - lines.frequency)) / order
        at_start = lines.phase - lines.frequency * (self.hop - 1) / 2
        by_chance = row_sums(np.abs(around) ** 2).astype(np.float64) / length**2
        stands_out = lines.power > math.log(length / _FALSE_ALARMS) * by_chance + 1e-9
        hints = np.zeros(len(around), HINT)
        hints["frequency"] = frequency
        hints["phase"] = (at_start - self._line_phase) / order
        hints["found"] = stands_out & (np.abs(frequency) < self._config.max_offset + _MARGIN)
        return hints
