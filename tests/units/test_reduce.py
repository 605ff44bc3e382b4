"""The reducers that let a plot take a capture of any size."""

import numpy as np
import pytest
from scipy.signal import welch
from support import noise

from sdrtool.dsp.periodogram import Periodograms
from sdrtool.view.reduce import Buckets, Thinned


def pieces(array, size):
    return [array[first : first + size] for first in range(0, len(array), size)]


@pytest.mark.parametrize("size", [7, 100, 5003])
def test_buckets_match_numpy_however_the_rows_come(size):
    rows, runs = np.random.default_rng(1).normal(size=(5003, 2)), Buckets(2, most=50)
    for piece in pieces(rows, size):
        runs.add(piece)
    assert runs.width == 128
    for found, reduce in (runs.lows, np.min), (runs.highs, np.max), (runs.means, np.mean):
        assert np.allclose(found, [reduce(run, axis=0) for run in pieces(rows, 128)])


@pytest.mark.parametrize("size", [100, 4097])
def test_the_spectrum_is_welchs(size):
    samples, periodograms = noise(10_000), Periodograms(256, 2e6)
    rows = np.concatenate([periodograms.add(piece) for piece in pieces(samples, size)])
    _, expected = welch(samples, 2e6, nperseg=256, detrend=False, return_onesided=False)
    assert np.allclose(rows.mean(axis=0), np.fft.fftshift(expected), rtol=1e-4, atol=0)


def test_thinning_covers_all_times_and_all_phases_of_a_symbol():
    samples, whole, split = noise(400_000), Thinned(4000), Thinned(4000)
    whole.add(samples)
    for piece in pieces(samples, 9973):
        split.add(piece)
    places = whole.places.astype(int)
    assert np.array_equal(split.values, samples[places])
    assert 2000 <= places.size <= 4000
    for share in np.bincount(places % 8), np.bincount(places // 50_000):
        assert share.min() > 0.9 * places.size / 8
