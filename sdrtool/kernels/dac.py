"""Making samples safe for a DAC: csrc/dac.h."""

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.kernels.native import lib, pointer


def fit_to_dac(samples: Samples, gain: float) -> tuple[Samples, int, int, float]:
    """The scaled and limited samples, how many were clipped, how many were wild, and the peak."""
    result, counts = np.empty_like(samples), np.empty(2, np.int64)
    source, target = pointer(samples, np.complex64), pointer(result, np.complex64)
    peak = lib.sdr_fit_to_dac(source, samples.size, gain, target, pointer(counts, np.int64))
    return result, int(counts[0]), int(counts[1]), peak
