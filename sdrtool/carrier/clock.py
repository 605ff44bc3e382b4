"""A burst's symbol clock, from the tone that the signal's power has at the symbol rate.

The tone needs neither decisions nor carrier phase, and one line through the whole burst cannot
slip. Its frequency is the clock's error, and its phase the timing.
"""

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.carrier.lines import padded_spectra
from sdrtool.kernels.acquire import strongest_bins, symbol_tone

MAX_CLOCK_ERROR = 1e-3
_USUAL_CLOCK_ERROR = 1e-4
_BLOCK_SYMBOLS = 32
_PREAMBLE_TIMING_ERROR = 0.03  # symbols, at a high SNR


def recover_clock(
    bursts: Array, halves: Samples, first: int, noise: Array, rolloff: float
) -> Array:
    """The bursts with their timing corrected. `halves` were sampled as the bursts say, from symbol
    `first` on, past the preamble. `noise` is relative to the signal."""
    tones = symbol_tone(halves, _BLOCK_SYMBOLS)[1]
    count = tones.shape[1]
    # Random symbols disturb the tone only where the sum starts and ends, so fade both.
    edge = np.minimum(np.arange(count), np.arange(count)[::-1])
    fade = np.minimum((edge + 1) / 3, 1).astype(np.float32)
    tones *= fade
    spectra = padded_spectra(tones, oversampling=8)
    size, length = spectra.shape[1], count * _BLOCK_SYMBOLS
    bins, peaks = strongest_bins(spectra, int(MAX_CLOCK_ERROR * _BLOCK_SYMBOLS * size) + 1)

    # Echoes, or symbols that are not random, can leave less than the usual rolloff / 2 of a tone.
    strength = np.minimum(np.abs(peaks) * (2 / rolloff / fade.sum()), 1) ** 2 + 1e-9

    # A short or noisy burst says little, and then the clock is taken to be nearer the nominal.
    variance = noise * (1 + noise) / (np.pi**2 * rolloff * length) + (0.3 / rolloff / length) ** 2
    variance = variance / strength
    trust = 1 / (1 + 12 * variance / (length * _USUAL_CLOCK_ERROR) ** 2)
    drift = trust * bins / (size * _BLOCK_SYMBOLS)  # symbols late, for each symbol
    centres = (np.arange(count) - (count - 1) / 2) * _BLOCK_SYMBOLS
    turns = (-2 * np.pi * drift[:, None] * centres).astype(np.float32)
    cosine, sine = np.cos(turns), np.sin(turns)
    re = (tones.real * cosine - tones.imag * sine).sum(axis=1, dtype=np.float64)
    im = (tones.real * sine + tones.imag * cosine).sum(axis=1, dtype=np.float64)
    late = np.arctan2(im, re) / (2 * np.pi) - drift * (first + length / 2)  # at the first symbol
    late -= np.rint(late + drift * first / 2)  # the preamble has settled which symbol is which
    doubt = _PREAMBLE_TIMING_ERROR**2 + noise / (7 * first)
    late -= (late + drift * first / 2) * variance / (variance + doubt)

    timed = bursts.copy()
    timed["symbol_samples"] /= 1 + drift
    timed["delay"] -= late * timed["symbol_samples"]
    return timed
