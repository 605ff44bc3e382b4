"""Filter designs and the moving sum, against scipy and closed forms."""

import numpy as np
import pytest
from scipy import signal
from support import noise

from sdrtool.dsp import design
from sdrtool.dsp.moving import moving_sum


@pytest.mark.parametrize("rolloff", [0.1, 0.25, 0.35, 1])
@pytest.mark.parametrize("sps", [2.5, 4])
def test_root_raised_cosine_has_the_textbook_spectrum(sps, rolloff):
    taps = design.root_raised_cosine(sps, rolloff, 400)
    cycles_per_symbol = np.fft.rfftfreq(4096) * sps
    skirt = np.clip((cycles_per_symbol - (1 - rolloff) / 2) / rolloff, 0, 1)
    power = np.abs(np.fft.rfft(taps, 4096)) ** 2 / sps
    np.testing.assert_allclose(power, np.cos(np.pi / 2 * skirt) ** 2, atol=2e-3)
    assert np.sum(taps**2) == pytest.approx(1)
    assert taps.argmax() == taps.size // 2


def test_low_pass_designs_are_scipys():
    for attenuation_db in (30, 80):
        count, beta = signal.kaiserord(attenuation_db, 2 * 0.02)
        expected = signal.firwin(count | 1, 0.1, window=("kaiser", beta), fs=1)
        taps = design.kaiser_low_pass(0.1, 0.02, attenuation_db)
        np.testing.assert_allclose(taps, expected, atol=1e-7)
    expected = signal.firwin(32, 0.2, fs=1)
    np.testing.assert_allclose(design.hamming_low_pass(0.2, 32), expected, atol=1e-7)


@pytest.mark.parametrize("length", [1, 2, 7, 96, 200, 201])
def test_moving_sum(length):
    x = noise(200).real.astype(float)
    expected = np.convolve(x, np.ones(length), "valid") if length <= x.size else []
    np.testing.assert_allclose(moving_sum(x, length), expected, atol=1e-12)
