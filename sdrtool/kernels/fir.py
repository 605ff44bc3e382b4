"""FIR filters with real taps: csrc/fir.h. Taps may be of any float type."""

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.kernels.native import lib, pointer, scratch


def fir(samples: Samples, taps: Array, step: int = 1, only_real: bool = False) -> Samples:
    """Return numpy.convolve(samples, taps, "valid")[::step]. With `only_real`, Q is taken as 0."""
    if step < 1 or (only_real and step > 1):
        raise ValueError(f"step must be 1 or, for complex samples, more; got {step}")
    result = np.empty(max((samples.size - taps.size) // step + 1, 0), np.complex64)
    source = pointer(samples, np.complex64)
    target = pointer(result, np.complex64)
    # The kernels correlate, so they take the taps backwards.
    backwards = np.ascontiguousarray(taps[::-1], np.float32)
    if only_real:
        weights = pointer(backwards, np.float32, 1)
        work = scratch(samples.size)
        lib.sdr_fir_real(source, weights, taps.size, work, target, result.size)
    elif step == 1:
        weights = pointer(backwards, np.float32, 1)
        lib.sdr_fir(source, weights, taps.size, target, result.size)
    else:
        paired = pointer(backwards.repeat(2), np.float32, 2)
        lib.sdr_decimate(source, paired, taps.size, step, target, result.size)
    return result


def branch_length(n_taps: int, factor: int) -> int:
    """Return the length of a polyphase branch: how many symbols each output depends on."""
    return (n_taps + factor - 1) // factor


def interpolate(symbols: Samples, taps: Array, factor: int) -> Samples:
    """Return the valid part of the sum of a pulse `taps` for each symbol, `factor` samples apart.

    The first branch_length - 1 symbols are only history. Each later one gives `factor` samples,
    from the start of its own pulse on. dsp.fir.shape_pulses gives the whole of every pulse.
    """
    length = branch_length(taps.size, factor)
    padded = np.zeros(length * factor, np.float32)
    padded[: taps.size] = taps
    # Row p is the polyphase branch taps[p::factor], backwards.
    bank = np.ascontiguousarray(padded.reshape(length, factor)[::-1].T)
    positions = max(symbols.size - length + 1, 0)
    result = np.empty(positions * factor, np.complex64)
    lib.sdr_interpolate(
        pointer(symbols, np.complex64),
        pointer(bank, np.float32, 1),
        length,
        factor,
        pointer(result, np.complex64),
        positions,
    )
    return result
