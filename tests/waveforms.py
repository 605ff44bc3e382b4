"""Parts of the default waveforms, written from docs/ofdm.md, carrier.md and spread.md alone."""

import json
import zlib

import numpy as np
from frame_format import stream
from support import through

OFDM_CARRIERS = np.array([k for k in range(-26, 27) if k])
OFDM_IS_PILOT = np.isin(OFDM_CARRIERS, [-21, -7, 7, 21])
BARKER_13 = np.array([1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1], np.float32)
SPS = 4
ROLLOFF = 0.35


def root_raised_cosine(span_symbols):
    """The textbook pulse, with both its ends, scaled so that it keeps a signal's power."""
    t = np.arange(-span_symbols * SPS // 2, span_symbols * SPS // 2 + 1) / SPS
    t[t == 0] = 1e-9  # the formula is 0 / 0 there
    numerator = np.sin(np.pi * t * (1 - ROLLOFF))
    numerator += 4 * ROLLOFF * t * np.cos(np.pi * t * (1 + ROLLOFF))
    taps = numerator / (np.pi * t * (1 - (4 * ROLLOFF * t) ** 2))
    return taps * np.sqrt(SPS) / np.linalg.norm(taps)


CARRIER_PULSE = root_raised_cosine(16)[:-1]
CHIP_PULSE = root_raised_cosine(12)


def shaped(symbols, pulse):
    return np.convolve(np.kron(symbols, np.eye(SPS)[0]), pulse)


def spreading_codes(**options):
    """A row of chips for each user, as `codes` prints them."""
    return np.array(json.loads(through("codes", json=True, **options).tobytes())["chips"], np.int8)


def spread_preamble(chips):
    phases = np.frombuffer(stream(zlib.crc32(chips.tobytes()), 128), np.uint8)
    return np.exp(2j * np.pi * phases / 256)


def ofdm_header(symbols):
    """What a header's symbols add to a burst, from the burst's first sample on."""
    data = symbols.reshape(-1, np.count_nonzero(~OFDM_IS_PILOT))
    spectra = np.zeros((5 + len(data), 64), complex)
    spectra[5:, OFDM_CARRIERS[~OFDM_IS_PILOT]] = data
    bodies = np.fft.ifft(spectra) * 64 / np.sqrt(OFDM_CARRIERS.size)
    return bodies[:, np.arange(-16, 64)].ravel()


def carrier_header(symbols):
    """The same for a single carrier, on which every 32nd symbol is a pilot."""
    with_pilots = np.insert(symbols, np.arange(31, symbols.size, 31), 0)
    return shaped(np.pad(with_pilots, (169, 0)), CARRIER_PULSE)


def spread_header(symbols):
    """The same for spread spectrum."""
    return shaped(np.kron(np.pad(symbols, (128, 0)), spreading_codes()[0]), CHIP_PULSE)
