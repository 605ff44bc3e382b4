"""Frequency modulation: csrc/fm.h."""

import numpy as np

from sdrtool.arrays import Floats, Samples
from sdrtool.kernels.native import MAX_LANES, ffi, lib, pointer


def modulate(audio: Samples, sensitivity: float, phase: int) -> tuple[Samples, int, float]:
    """Return the modulated carrier, its last phase, and the audio's peak.

    `sensitivity` is in cycles a sample for audio of 1, and phases are in 2^-32 cycles.
    """
    carrier = np.empty(audio.size, np.complex64)
    running_phase = ffi.new("uint32_t *", phase)
    peak = lib.sdr_fm_modulate(
        pointer(audio, np.complex64),
        audio.size,
        sensitivity,
        running_phase,
        pointer(carrier, np.complex64),
    )
    return carrier, running_phase[0], peak


def discriminate(samples: Samples, gain: float) -> Floats:
    """Return `gain` times the phase step, in radians, from each sample to the next."""
    frequency = np.empty(max(samples.size - 1, 0), np.float32)
    lib.sdr_fm_discriminate(
        pointer(samples, np.complex64),
        frequency.size,
        gain,
        pointer(frequency, np.float32),
    )
    return frequency


def decimate(frequency: Floats, taps: Floats, step: int) -> Samples:
    """Return numpy.correlate(frequency, taps)[::step] as audio, which is complex with Q at 0."""
    if step < 1 or not taps.size or taps.size % MAX_LANES:
        raise ValueError(f"needs a step above 0 and a multiple of {MAX_LANES} taps")
    audio = np.empty(max((frequency.size - taps.size) // step + 1, 0), np.complex64)
    lib.sdr_fm_decimate(
        pointer(frequency, np.float32),
        pointer(taps, np.float32),
        taps.size,
        step,
        pointer(audio, np.complex64),
        audio.size,
    )
    return audio
