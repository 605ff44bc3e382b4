"""The FM kernels, against numpy."""

import numpy as np
from support import noise

from sdrtool.kernels.fm import decimate, discriminate, modulate


def test_kernels(level):
    x = noise(1003)
    x[500] = 0
    expected = np.angle(x[1:].astype(complex) * x[:-1].conj())
    expected[499:501] = 0
    assert np.allclose(discriminate(x, 2), 2 * expected, rtol=0, atol=3e-6)
    real, taps = x.view(np.float32), noise(24, seed=2).view(np.float32)
    assert np.allclose(decimate(real, taps, 5), np.correlate(real, taps)[::5], atol=1e-5)
    carrier, _, peak = modulate(x, 0.05, 1 << 30)
    phases = 0.25 + np.cumsum(0.05 * x.real.astype(float))
    assert np.allclose(carrier, np.exp(2j * np.pi * phases), atol=1e-5)
    assert peak == np.abs(x.real).max()
