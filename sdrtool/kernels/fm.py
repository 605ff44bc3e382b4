"""Frequency modulation: csrc/fm.h."""

import numpy as np

from sdrtool.arrays import Floats, Samples
from sdrtool.kernels.native import MAX_LANES, ffi, lib, pointer


def modulate(audio: Samples, sensitivity: float, phase: int) -> tuple[Samples, int, float]:
    """The carrier, its last phase and the audio's peak. `sensitivity` is in cycles a sample."""
    carrier, state = np.empty(audio.size, np.complex64), ffi.new("uint32_t *", phase)
    source, target = pointer(audio, np.complex64), pointer(carrier, np.complex64)
    peak = lib.sdr_fm_modulate(source, audio.size, sensitivity, state, target)
    return carrier, state[0], peak


def discriminate(samples: Samples, gain: float) -> Floats:
    """`gain` times the radians from each sample to the next."""
    frequency = np.empty(max(samples.size - 1, 0), np.float32)
    source, target = pointer(samples, np.complex64), pointer(frequency, np.float32)
    lib.sdr_fm_discriminate(source, frequency.size, gain, target)
    return frequency


def decimate(frequency: Floats, taps: Floats, step: int) -> Samples:
    """numpy.correlate(frequency, taps)[::step], as audio."""
    if step < 1 or not taps.size or taps.size % MAX_LANES:
        raise ValueError(f"needs a step above 0 and a multiple of {MAX_LANES} taps")
    audio = np.empty(max((frequency.size - taps.size) // step + 1, 0), np.complex64)
    source, target = pointer(frequency, np.float32), pointer(audio, np.complex64)
    lib.sdr_fm_decimate(source, pointer(taps, np.float32), taps.size, step, target, audio.size)
    return audio
