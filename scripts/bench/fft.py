"""The batched FFT against FFTW with measured plans: in cache, aligned, out of place, one thread.

Our time includes the Python call and allocating the result. Debian's FFTW uses AVX, so its vectors
are as wide as those of our AVX2 level, and half as wide as those of AVX-512.
"""

from collections.abc import Iterator

import numpy as np

from scripts.bench.harness import Bench, Call, Ratio, Row, SelfTimed, noise
from sdrtool.kernels.fft import fft
from sdrtool.kernels.native import aligned_empty

BATCH_SAMPLES = 16384


def row(bench: Bench, points: int, target: float) -> Row:
    batch = aligned_empty((BATCH_SAMPLES // points, points))
    batch[:] = noise(BATCH_SAMPLES).reshape(batch.shape)
    expected = np.fft.fft(batch.astype(np.complex128))
    ours = Call(lambda: fft(batch), batch.size, lambda got: np.allclose(got, expected, atol=1e-3))
    peer = SelfTimed(f"{bench.kernel_peer} {BATCH_SAMPLES} {points}", f"fftw {points}")
    return Ratio(f"batched FFT, {points} points", "FFTW", target, ours, peer)


def rows(bench: Bench) -> Iterator[Row]:
    yield row(bench, 64, 1)
    yield row(bench, 1024, 0.7)
