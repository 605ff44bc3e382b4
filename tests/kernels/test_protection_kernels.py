"""The blanker and the kernels of evidence and of excision, against numpy."""

import numpy as np
import pytest
from support import noise

from sdrtool.arrays import NEVER
from sdrtool.kernels.blanker import BlankerState
from sdrtool.kernels.channel import one_pole
from sdrtool.kernels.evidence import (
    Glance,
    Looks,
    Watcher,
    block_images,
    centre_and_limit,
    has_peak,
)
from sdrtool.kernels.excision import ToneBank, central_moments, subtract_image
from sdrtool.kernels.samples import copy_finite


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


@pytest.mark.parametrize(
    ("fault", "next_review", "stop"),
    [("none", NEVER, 9000), ("none", 5000, 5000), ("impulse", NEVER, 4000), ("tone", NEVER, 6000)],
)
def test_watching_copies_finite_samples_up_to_the_first_look_that_needs_more(
    level, fault, next_review, stop
):
    block = noise(9000)
    block[5] = np.nan
    block[2500] += 100 * (fault == "impulse")
    block[4100:] += 1j ** np.arange(4900) * (fault == "tone")
    store = np.zeros_like(block)
    blanker = BlankerState(24, 128)
    # The looks are at 1000, 2000, 4000, 6000 and 8000.
    watcher = Watcher(blanker, Glance(256, 0.05, 1), Looks(1000, 1000, 2000, next_review))
    assert watcher.append(block, store, 0, 0) == (stop, 1)
    assert watcher.fields.has_stopped == (stop < block.size)
    assert np.array_equal(store[:stop], np.nan_to_num(block[:stop])) and not store[stop:].any()
    assert watcher.fields.judged_until == (2500 if fault == "impulse" else stop)
    with pytest.raises(IndexError):
        watcher.append(block[:1], store, stop - 1, stop)


@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize("odd", [0.0, -0.0, 1e-20, np.nan, np.inf, 2e15])
def test_watching_a_calm_stream_copies_as_copy_finite_does(level, odd, in_place):
    block = noise(4000)
    block.real[[1500, 3001]] = odd
    expected = np.empty_like(block)
    non_finite = copy_finite(block, expected)
    store = block if in_place else np.empty_like(block)
    watcher = Watcher(BlankerState(24, 128), Glance(256, 1, 1), Looks(9000, 1, 1, NEVER))
    assert watcher.append(block, store, 0, 0) == (block.size, non_finite)
    assert store.tobytes() == expected.tobytes()


def test_a_tone_is_followed_from_a_poor_start(level):
    clean = noise(20_011, 0.01)
    y = (clean + 3 * np.exp(2j * np.pi * 0.1 * np.arange(clean.size))).astype(np.complex64)
    bank = ToneBank()
    bank.add(2.8, 0.1 * 31.5 + 0.02, 0.10005, variance=1e-2, samples=512)
    cycles, power, count = bank.cancel(y, 0j, peaking=1)[-1]
    assert (cycles, power, count) == pytest.approx((0.1, 9, 1), rel=1e-2)
    assert np.mean(np.abs(y - clean)[10_000:] ** 2) < 1e-4


@pytest.mark.parametrize("margin", [0.999, 1.001])
def test_a_glance_weighs_the_spectrum_under_a_hann_window(level, margin):
    y = noise(512) + 5
    window = 1 - np.cos(2 * np.pi * np.arange(512) / 512)
    powers = np.abs(np.fft.fft(y * window)) ** 2
    shares = powers * margin / powers[2:-1].sum()
    assert Glance(100, shares[2:-1].max(), 1).is_suspicious(y) == (margin < 1)
    assert Glance(100, 1, shares[101:412].sum()).is_suspicious(y) == (margin < 1)


@pytest.mark.parametrize("peak_bin", [1, 9, 200, 505])
def test_a_peak_is_weighed_against_the_highest_of_three_medians(level, peak_bin):
    y = (noise(512) + np.exp(2j * np.pi * peak_bin / 512 * np.arange(512))).astype(np.complex64)
    window = np.hanning(512).astype(np.float32)
    groups = np.abs(np.fft.fft(y * window)).reshape(-1, 32) ** 2
    medians = np.sort(groups)[:, 16]
    floors = np.max([np.roll(medians, shift) for shift in (-1, 0, 1)], axis=0)
    ratio = (groups / floors[:, None]).ravel()[3:-2].max()
    assert has_peak(y, window, 0.999 * ratio, 2)
    assert not has_peak(y, window, 1.001 * ratio, 2)


@pytest.mark.parametrize("impulse", [0, 100])
def test_samples_are_centred_and_an_impulse_is_limited(level, impulse):
    y = noise(9 * 64) + 3j
    y[70] += impulse
    expected = y - y.mean()
    usual = np.sort(np.mean(np.abs(expected.reshape(9, 64)) ** 2, axis=1))[6]
    if impulse:
        expected *= np.minimum(np.sqrt(3 * usual) / np.abs(expected), 1)
    centred, dc = centre_and_limit(y, 3)
    assert centred == pytest.approx(expected - expected.mean(), abs=1e-5)
    assert dc == pytest.approx(y.mean() + expected.mean(), abs=1e-5)


def test_each_block_gives_an_image_unless_it_is_silent(level):
    y = noise(3 * 70 + 9)
    y[70:140] *= 1e-3
    blocks = y[:210].reshape(3, 70)[::2]
    centred = blocks - blocks.mean(axis=1, keepdims=True)
    expected = np.mean(centred**2, axis=1) / (2 * centred.var(axis=1))
    images, sums = block_images(y, 70, 1e-5)
    assert images[::2] == pytest.approx(expected, abs=1e-6) and np.isnan(images[1])
    assert sums == pytest.approx((2, expected.sum(), np.sum(np.abs(expected) ** 2)), abs=1e-6)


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
