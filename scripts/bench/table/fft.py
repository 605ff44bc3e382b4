"""The batched FFT against FFTW with measured plans: in cache, aligned, out of place, one thread.

Our time includes the Python call and allocating the result. Debian's FFTW uses AVX, so its vectors
are as wide as those of our AVX2 level, and half as wide as those of AVX-512.
"""

import numpy as np

from scripts.bench.harness import Bench, Call, SelfTimed, noise, peers
from sdrtool.kernels.fft import fft
from sdrtool.kernels.native import aligned_empty

BATCH_SAMPLES = 16384


def ours(bench: Bench, points: int) -> Call:
    batch = aligned_empty((BATCH_SAMPLES // points, points))
    batch[:] = noise(BATCH_SAMPLES).reshape(batch.shape)
    expected = np.fft.fft(batch.astype(np.complex128))
    return Call(lambda: fft(batch), batch.size, lambda got: np.allclose(got, expected, atol=1e-3))


def fftw(bench: Bench, points: int) -> SelfTimed:
    return SelfTimed(f"{peers.fftw()} {BATCH_SAMPLES} {points}", f"fftw {points}")
