"""Finding known BPSK symbols, whatever the carrier's offset and phase.

A differential correlation, which no offset disturbs, picks candidates cheaply. For each of those
the periodogram of the symbols, with their modulation removed, gives the offset and a coherent test.
"""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Mask, Samples, pieces, power
from sdrtool.dsp.moving import moving_sum
from sdrtool.kernels.bpsk import PER_SYMBOL
from sdrtool.kernels.correlate import correlate
from sdrtool.kernels.fft import fft

_CANDIDATE_RATIO = 5  # Noise's differential correlation exceeds so many times its mean in 1 %.
_FALSE_ALARMS = 1e-10  # This is the chance that noise passes the coherent test at one offset.
_HIGHEST_THRESHOLD = 0.8  # A word of few symbols must still be found.
# A long preamble alone matches much of the whole. So the sync word must have this share of the
# mean amplitude too.
_WORD_SHARE = 0.7
_MOST_DOUBT = 25  # The log-likelihood ratios of its wrong symbols add up to no more than this.
_BINS_PER_SYMBOL = 4
_POINTS_AT_ONCE = 1 << 18
_LEAST_ENERGY = 1e-300


class WordDetector:
    """It works on the matched filter's outputs, at PER_SYMBOL a symbol."""

    def __init__(self, known: Floats, word_symbols: int, max_offset: float) -> None:
        """The last `word_symbols` of `known` are the sync word. The offset is in symbol rates."""
        self._known = known
        self._word_symbols = word_symbols
        self._steps = (known[1:] * known[:-1]).astype(np.complex64)
        self._threshold = min(1 - _FALSE_ALARMS ** (1 / (known.size - 1)), _HIGHEST_THRESHOLD)
        self._size = 1 << (_BINS_PER_SYMBOL * known.size - 1).bit_length()
        reach = max(round(max_offset * self._size), 1)
        self._bins = np.arange(-reach, reach + 1)
        self._span = PER_SYMBOL * known.size  # Of matches so close, only the best counts.
        # To judge one place, it needs so many outputs before it, and so many after.
        self.before = self._span + 2 * PER_SYMBOL
        self.after = self.before + self._span

    def find(self, z: Samples) -> tuple[Indices, Array]:
        """The places of the first known symbol, and the offsets in cycles a symbol."""
        places = self._candidates(z)
        runs = pieces(np.full(places.size, self._size), _POINTS_AT_ONCE) if places.size else []
        tests = [self._test(z, places[run]) for run in runs]
        scores, offsets = np.concatenate([np.empty((2, 0)), *tests], axis=1)
        passed = np.flatnonzero(scores > self._threshold)
        places, scores, offsets = places[passed], scores[passed], offsets[passed]
        is_kept = (places >= self.before) & (places < z.size - self.after)
        for shift in range(1, places.size):
            are_close = places[shift:] - places[:-shift] < self._span
            if not are_close.any():
                break
            is_later_better = scores[shift:] > scores[:-shift]
            is_kept[:-shift] &= ~(are_close & is_later_better)
            is_kept[shift:] &= ~(are_close & ~is_later_better)
        return places[is_kept], offsets[is_kept]

    def _candidates(self, z: Samples) -> Indices:
        """The peaks of |sum d s|^2 / sum |d|^2, where d = z[k] z*[k - 1], and their neighbours."""
        steps = z[:-PER_SYMBOL].conj() * z[PER_SYMBOL:]
        metric = np.zeros(z.size)
        for phase in range(PER_SYMBOL):
            own = np.ascontiguousarray(steps[phase::PER_SYMBOL])
            sums = correlate(own, self._steps).astype(complex)
            energies = moving_sum(power(own.astype(complex)), self._steps.size)
            metric[phase::PER_SYMBOL][: sums.size] = power(sums) / (energies + _LEAST_ENERGY)
        middle = metric[1:-1]
        least = min(_CANDIDATE_RATIO, self._steps.size / 2)
        is_peak = (middle > least) & (middle >= metric[:-2]) & (middle >= metric[2:])
        places = np.unique(np.flatnonzero(is_peak)[:, None] + np.arange(3))
        return places[places + self._span < z.size]

    def _test(self, z: Samples, places: Indices) -> Array:
        """Two rows: the share of the energy that the known symbols explain, and the offset."""
        count = self._known.size
        times = np.arange(count)
        padded = np.zeros((places.size, self._size), np.complex64)
        padded[:, :count] = z[places[:, None] + PER_SYMBOL * times] * self._known
        spectra = power(fft(padded)[:, self._bins].astype(complex))
        best = spectra.argmax(axis=1).clip(1, self._bins.size - 2)
        # The parabola through three bins places the peak between them.
        before, at, after = np.take_along_axis(spectra, best[:, None] + np.arange(-1, 2), 1).T
        curvatures = np.maximum(2 * at - before - after, np.abs(after - before)) + _LEAST_ENERGY
        offsets = (self._bins[best] + (after - before) / (2 * curvatures)) / self._size
        energies = power(padded[:, :count].astype(complex)).sum(axis=1)
        scores = spectra.max(axis=1) / (count * energies + _LEAST_ENERGY)
        strong = np.flatnonzero(scores > self._threshold)
        steady = np.exp(-2j * np.pi * offsets[strong, None] * times) * padded[strong, :count]
        scores[strong] *= self._have_word(steady)
        return np.stack([scores, offsets])

    def _have_word(self, steady: Array) -> Mask:
        """Which rows of symbols, less modulation and offset, hold the sync word and no other."""
        gains = steady.mean(axis=1, keepdims=True)
        levels = gains.conj() * steady / (power(gains) + _LEAST_ENERGY)
        word = levels.real[:, -self._word_symbols :]
        noise = 2 * (levels.imag**2).mean(axis=1)
        evidence_against = 4 * np.maximum(-word, 0).sum(axis=1)
        return (word.mean(axis=1) > _WORD_SHARE) & (evidence_against <= _MOST_DOUBT * noise)
