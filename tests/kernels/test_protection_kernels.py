"""The blanker and the kernels of excision, against numpy."""

import numpy as np
import pytest
from support import noise

from sdrtool.arrays import NEVER
from sdrtool.kernels.blanker import BlankerState
from sdrtool.kernels.channel import one_pole
from sdrtool.kernels.excision import ToneBank, central_moments, subtract_image, summarise_spectra


def test_the_blanker_zeroes_impulses_and_spares_a_bursts_start(level):
    y = noise(3001)
    y[2000:] *= 30
    expected = y.copy()
    y[700:708] = y[2990:2992] = 1000
    blanker = BlankerState(24, 128)
    blanker.fields.allowed_end = NEVER
    assert blanker.blank(y, 0, y.size, is_final=False) == [700]
    assert blanker.blank(y, 0, y.size, is_final=True) == [2990]
    expected[700:708] = expected[2990:2992] = 0
    assert np.array_equal(y, expected)


def test_watching_copies_finite_samples_and_stops_at_an_impulse(level):
    block = noise(3001)
    block[[5, 1500]] = np.nan, 100
    store = np.empty_like(block)
    blanker = BlankerState(24, 128)
    assert blanker.append_and_watch(block, store, 0, 0) == 1
    assert np.array_equal(store, np.nan_to_num(block))
    assert blanker.fields.has_stopped and blanker.fields.position == 1500


def test_a_tone_is_followed_from_a_poor_start(level):
    clean = noise(20_011, 0.01)
    y = (clean + 3 * np.exp(2j * np.pi * 0.1 * np.arange(clean.size))).astype(np.complex64)
    bank = ToneBank()
    bank.add(2.8, 0.1 * 31.5 + 0.02, 0.10005, variance=1e-2, samples=512)
    cycles, power, count = bank.cancel(y, 0j, peaking=1)[-1]
    assert (cycles, power, count) == pytest.approx((0.1, 9, 1), rel=1e-2)
    assert np.mean(np.abs(y - clean)[10_000:] ** 2) < 1e-4


def test_spectra_are_summed_up_under_a_hann_window(level):
    rows = noise(3 * 50).reshape(3, 50) + 5
    window = 1 - np.cos(2 * np.pi * np.arange(50) / 50)
    powers = np.abs(np.fft.fft(rows * window) / 50) ** 2
    expected = [powers[:, 2:-1].max(1), powers[:, 2:-1].sum(1), powers[:, 11:40].sum(1)]
    summary = summarise_spectra(np.fft.fft(rows).astype(np.complex64), 10)
    assert summary == pytest.approx(np.transpose(expected), rel=1e-4)


def test_moments_and_the_image(level):
    y = noise(101) + 2
    squares, powers = central_moments(y, np.array([0, 64]), np.array([64, 37]))
    parts = [it - it.mean() for it in (y[:64], y[64:])]
    assert squares == pytest.approx([np.mean(it**2) for it in parts], abs=1e-5)
    assert powers == pytest.approx([it.var() for it in parts], abs=1e-5)
    expected = y - 0.1j * np.conj(y - 2)
    subtract_image(y, 0.1j, 2 + 0j)
    assert y == pytest.approx(expected, abs=1e-6)


def test_one_pole_is_a_decaying_sum(level):
    x = noise(50)
    expected = np.convolve(x, 0.3 * 0.9 ** np.arange(50))[:50]
    state = np.zeros(2)
    y = np.concatenate([one_pole(part, 0.9, 0.3, state) for part in (x[:7], x[7:])])
    assert y == pytest.approx(expected, abs=1e-6)
