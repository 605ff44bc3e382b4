"""Correlation with a known sequence: csrc/correlate.h."""

import numpy as np

from sdrtool.arrays import Indices, Samples
from sdrtool.kernels.native import lib, pointer

GOLAY_LENGTH = 128


def correlate(samples: Samples, taps: Samples) -> Samples:
    """y[m] = sum of samples[m + k] * conj(taps[k]), wherever all the taps fit."""
    result = np.empty(max(samples.size - taps.size + 1, 0), np.complex64)
    lib.sdr_correlate(
        pointer(samples, np.complex64),
        pointer(taps, np.complex64, 1),
        taps.size,
        pointer(result, np.complex64),
        result.size,
    )
    return result


def find_golay(samples: Samples, threshold: float) -> Indices:
    """Where the Golay sequence explains more than `threshold` of a window's energy."""
    found = np.empty(max(samples.size - GOLAY_LENGTH + 1, 0), np.int64)
    source = pointer(samples, np.complex64)
    count = lib.sdr_find_golay(source, found.size, threshold, pointer(found, np.int64))
    return found[:count].copy()
