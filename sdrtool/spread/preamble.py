"""Finding the preamble among despread symbols, at any carrier offset."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Floats, Samples, power
from sdrtool.kernels.correlate import correlate
from sdrtool.kernels.fft import fft
from sdrtool.kernels.samples import cut_rows
from sdrtool.spread.config import PREAMBLE_SYMBOLS

# The preamble must explain this share of a window's energy. At an Es/N0 of -2 dB it explains 0.39,
# and anything else reaches this once in 1e11 tries.
_LEAST_SHARE = 0.18
# At an Es/N0 of 0 dB, a preamble's differential correlation is 0.5, give or take 0.06.
_LEAST_STRONG_CORRELATION = 0.25
# So many starts get the coherent test, which is far dearer. A strong preamble leads them all.
_SHORTLIST = 32
_STRONG_SHORTLIST = 4
_OVERSAMPLING = 4  # An offset between two bins of the periodogram then loses 0.2 dB.


class Preamble(NamedTuple):
    symbol: int
    finger: int
    cfo_cycles: float  # This is in cycles a symbol.


class PreambleDetector:
    def __init__(self, preamble: Samples) -> None:
        self._conjugate = preamble.conj()
        self._steps = _phase_steps(preamble) / np.float32(PREAMBLE_SYMBOLS - 1)

    def differential_correlation(self, symbols: Samples) -> Floats:
        """For each start m, |mean of d[m + k] conj(p[k])|, from 0 to 1.

        d and p are the phase steps of the symbols and of the preamble, so no offset harms it.
        """
        return np.abs(correlate(_phase_steps(symbols), self._steps))

    def find(self, fingers: Samples, is_strong: bool) -> Preamble | None:
        """The best preamble in any column of [symbol, finger], if there is one.

        Differential correlation draws up a shortlist. The coherent test is then the peak of the
        periodogram of z conj(preamble), as a share of the energy of z. `is_strong` says that the
        Es/N0 is about 0 dB or more.
        """
        count = len(fingers)
        symbols = fingers.T.ravel()
        correlation = self.differential_correlation(symbols)
        if is_strong and correlation.max() < _LEAST_STRONG_CORRELATION:
            return None
        columns = np.arange(0, symbols.size, count)[:, None]
        starts = (columns + np.arange(count - PREAMBLE_SYMBOLS + 1)).ravel()
        most = _STRONG_SHORTLIST if is_strong else _SHORTLIST
        if starts.size > most:
            starts = starts[np.argpartition(correlation[starts], -most)[-most:]]

        windows = cut_rows(symbols, starts, PREAMBLE_SYMBOLS)
        norms = np.sqrt(PREAMBLE_SYMBOLS * power(windows).sum(axis=1, keepdims=True)) + 1e-30
        tones = np.zeros((starts.size, _OVERSAMPLING * PREAMBLE_SYMBOLS), np.complex64)
        tones[:, :PREAMBLE_SYMBOLS] = windows * self._conjugate * (1 / norms).astype(np.float32)
        spectra = np.abs(fft(tones))
        best, peak_bin = divmod(int(spectra.argmax()), spectra.shape[1])
        if spectra[best, peak_bin] ** 2 < _LEAST_SHARE:
            return None
        finger, symbol = divmod(int(starts[best]), count)
        return Preamble(symbol, finger, (peak_bin / spectra.shape[1] + 0.5) % 1 - 0.5)


def _phase_steps(symbols: Samples) -> Samples:
    """The change of phase from each symbol to the next, at unit size."""
    unit = symbols * (1 / np.maximum(np.abs(symbols), np.float32(1e-30)))
    return unit[:-1].conj() * unit[1:]
