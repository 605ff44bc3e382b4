"""Finding and subtracting tones, and subtracting a mixer's image: csrc/excision.h."""

from typing import Any

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.kernels.native import ffi, lib, pointer

BLOCK_SAMPLES: int = lib.SDR_TONE_BLOCK
MOST_TONES: int = lib.SDR_MOST_TONES


class ToneBank:
    """The tones that are being followed. Each item is an `sdr_tone`."""

    def __init__(self) -> None:
        self._tones = ffi.new("sdr_tone[]", MOST_TONES)
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> Any:
        if not 0 <= index < self._count:
            raise IndexError(f"there is no tone {index}")
        return self._tones[index]

    def add(
        self, amplitude: float, phase_cycles: float, cycles: float, variance: float, samples: int
    ) -> None:
        if self._count == MOST_TONES:
            raise IndexError(f"it holds only {MOST_TONES} tones")
        tone = self._tones + self._count
        lib.sdr_start_tone(tone, amplitude, phase_cycles, cycles, variance, samples)
        self._count += 1

    def remove(self, index: int) -> None:
        """The last tone takes its place."""
        self._tones[index] = self[self._count - 1]
        self._count -= 1

    def cancel(self, samples: Samples, dc: complex, peaking: float) -> Floats:
        """Subtract them in place. Returns each block's (cycles, power, count of tones)."""
        found = np.empty((-(-samples.size // BLOCK_SAMPLES), 3), np.float32)
        lib.sdr_cancel_tones(
            pointer(samples, np.complex64),
            samples.size,
            self._tones,
            self._count,
            dc.real,
            dc.imag,
            peaking,
            pointer(found, np.float32),
        )
        return found


def subtract_image(samples: Samples, image: complex, dc: complex) -> None:
    """samples -= image * conj(samples - dc)."""
    x = pointer(samples, np.complex64)
    lib.sdr_subtract_image(x, samples.size, image.real, image.imag, dc.real, dc.imag)


def central_moments(samples: Samples, starts: Indices, lengths: Indices) -> tuple[Array, Floats]:
    """The means of x^2 and of |x|^2 over each of these stretches, less its own mean."""
    if np.count_nonzero((starts < 0) | (lengths < 1) | (starts + lengths > samples.size)):
        raise IndexError(f"a stretch is empty, or lies outside the {samples.size} samples given")
    moments = np.empty((starts.size, 3), np.float32)
    lib.sdr_central_moments(
        pointer(samples, np.complex64),
        pointer(starts, np.int64),
        pointer(lengths, np.int64, starts.size),
        starts.size,
        pointer(moments, np.float32),
    )
    return moments[:, 0] + 1j * moments[:, 1], moments[:, 2]
