"""The RAKE: the fingers combined into symbols, while carrier and gains are tracked."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Floats, Samples
from sdrtool.kernels.despread import Combined, rake
from sdrtool.spread.preamble import ChannelFit

# The carrier loop's phase variance, by bits a symbol: each costs about 0.1 dB.
_JITTER = {1: 4e-3, 2: 1.5e-3, 3: 4e-4, 4: 3e-4, 6: 7e-5, 8: 2e-5}
_NARROWEST = 5e-4  # radians a symbol
# For channels that change: the carrier loop's least bandwidth, and the gains' least step size.
_AGILE_LOOPS = (_NARROWEST, 0.04), (_NARROWEST, 0.12), (_NARROWEST, 0.3), (0.045, 0.04)
# A faster tracker must leave this much less unexplained. Among many points it fits noise too.
_WORTH_IT = {1: 0.985, 2: 0.985, 3: 0.95, 4: 0.9, 6: 0.9, 8: 0.9}
_FIRST_GAIN_SYMBOLS = 8


class Rake:
    """For the symbols that follow the `known` ones, on which `fit` was measured."""

    def __init__(self, fingers: Samples, known: Samples, fit: ChannelFit, bits: int) -> None:
        self._fingers, self._known, self._fit, self._bits = fingers, known, fit, bits
        self._scales = 1 / np.sqrt(fit.noise)

    def best(self) -> tuple[Samples, Floats]:
        """The symbols and reliabilities from the tracker that predicts the fingers best."""
        tries, margin = self.agile(), _WORTH_IT[self._bits]
        best = next(tries)
        if (
            self._fit.is_steady
            and margin * (steady := self._steady()).unexplained <= best.unexplained
        ):
            return steady.symbols, steady.reliability
        for tried in tries:
            if tried.unexplained < margin * best.unexplained:
                best = tried
        return best.symbols, best.reliability

    def agile(self) -> Iterator[Combined]:
        """Faster trackers, each of which settles on the known symbols first."""
        fit, known, first = self._fit, self._known, slice(_FIRST_GAIN_SYMBOLS)
        gains = (self._fingers[first] * known[first, None].conj()).mean(axis=0) * self._scales
        for narrowest, agility in _AGILE_LOOPS:
            carrier = np.array([0, fit.rate, 0, 0, fit.rate_variance])
            loops = carrier, _JITTER[self._bits], narrowest, agility
            yield rake(self._fingers, known, self._bits, self._scales, gains, *loops)

    def _steady(self) -> Combined:
        """Carries on from the fit, which is the best start while the channel stays as it is."""
        fit = self._fit
        ahead = fit.count - fit.centre
        gains = fit.gains * self._scales * np.exp(1j * fit.rate * ahead)
        covariance = fit.rate_variance * np.array([ahead**2 * 4 / 3, ahead, 1])
        loops = np.array([0, fit.rate, *covariance]), _JITTER[self._bits], _NARROWEST, 0
        unknown = self._fingers[fit.count :]
        return rake(unknown, self._known[:0], self._bits, self._scales, gains, *loops)
