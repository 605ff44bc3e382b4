"""The batched FFT kernel against FFTW with measured plans: in cache, out of place, one thread."""

from collections.abc import Iterator

import numpy as np

from scripts.bench.harness import Bench, Call, Ratio, Row, SelfTimed, noise
from sdrtool.kernels.fft import fft

BATCH_SAMPLES = 16384


def row(bench: Bench, points: int, target: float) -> Row:
    batch = noise(BATCH_SAMPLES).reshape(-1, points)
    expected = np.fft.fft(batch.astype(np.complex128))
    ours = Call(lambda: fft(batch), batch.size, lambda got: np.allclose(got, expected, atol=1e-3))
    peer = SelfTimed(f"{bench.kernel_peer} {BATCH_SAMPLES} {points}", f"fftw {points}")
    return Ratio(f"batched FFT, {points} points", "FFTW", target, ours, peer)


def rows(bench: Bench) -> Iterator[Row]:
    yield row(bench, 64, 1)
    yield row(bench, 1024, 0.7)
