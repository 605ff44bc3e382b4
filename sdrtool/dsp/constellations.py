"""The modulation schemes: Gray coded, with unit mean power."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdrtool.arrays import Bits, Floats, Indices, Samples
from sdrtool.kernels.mapping import demap, map_bits, slice_bits


@dataclass(frozen=True)
class Scheme:
    """A constellation. A differential scheme sends phase steps, after one reference symbol."""

    name: str
    bits_per_symbol: int
    differential: bool = False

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

    def symbol_count(self, bit_count: int) -> int:
        return -(-bit_count // self.bits_per_symbol) + self.differential

    def modulate(self, bits: Bits) -> Samples:
        """A row of symbols for each row of bits; zeros complete the last symbol."""
        symbols = map_bits(bits, self.points)
        if not self.differential:
            return symbols
        order = self.points.size
        turns = np.angle(symbols / self.points[0]) * (order / (2 * np.pi))
        steps = np.pad(np.rint(turns).astype(np.int64), ((0, 0), (1, 0)))
        circle = (self.points[0] * 1j ** (np.arange(order) * (4 // order))).astype(np.complex64)
        return circle[np.cumsum(steps, axis=1) % order]

    def soft_bits(self, symbols: Samples, reliability: Floats) -> Floats:
        """Log-likelihood ratios, positive for 0. `reliability` is 1 / noise variance, and each
        of its rows repeats along a row of symbols."""
        if self.differential:
            symbols = self._steps(symbols)
            following = np.roll(reliability, -1, axis=1)  # a step has the noise of both its ends
            shares = following / (reliability + following + np.float32(1e-30))
            reliability = (reliability * shares).astype(np.float32)
        return demap(symbols, reliability, self.points)

    def hard_bits(self, symbols: Samples) -> Bits:
        return slice_bits(self._steps(symbols) if self.differential else symbols, self.points)

    def nearest(self, symbols: Samples) -> Samples:
        """The nearest point to each symbol."""
        return map_bits(slice_bits(symbols, self.points), self.points)

    def _steps(self, symbols: Samples) -> Samples:
        # The temporary goes first, or numpy swaps the two in a large batch, and rounds otherwise.
        return symbols[:, :-1].conj() * symbols[:, 1:] * self.points[0]


def _gray_positions(bits: int) -> Indices:
    """For each label, its position in the reflected Gray sequence."""
    positions = np.arange(1 << bits)
    return np.argsort(positions ^ positions >> 1)


# A scheme's place here is its number in the frame header: add only at the end.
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
BPSK, QPSK = SCHEMES["bpsk"], SCHEMES["qpsk"]
