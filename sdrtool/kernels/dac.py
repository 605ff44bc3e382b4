"""Making samples safe for a DAC: csrc/dac.h."""

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.kernels.native import lib, pointer


def fit_to_dac(samples: Samples, gain: float) -> tuple[Samples, int, int, float]:
    """Scale the samples, limit I and Q to +-1, and zero the non-finite samples.

    Returns the result, how many samples were clipped, how many were non-finite, and the peak of
    I and Q before the limit.
    """
    result = np.empty_like(samples)
    counts = np.empty(2, np.int64)
    peak = lib.sdr_fit_to_dac(
        pointer(samples, np.complex64),
        samples.size,
        gain,
        pointer(result, np.complex64),
        pointer(counts, np.int64),
    )
    clipped, non_finite = counts.tolist()
    return result, clipped, non_finite, peak
