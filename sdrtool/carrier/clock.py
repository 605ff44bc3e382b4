"""A burst's symbol clock, from the tone that the signal's power has at the symbol rate.

The tone needs neither decisions nor carrier phase, and one line through the whole burst cannot
slip. Its frequency is the clock's error, and its phase the timing.
"""

from collections.abc import Callable

import numpy as np

from sdrtool.arrays import Array, Indices, Samples
from sdrtool.carrier.config import CarrierConfig
from sdrtool.dsp.lines import padded_spectra
from sdrtool.kernels.acquire import strongest_bins

MAX_CLOCK_ERROR = 1e-3
TONE_SYMBOLS = 32
_UNMEASURED_SYMBOLS = 96  # at a burst's end, where the detector may not have been yet
_USUAL_CLOCK_ERROR = 1e-4
_PREAMBLE_TIMING_ERROR = 0.005  # symbols, at a high SNR


def recover_clock(
    config: CarrierConfig,
    bursts: Array,
    length: int,
    noise: Array,
    stream_tones: Callable[[Indices, int], Samples],
) -> Array:
    """The bursts, of `length` symbols, with their timing corrected. `noise` is over the signal."""
    rolloff, sps = config.rolloff, bursts["symbol_samples"]
    origins = np.rint(bursts["origin"] / sps).astype(np.int64)  # symbols
    first_blocks = np.maximum(-(-origins // TONE_SYMBOLS), 0)
    count = (int(length * (1 - MAX_CLOCK_ERROR)) - _UNMEASURED_SYMBOLS) // TONE_SYMBOLS
    tones = stream_tones(first_blocks, count)
    # The imaginary part comes from neighbouring samples, which agree less off the band's centre.
    agreement = (
        np.sinc(rolloff / 2) / (1 - rolloff**2 / 4) * np.cos(np.pi * bursts["frequency"] * sps)
    )
    tones.imag /= agreement[:, None]
    # Random symbols disturb the tone only where the sum starts and ends, so fade both.
    blocks = np.arange(count)
    fade = np.minimum((np.minimum(blocks, blocks[::-1]) + 1) / 3, 1)
    tones = tones * (bursts["gain"][:, None] ** 2 * fade)

    spectra = padded_spectra(tones, oversampling=8)
    size, span = spectra.shape[1], count * TONE_SYMBOLS
    bins, peaks = strongest_bins(spectra, int(MAX_CLOCK_ERROR * TONE_SYMBOLS * size) + 1)
    # Echoes, or symbols that are not random, can leave less than the usual rolloff / 2 of a tone.
    strength = np.minimum(np.abs(peaks) * (1 + noise) * (2 / rolloff / fade.sum()), 1) ** 2 + 1e-9
    mismatch = max(0.35 / rolloff, 1)  # the detector's filter has wider skirts than such a pulse
    variance = noise * (1 + noise) * mismatch / (np.pi**2 * rolloff * span)
    variance += (0.7 / rolloff / span) ** 2
    variance /= strength
    # A short or noisy burst says little, and then the clock is taken to be nearer the nominal.
    trust = 1 / (1 + 12 * variance / (span * _USUAL_CLOCK_ERROR) ** 2)
    drift = trust * bins / (size * TONE_SYMBOLS)  # symbols late, for each symbol

    # From the first symbol to each block's centre, and to the preamble's.
    starts = bursts["delay"] / sps
    times = (first_blocks * TONE_SYMBOLS - origins)[:, None] + (blocks + 0.5) * TONE_SYMBOLS
    middle = config.preamble.size / 2
    line = (np.exp(-2j * np.pi * drift[:, None] * (times - middle)) * tones).sum(axis=1)
    late = np.angle(line) / (2 * np.pi) + starts  # of the timing that the preamble gave
    late -= np.rint(late)  # the preamble has settled which symbol is which
    doubt = _PREAMBLE_TIMING_ERROR**2 + noise / (6 * middle)
    late *= doubt / (variance + doubt)

    timed = bursts.copy()
    timed["symbol_samples"] = sps / (1 + drift)
    timed["delay"] += (drift * middle - late) * timed["symbol_samples"]
    return timed
