"""Frequency modulation: csrc/fm.h."""

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.kernels.native import ffi, lib, pointer


def modulate(audio: Samples, sensitivity: float, phase: int) -> tuple[Samples, int, float]:
    """The carrier, its last phase and the audio's peak. `sensitivity` is in cycles a sample."""
    carrier, state = np.empty(audio.size, np.complex64), ffi.new("uint32_t *", phase)
    source, target = pointer(audio, np.complex64), pointer(carrier, np.complex64)
    peak = lib.sdr_fm_modulate(source, audio.size, sensitivity, state, target)
    return carrier, state[0], peak


def discriminate(samples: Samples, gain: float) -> Samples:
    """`gain` times the radians from each sample to the next."""
    audio = np.empty(max(samples.size - 1, 0), np.complex64)
    source, target = pointer(samples, np.complex64), pointer(audio, np.complex64)
    lib.sdr_fm_discriminate(source, audio.size, gain, target)
    return audio
