"""Finding the preamble among despread symbols, and measuring the channel on known symbols."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sdrtool.arrays import Array, Samples, power
from sdrtool.dsp.peaks import vertex
from sdrtool.frames.reader import CLEAN_NOISE
from sdrtool.kernels.fft import fft
from sdrtool.kernels.fft_correlate import FftCorrelator
from sdrtool.spread.config import PREAMBLE_SYMBOLS

# The share of a window's energy that the preamble must explain. At an Es/N0 of -2 dB it explains
# 0.39; anything else reaches this once in 1e11 tries.
_LEAST_SHARE = 0.18
_STRONG_LIKENESS = 0.25  # at an Es/N0 of 0 dB a preamble scores 0.5, give or take 0.06
_SHORTLIST = 32
_STEADY_SIGMAS = 4


def _steps(symbols: Samples) -> Samples:
    """The change of phase from each symbol to the next, at unit size."""
    unit = symbols * (1 / np.maximum(np.abs(symbols), np.float32(1e-30)))
    return unit[:-1].conj() * unit[1:]


class PreambleDetector:
    def __init__(self, preamble: Samples) -> None:
        self._conjugate = preamble.conj()
        self._correlate = FftCorrelator(_steps(preamble) / np.float32(PREAMBLE_SYMBOLS - 1))

    def likeness(self, symbols: Samples) -> Array:
        """For each start, from 0 to 1, how well the phase steps match: at any carrier offset."""
        return np.abs(self._correlate(_steps(symbols)))

    def find(self, fingers: Samples, is_strong: bool = False) -> tuple[int, int, float] | None:
        """The best preamble in any column: its row, its column, and its cycles a symbol.
        Only a weak one needs the dear, coherent test to be noticed at all."""
        count = len(fingers)
        symbols = fingers.T.ravel()
        likeness = self.likeness(symbols)
        if is_strong and likeness.max() < _STRONG_LIKENESS:
            return None
        columns = np.arange(0, symbols.size, count)[:, None]
        starts = (columns + np.arange(count - PREAMBLE_SYMBOLS + 1)).ravel()
        if starts.size > _SHORTLIST:
            starts = starts[np.argpartition(likeness[starts], -_SHORTLIST)[-_SHORTLIST:]]
        windows = symbols[starts[:, None] + np.arange(PREAMBLE_SYMBOLS)]
        sizes = np.sqrt(PREAMBLE_SYMBOLS * power(windows).sum(axis=1, keepdims=True)) + 1e-30
        tones = np.zeros((starts.size, 4 * PREAMBLE_SYMBOLS), np.complex64)
        tones[:, :PREAMBLE_SYMBOLS] = windows * self._conjugate * (1 / sizes).astype(np.float32)
        spectra = np.abs(fft(tones))
        best, tone = divmod(int(spectra.argmax()), spectra.shape[1])
        if spectra[best, tone] ** 2 < _LEAST_SHARE:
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
    powers: Array  # of each finger's signal
    is_steady: bool  # else the gains are only averages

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
        scatter = power(tones - gains).sum(axis=0) / (count - 1.5)
        # Noise changes from each symbol to the next, and fading hardly does.
        quick = power(tones[1:] - tones[:-1]).mean(axis=0) / 2
        is_steady = bool(scatter[0] <= quick[0] * (1 + _STEADY_SIGMAS / math.sqrt(2 * count)))
        noise = scatter if is_steady else np.minimum(quick, scatter)
        powers = power(gains) + (scatter - noise)
        floor = CLEAN_NOISE * powers.max() + 1e-60
        return cls(gains, np.maximum(noise, floor), rate, count, powers, is_steady)

    @property
    def centre(self) -> float:
        return (self.count - 1) / 2

    @property
    def finger_snrs(self) -> Array:
        return self.powers / self.noise

    @property
    def snr(self) -> float:
        """Es/N0 after combining."""
        return max(float(self.finger_snrs.sum()), 1e-3)

    @property
    def rate_variance(self) -> float:
        return 6 / (max(float(self.finger_snrs[0]), 1e-3) * self.count**3)

    def combine(self, fingers: Samples) -> Array:
        """The symbols after the fitted ones, at unit gain if the channel has stayed as it was."""
        turning = np.exp(-1j * self.rate * (np.arange(self.count, len(fingers)) - self.centre))
        weights = self.gains.conj() / self.noise / self.snr
        return (fingers[self.count :] * weights).sum(axis=1) * turning
