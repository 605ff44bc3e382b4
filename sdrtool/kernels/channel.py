"""Noise, phase and time-varying filters: csrc/channel.h."""

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.kernels.native import ffi, lib, pointer

_COUNTER_PERIOD = 1 << 64  # The noise generator's counter wraps here.
_FIR_TILE_SAMPLES = 1024  # csrc/channel.h sizes the filter's work space by it.


def gaussian(count: int, key: int, first: int = 0) -> Samples:
    """Return `count` samples, from index `first` on, of the unit-power noise that `key` names."""
    result = np.empty(count, np.complex64)
    rms = 1
    counter = first % _COUNTER_PERIOD
    lib.sdr_add_noise(ffi.NULL, count, rms, key, counter, pointer(result, np.complex64))
    return result


def add_stepped_noise(
    samples: Samples, rms: Floats, steps: Indices, key: int, first: int
) -> Samples:
    """Return samples + rms * gaussian(samples.size, key, first), with the next rms at each step."""
    if np.count_nonzero(np.diff(steps, prepend=0, append=samples.size) < 0):
        raise IndexError(f"the steps do not rise from 0 to {samples.size}")
    result = np.empty(samples.size, np.complex64)
    lib.sdr_add_stepped_noise(
        pointer(samples, np.complex64),
        samples.size,
        pointer(rms, np.float32, steps.size + 1),
        pointer(steps, np.int64),
        steps.size,
        key,
        first % _COUNTER_PERIOD,
        pointer(result, np.complex64),
    )
    return result


def turn(samples: Samples, phases: Array) -> Samples:
    """Return each sample times exp(2 pi j phase / 2^32)."""
    result = np.empty(samples.size, np.complex64)
    lib.sdr_turn(
        pointer(samples, np.complex64),
        pointer(phases, np.uint32, samples.size),
        samples.size,
        pointer(result, np.complex64),
    )
    return result


def varying_fir(
    samples: Samples, taps: Samples, starts: Indices, slopes: Samples | None = None
) -> Samples:
    """Weight every whole window of `samples` by the row of `taps` for the span that it is in.

    Span s begins at output starts[s]. From there its taps change by slopes[s] with each output.
    """
    n_spans, n_taps = taps.shape
    result = np.empty(samples.size - n_taps + 1, np.complex64)
    work = np.empty(2 * (n_taps + _FIR_TILE_SAMPLES), np.float32)
    lib.sdr_varying_fir(
        pointer(samples, np.complex64),
        pointer(taps, np.complex64, 1),
        ffi.NULL if slopes is None else pointer(slopes, np.complex64, taps.size),
        n_taps,
        pointer(starts, np.int64, n_spans),
        n_spans,
        pointer(result, np.complex64),
        result.size,
        pointer(work, np.float32),
    )
    return result


def one_pole(samples: Samples, pole: float, gain: float, state: Array) -> Samples:
    """Return s[k] = pole s[k - 1] + gain samples[k]. `state` carries the two parts of s on."""
    result = np.empty(samples.size, np.complex64)
    lib.sdr_one_pole(
        pointer(samples, np.complex64),
        samples.size,
        pole,
        gain,
        pointer(state, np.float64, 2),
        pointer(result, np.complex64),
    )
    return result
