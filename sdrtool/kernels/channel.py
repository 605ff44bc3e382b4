"""Noise, phase and time-varying filters: csrc/channel.h."""

import numpy as np

from sdrtool.arrays import Array, Indices, Samples
from sdrtool.kernels.native import ffi, lib, pointer

_WORD = 1 << 64


def gaussian(count: int, key: int, first: int = 0) -> Samples:
    """Items `first` on of the endless unit-power noise that `key` stands for."""
    result = np.empty(count, np.complex64)
    lib.sdr_add_noise(ffi.NULL, count, 1, key, first % _WORD, pointer(result, np.complex64))
    return result


def add_noise(samples: Samples, rms: float, key: int, first: int) -> Samples:
    result = np.empty(samples.size, np.complex64)
    source, target = pointer(samples, np.complex64), pointer(result, np.complex64)
    lib.sdr_add_noise(source, samples.size, rms, key, first % _WORD, target)
    return result


def turn(samples: Samples, phases: Array) -> Samples:
    """Each sample times exp(2 pi j phase / 2^32)."""
    result = np.empty(samples.size, np.complex64)
    source, target = pointer(samples, np.complex64), pointer(result, np.complex64)
    lib.sdr_turn(source, pointer(phases, np.uint32, samples.size), samples.size, target)
    return result


def varying_fir(
    samples: Samples, taps: Samples, starts: Indices, slopes: Samples | None = None
) -> Samples:
    """Every whole window of `samples`, weighted by the row of `taps` for the span that it is in."""
    n_spans, n_taps = taps.shape
    result = np.empty(samples.size - n_taps + 1, np.complex64)
    lib.sdr_varying_fir(
        pointer(samples, np.complex64),
        pointer(taps, np.complex64, 1),
        ffi.NULL if slopes is None else pointer(slopes, np.complex64, taps.size),
        n_taps,
        pointer(starts, np.int64, n_spans),
        n_spans,
        pointer(result, np.complex64),
        result.size,
        pointer(np.empty(2 * (n_taps + 1024), np.float32), np.float32),
    )
    return result
