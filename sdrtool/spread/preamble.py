"""Finding the preamble among despread symbols, and measuring the channel on known symbols."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.kernels.fft import fft
from sdrtool.kernels.fft_correlate import FftCorrelator
from sdrtool.spread.config import PREAMBLE_SYMBOLS
from sdrtool.spread.correlator import power, vertex

# The share of a window's energy that the preamble must explain. At an Es/N0 of -2 dB it explains
# 0.39; anything else reaches this once in 1e11 tries.
_THRESHOLD = 0.18
_SHORTLIST = 32
_CLEAN_NOISE = 1e-6  # of the signal: variances below this are rounding


def _steps(symbols: Samples) -> Samples:
    """The change of phase from each symbol to the next, at unit size."""
    unit = symbols * (1 / np.maximum(np.abs(symbols), np.float32(1e-30)))
    return unit[1:] * unit[:-1].conj()


class PreambleDetector:
    def __init__(self, preamble: Samples) -> None:
        self._conjugate = preamble.conj()
        self._correlate = FftCorrelator(_steps(preamble) / np.float32(PREAMBLE_SYMBOLS - 1))

    def likeness(self, symbols: Samples) -> Array:
        """For each start, from 0 to 1, how well the phase steps match: at any carrier offset."""
        return np.abs(self._correlate(_steps(symbols)))

    def find(self, fingers: Samples) -> tuple[int, int, float] | None:
        """The best preamble in any column: its row, its column, and its cycles a symbol."""
        count = len(fingers)
        symbols = fingers.T.ravel()
        likeness = self.likeness(symbols)
        starts = np.flatnonzero(np.arange(likeness.size) % count <= count - PREAMBLE_SYMBOLS)
        if starts.size > _SHORTLIST:
            starts = starts[np.argpartition(likeness[starts], -_SHORTLIST)[-_SHORTLIST:]]
        windows = symbols[starts[:, None] + np.arange(PREAMBLE_SYMBOLS)]
        sizes = np.sqrt(PREAMBLE_SYMBOLS * power(windows).sum(axis=1, keepdims=True)) + 1e-30
        tones = np.zeros((starts.size, 4 * PREAMBLE_SYMBOLS), np.complex64)
        tones[:, :PREAMBLE_SYMBOLS] = windows * self._conjugate * (1 / sizes).astype(np.float32)
        spectra = np.abs(fft(tones))
        best, tone = divmod(int(spectra.argmax()), spectra.shape[1])
        if spectra[best, tone] ** 2 < _THRESHOLD:
            return None
        column, row = divmod(int(starts[best]), count)
        return row, column, (tone / spectra.shape[1] + 0.5) % 1 - 0.5


@dataclass(frozen=True)
class ChannelFit:
    """Finger f holds gains[f] exp(j rate (k - centre)) times symbol k, and noise."""

    gains: Array
    noise: Array  # each finger's variance
    rate: float  # radians a symbol
    count: int  # how many symbols it was measured on

    @classmethod
    def measure(cls, fingers: Samples, sent: Samples) -> ChannelFit:
        """By least squares; the first finger must be a strong one."""
        count = sent.size
        tones = fingers.astype(np.complex128) * sent.conj()[:, None]
        size = 4 << (count - 1).bit_length()
        spectrum = np.abs(np.fft.fft(tones[:, 0], size))
        peak = int(spectrum.argmax())
        cycles = (peak + vertex(*spectrum.take([peak - 1, peak, peak + 1], mode="wrap"))) / size
        rate = 2 * math.pi * ((cycles + 0.5) % 1 - 0.5)
        tones *= np.exp(-1j * rate * (np.arange(count) - (count - 1) / 2))[:, None]
        gains = tones.mean(axis=0)
        noise = power(tones - gains).sum(axis=0) / (count - 1.5)
        return cls(gains, np.maximum(noise, _CLEAN_NOISE * power(gains).max() + 1e-60), rate, count)

    @property
    def centre(self) -> float:
        return (self.count - 1) / 2

    @property
    def finger_snrs(self) -> Array:
        return power(self.gains) / self.noise

    @property
    def snr(self) -> float:
        """Es/N0 after combining."""
        return max(float(self.finger_snrs.sum()), 1e-3)

    @property
    def rate_variance(self) -> float:
        return 6 / (max(float(self.finger_snrs[0]), 1e-3) * self.count**3)

    def combine(self, fingers: Samples) -> Array:
        """At unit gain, but still turning at `rate`."""
        return (fingers * (self.gains.conj() / self.noise / self.snr)).sum(axis=1)
