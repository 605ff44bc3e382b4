"""Whether a header that fails after a clean preamble deserves a dearer try."""

import numpy as np

from sdrtool.arrays import Floats, Mask, Samples
from sdrtool.kernels.samples import match_rows

SIGN_SYMBOLS = 64
_RUN = 16  # symbols over which the phase is taken as steady
_LOUD = 1.5  # interference that adds less to a header's power does not spoil it
_QPSK_SCORE = 2.5  # noise scores 0 ± 0.7, and QPSK at an Es/N0 of 10 dB about 7


def shows_header(symbols: Samples) -> Mask:
    """Whether each row, at its preamble's gain, starts with QPSK at any phase and level, or with
    something loud enough to hide it. Silence, noise and a further preamble are neither."""
    symbols = np.ascontiguousarray(symbols[:, :SIGN_SYMBOLS])
    squares = symbols * symbols
    squares *= 1 / (np.abs(squares) + np.float32(1e-12))
    score = _coherence(squares * squares) - _coherence(squares)  # BPSK has both
    return (score > _QPSK_SCORE) | is_jammed(symbols)


def is_jammed(symbols: Samples) -> Mask:
    """Whether each row, at its preamble's gain, is loud enough to hide a header."""
    return match_rows(symbols, symbols)[1] > _LOUD * symbols.shape[1]


def _coherence(phasors: Samples) -> Floats:
    """From 1 for random phases to _RUN for steady ones."""
    sums = match_rows(phasors.reshape(-1, _RUN), np.ones(_RUN, np.complex64))[0]
    sums = sums.reshape(-1, SIGN_SYMBOLS // _RUN)
    return match_rows(sums, sums)[1] / np.float32(SIGN_SYMBOLS)
