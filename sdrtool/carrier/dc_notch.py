"""Restoring what a DC notch has cut out of a carrier's band.

A one-pole notch is undone by an integrator: x[k] = y[k] + a sum y[i], over i up to k, where a is
2 pi times its corner in symbol rates. The decision errors show a, by least squares. The sum's start
and any DC that was taken out add a straight line to them, which is fitted too.
"""

import numpy as np

from sdrtool.arrays import Array, Mask, power
from sdrtool.burst.adaptive_tracking import Tracked
from sdrtool.dsp.constellations import BITS_PER_SYMBOL, OWN_POINTS, nearest
from sdrtool.kernels.offset import rotate_rows
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.tracking import KnownSymbols

_PIECE_SYMBOLS = 2048  # The sum starts afresh after so many, before the noise in it grows large.
_EVIDENT_SIGMAS = 5  # Chance shows so clear a notch in under one burst of a million.
_MOST_ERROR = 0.5  # An impulse counts as an error of no more than this, at unit gain.


def find_missing_part(
    received: Ragged, tracked: Tracked, known: KnownSymbols, dc_cycles: Array
) -> tuple[Ragged, Mask]:
    """What a notch has taken from the `received` symbols, and in which bursts it is evident.

    `tracked` is the best attempt at them so far. DC turns by `dc_cycles` in a symbol, because the
    carrier offset has been taken out.
    """
    gains = tracked.inverse_gains.flat()
    errors = _decisions(tracked.symbols, known) - np.multiply(received.flat(), gains)
    errors /= np.maximum(np.abs(errors) / _MOST_ERROR, 1)
    pieces = _Pieces(known.lengths)
    shortfall = pieces.of(rotate_rows(received.like(errors / gains), -dc_cycles))
    sums = pieces.of(rotate_rows(received, -dc_cycles)).cumsum(axis=1) * pieces.is_used
    line = pieces.straight_line(shortfall)
    shortfall, sums = shortfall - line, sums - pieces.straight_line(sums)

    products = pieces.totals(np.multiply(shortfall, sums.conj()).real)
    energies = pieces.totals(power(sums)) + 1e-30
    variances = pieces.totals(power(shortfall)) / (2 * known.lengths)
    is_evident = products > _EVIDENT_SIGMAS * np.sqrt(energies * variances)
    missing = line + sums * (products / energies).repeat(pieces.counts)[:, None]
    missing = rotate_rows(received.like(missing[pieces.is_used].astype(np.complex64)), dc_cycles)
    return missing, is_evident & (known.bits_per_symbol != OWN_POINTS)


def _decisions(symbols: Ragged, known: KnownSymbols) -> Array:
    """The known symbols, and the nearest points to the others."""
    schemes = (known.bits_per_symbol[:, None] == BITS_PER_SYMBOL).argmax(axis=1)
    pilots = Ragged.single(known.pilots).tiled(known.lengths)
    points = nearest(symbols, schemes).flat()
    decided = pilots.like(np.where(pilots.values != 0, pilots.values, points))
    decided.part(0, known.training.lengths).fill(known.training)
    return decided.values


class _Pieces:
    """Bursts of these lengths, cut into even pieces, as [piece, symbol] with zeros after each."""

    def __init__(self, lengths: Array) -> None:
        self.counts = -(-lengths // _PIECE_SYMBOLS)
        self._pieces = Ragged.empty(self.counts, np.float64)
        shared_among = self.counts.repeat(self.counts)
        sizes = (lengths.repeat(self.counts) + self._pieces.places()) // shared_among
        places = np.arange(_PIECE_SYMBOLS)
        self.is_used = places < sizes[:, None]
        self._sizes = sizes[:, None]
        self._ramps = (places - (self._sizes - 1) / 2) * self.is_used

    def of(self, rows: Ragged) -> Array:
        pieces = np.zeros(self.is_used.shape, complex)
        pieces[self.is_used] = rows.flat()
        return pieces

    def totals(self, pieces: Array) -> Array:
        """Each burst's sum."""
        return self._pieces.like(pieces.sum(axis=1)).sums()

    def straight_line(self, pieces: Array) -> Array:
        """The one that fits each piece best."""
        means = pieces.sum(axis=1, keepdims=True) / self._sizes
        slopes = (pieces * self._ramps).sum(axis=1, keepdims=True)
        slopes /= (self._ramps**2).sum(axis=1, keepdims=True)
        return means * self.is_used + slopes * self._ramps
