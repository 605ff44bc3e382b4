"""Carrier recovery on despread symbols: a Costas loop, and a search that starts it."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Samples, power
from sdrtool.dsp.constellations import Scheme
from sdrtool.dsp.lines import strongest_lines
from sdrtool.kernels.despread import CarrierPhase, rake
from sdrtool.spread.rake import steady_loops

_NO_SYMBOLS = np.empty(0, np.complex64)
_FALSE_ALARM = 1e-4  # Noise makes a line that stands out in so many of the searches.
_TOLERANCE = 0.5  # A loop that is further from a line, in its widths, is put onto it.
_LEAST_GAIN_STEP = 0.01  # The level is followed over some 100 symbols at most.
_MOST_AMPLITUDE = 2  # An impulse counts for no more than so many times a symbol.


class Line(NamedTuple):
    rate_rad: float  # The carrier turns by so much in a symbol.
    phase_rad: float  # It is that at the first symbol, but for a rotation of the constellation.
    stands_out: bool


def find_carrier(symbols: Samples, scheme: Scheme, energy: float) -> Line:
    """From the strongest line in the symbols' M-th power (Viterbi and Viterbi)."""
    order = scheme.symmetry
    amplitudes = np.minimum(np.sqrt(power(symbols) / energy), _MOST_AMPLITUDE)
    # PSK's amplitude says little, while QAM's corners say the most.
    weights = amplitudes ** (4 if scheme.bits_per_symbol > 3 else 2)
    raised = np.exp(1j * order * np.angle(symbols.astype(complex))) * weights
    line = strongest_lines(raised.astype(np.complex64)[None], oversampling=8)
    first_cycles = line.phase[0] - line.frequency[0] * (symbols.size - 1) / 2
    own_rad = np.angle(np.mean(scheme.points**order))
    by_chance = np.sum(weights**2) / symbols.size**2
    return Line(
        rate_rad=float(2 * np.pi * line.frequency[0] / order),
        phase_rad=float(2 * np.pi * first_cycles - own_rad) / order,
        stands_out=bool(line.power[0] > math.log(symbols.size / _FALSE_ALARM) * by_chance),
    )


class CarrierLoop:
    """A RAKE of one finger: a Costas loop on soft decisions, and an LMS estimate of the gain."""

    def __init__(self, scheme: Scheme) -> None:
        self._scheme = scheme
        self._loops = steady_loops(scheme.bits_per_symbol)._replace(
            least_gain_step=_LEAST_GAIN_STEP
        )
        self._gain = 0j  # It holds the carrier's phase at the next symbol too.
        self._state = CarrierPhase()

    @property
    def offset_cycles(self) -> float:
        """The carrier turns by so much in a symbol."""
        return self._state.rate_rad / (2 * np.pi)

    def run(self, prompts: Samples, energy: float, noise: float) -> Samples:
        """The symbols at unit power, with the carrier taken out."""
        if not prompts.size:
            return _NO_SYMBOLS
        line = find_carrier(prompts, self._scheme, energy)
        width_rad = 2 * np.pi / (self._scheme.symmetry * prompts.size)
        is_off = abs(line.rate_rad - self._state.rate_rad) > _TOLERANCE * width_rad
        if not self._gain or (line.stands_out and is_off):
            self._jump_to(line, prompts.size, energy, noise)
        bits = self._scheme.bits_per_symbol
        gains = np.array([self._gain])
        made = rake(
            prompts[:, None], _NO_SYMBOLS, bits, np.array([noise]), gains, self._state, self._loops
        )
        # What the last symbol was divided by holds both the gain and the loop's phase.
        if last := complex(made.symbols[-1]):
            self._gain = complex(prompts[-1]) / last * cmath.rect(1, made.carrier.rate_rad)
        self._state = made.carrier._replace(phase_rad=0)
        return made.symbols

    def retune(self, jump_cycles: float) -> None:
        """The offset is now taken out of the samples, which also turns them back by so much."""
        self._gain *= cmath.rect(1, -2 * np.pi * (jump_cycles % 1))
        self._state = self._state._replace(rate_rad=0)

    def _jump_to(self, line: Line, symbols: int, energy: float, noise: float) -> None:
        # Of the phases that look alike, it takes the nearest.
        held_rad = cmath.phase(self._gain)
        change_rad = math.remainder(line.phase_rad - held_rad, 2 * np.pi / self._scheme.symmetry)
        self._gain = cmath.rect(math.sqrt(energy), held_rad + change_rad)
        # These are the Cramer-Rao bounds of the line's estimates. QAM's own data blurs its line.
        blur = noise / energy + self._scheme.energy_variance
        self._state = CarrierPhase(
            rate_rad=line.rate_rad,
            phase_variance=2 * blur / symbols,
            rate_variance=6 * blur / symbols**3,
        )
