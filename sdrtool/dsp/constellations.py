"""The modulation schemes: Gray coded, with unit mean power."""

from __future__ import annotations

from functools import cache, cached_property

import numpy as np

from sdrtool.arrays import Bits, Floats, Indices, Samples, groups
from sdrtool.frozen import frozen
from sdrtool.kernels.mapping import demap, map_bits, phase_steps, slice_bits, step_reliability
from sdrtool.kernels.ragged import Ragged


@frozen
class Scheme:
    """A constellation. A differential scheme sends phase steps, after one reference symbol.

    Its methods take 2-D arrays, with a row for each frame. For frames that differ in length or
    in scheme, see the functions of the same names below.
    """

    name: str
    bits_per_symbol: int
    differential: bool = False

    @property
    def decision_bits(self) -> int:
        """What tells a kernel to decide on this constellation."""
        return OWN_POINTS if self.name == OWN_NAME else self.bits_per_symbol

    @cached_property
    def points(self) -> Samples:
        """Indexed by label, a symbol's first bit being the label's highest."""
        if self.bits_per_symbol % 2:
            steps = _gray_positions(self.bits_per_symbol)
            return np.exp(2j * np.pi * steps / steps.size).round(12).astype(np.complex64)
        steps = _gray_positions(self.bits_per_symbol // 2)
        levels = steps.size - 1 - 2.0 * steps
        square = (levels[:, None] + 1j * levels).ravel()
        return (square / np.sqrt(2 * np.mean(levels**2))).astype(np.complex64)

    @cached_property
    def spacing(self) -> float:
        """The least distance between two points."""
        return float(np.abs(self.points[1:] - self.points[0]).min())

    @property
    def symmetry(self) -> int:
        """So many rotations map the constellation onto itself."""
        return {1: 2, 3: 8}.get(self.bits_per_symbol, 4)

    @cached_property
    def energy_variance(self) -> float:
        """That of a symbol's energy, which is 0 for PSK."""
        return float(np.var(np.abs(self.points) ** 2))

    def symbol_count(self, bit_count: int) -> int:
        return -(-bit_count // self.bits_per_symbol) + self.differential

    def modulate(self, bits: Bits) -> Samples:
        """A row of symbols for each row of bits; zeros complete the last symbol."""
        symbols = np.empty((len(bits), self.symbol_count(bits.shape[1])), np.complex64)
        map_bits(Ragged.of_rows(bits), self._table, Ragged.of_rows(symbols), self.differential)
        return symbols

    def soft_bits(self, symbols: Samples, reliability: Floats) -> Floats:
        """Log-likelihood ratios, positive for 0.

        `reliability` is 1 / noise variance, and each of its rows repeats along a row of symbols.
        """
        soft = np.empty(self._shape_of_bits(symbols), np.float32)
        rows = Ragged.of_rows(symbols)
        weights = Ragged.of_rows(reliability)
        _demap(rows, weights, self._table, self.differential, Ragged.of_rows(soft))
        return soft

    def hard_bits(self, symbols: Samples) -> Bits:
        bits = np.empty(self._shape_of_bits(symbols), np.uint8)
        _slice(Ragged.of_rows(symbols), self._table, self.differential, Ragged.of_rows(bits))
        return bits

    def nearest(self, symbols: Samples) -> Samples:
        """The nearest point to each symbol."""
        rows = _nearest(Ragged.of_rows(symbols), self._table, self.bits_per_symbol)
        return rows.values.reshape(symbols.shape)

    @cached_property
    def _table(self) -> Ragged:
        return Ragged.single(self.points)

    def _shape_of_bits(self, symbols: Samples) -> tuple[int, int]:
        count, length = symbols.shape
        return count, max(length - self.differential, 0) * self.bits_per_symbol


def _gray_positions(bits: int) -> Indices:
    """For each label, its position in the reflected Gray sequence."""
    positions = np.arange(1 << bits)
    return np.argsort(positions ^ positions >> 1)


# A scheme's place here is its number in the frame header, and never changes.
SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme("bpsk", 1),
        Scheme("qpsk", 2),
        Scheme("8psk", 3),
        Scheme("16qam", 4),
        Scheme("64qam", 6),
        Scheme("256qam", 8),
        Scheme("dbpsk", 1, differential=True),
        Scheme("dqpsk", 2, differential=True),
    )
}
BPSK = SCHEMES["bpsk"]
QPSK = SCHEMES["qpsk"]

# These, and the `schemes` of the functions below, go by a scheme's number.
# The last is the user's own, for which QPSK stands in where a table needs an entry.
OWN_NAME = "own"
SCHEMES_BY_NUMBER = (*SCHEMES.values(), Scheme(OWN_NAME, 2))
OWN_SCHEME = 8
MOST_OWN_BITS = 12
OWN_POINTS = 9  # As a kernel's bits a symbol, this stands for it: see kernels/own_points.py.
BITS_PER_SYMBOL = np.array([scheme.bits_per_symbol for scheme in SCHEMES_BY_NUMBER])
IS_DIFFERENTIAL = np.array([int(scheme.differential) for scheme in SCHEMES_BY_NUMBER])


def scheme_number(scheme: Scheme) -> int:
    return OWN_SCHEME if scheme.name == OWN_NAME else SCHEMES_BY_NUMBER.index(scheme)


def symbol_counts(bit_counts: Indices, schemes: Indices) -> Indices:
    return IS_DIFFERENTIAL[schemes] - (-bit_counts // BITS_PER_SYMBOL[schemes])


def modulate(bits: Ragged, schemes: Indices) -> Ragged:
    """Each row of bits as symbols of its own scheme."""
    symbols = Ragged.empty(symbol_counts(bits.lengths, schemes), np.complex64)
    for is_differential, which in groups(IS_DIFFERENTIAL[schemes]):
        map_bits(bits[which], _points()[schemes[which]], symbols[which], bool(is_differential))
    return symbols


def soft_bits(symbols: Ragged, reliability: Ragged, schemes: Indices) -> Ragged:
    """Max-log likelihood ratios, positive for 0: (min |y - x1|^2 - min |y - x0|^2) / N0."""
    soft = Ragged.empty(_bit_counts(symbols, schemes), np.float32)
    for is_differential, which in groups(IS_DIFFERENTIAL[schemes]):
        points = _points()[schemes[which]]
        _demap(symbols[which], reliability[which], points, bool(is_differential), soft[which])
    return soft


def hard_bits(symbols: Ragged, schemes: Indices) -> Ragged:
    bits = Ragged.empty(_bit_counts(symbols, schemes), np.uint8)
    for is_differential, which in groups(IS_DIFFERENTIAL[schemes]):
        _slice(symbols[which], _points()[schemes[which]], bool(is_differential), bits[which])
    return bits


def nearest(symbols: Ragged, schemes: Indices) -> Ragged:
    """The nearest point of its row's scheme to each symbol."""
    return _nearest(symbols, _points()[schemes], BITS_PER_SYMBOL[schemes])


def points_for_joint_search(schemes: Indices, decision_bits: Indices) -> Ragged:
    """Each frame's points, or none where its symbols do not each stand for some bits of ours."""
    points = _points()[schemes]
    is_searched = (decision_bits > 0) & (schemes != OWN_SCHEME) & (IS_DIFFERENTIAL[schemes] == 0)
    return points.part(0, points.lengths * is_searched)


@cache
def _points() -> Ragged:
    return Ragged.concatenate([Ragged.single(scheme.points) for scheme in SCHEMES_BY_NUMBER])


def _bit_counts(symbols: Ragged, schemes: Indices) -> Indices:
    return np.maximum(symbols.lengths - IS_DIFFERENTIAL[schemes], 0) * BITS_PER_SYMBOL[schemes]


def _demap(
    symbols: Ragged, reliability: Ragged, points: Ragged, differential: bool, soft: Ragged
) -> None:
    if differential:
        symbols = phase_steps(symbols, points)
        reliability = step_reliability(reliability)
    demap(symbols, reliability, points, soft)


def _slice(symbols: Ragged, points: Ragged, differential: bool, bits: Ragged) -> None:
    slice_bits(phase_steps(symbols, points) if differential else symbols, points, bits)


def _nearest(symbols: Ragged, points: Ragged, bits_per_symbol: Indices | int) -> Ragged:
    bits = Ragged.empty(symbols.lengths * bits_per_symbol, np.uint8)
    slice_bits(symbols, points, bits)
    decisions = symbols.empty_like(np.complex64)
    map_bits(bits, points, decisions)
    return decisions
