"""The channel's kernels, against numpy and closed forms."""

import math

import numpy as np
import pytest
from support import noise, q_function

from sdrtool.kernels.channel import add_stepped_noise, gaussian, turn, varying_fir


def threefry(key, counters):
    keys = [key & 0xFFFFFFFF, key >> 32]
    keys.append(0x1BD11BDA ^ keys[0] ^ keys[1])
    low, high = (counters & 0xFFFFFFFF) + keys[0], (counters >> 32) + keys[1]
    for step in range(20):
        by, high = (13, 15, 26, 6, 17, 29, 16, 24)[step % 8], high & 0xFFFFFFFF
        low = low + high
        high = (high << by | high >> (32 - by)) ^ low
        if step % 4 == 3:
            group = step // 4 + 1
            low, high = low + keys[group % 3], high + keys[(group + 1) % 3] + group
    return low & 0xFFFFFFFF, high & 0xFFFFFFFF


def test_the_reference_generator_gives_random123s_known_answers():
    assert threefry(0, 0) == (0x6B200159, 0x99BA4EFE)
    assert threefry(0x0370734413198A2E, 0x85A308D3243F6A88) == (0xC4923A9C, 0x483DF7A0)


@pytest.mark.parametrize("first", [0, 2**32 - 37, 2**63])
def test_noise_is_box_muller_of_threefry(level, first):
    key = 0x0123456789ABCDEF
    low, high = np.array([threefry(key, first + k) for k in range(203)]).T
    uniform = (low * 256 + (high & 255) + 0.5) / 2**40
    expected = np.sqrt(-np.log(uniform)) * np.exp(2j * np.pi * (high >> 8) / 2**24)
    assert np.abs(gaussian(203, key, first) - expected).max() < 3e-6
    signal = noise(203)
    rms, steps = np.float32([0.5, 9, 0.25, 1]), np.array([37, 37, 150])
    added = add_stepped_noise(signal, rms, steps, key, first) - signal
    assert np.abs(added - expected * rms.repeat([37, 0, 113, 53])).max() < 3e-6


def tail_counts(blocks, sigmas):
    counts = np.zeros(len(sigmas), int)
    for block in range(blocks):
        sizes = np.abs(gaussian(1 << 16, 7, block << 16).view(np.float32))
        large = sizes[sizes > min(sigmas) * math.sqrt(0.5)] * math.sqrt(2)
        counts += [np.count_nonzero(large > sigma) for sigma in sigmas]
    return counts


@pytest.mark.parametrize(
    ("blocks", "sigmas"),
    [(2048, (4, 4.5, 5)), pytest.param(65536, (5, 5.5, 6), marks=pytest.mark.verify)],
)
def test_the_noise_has_a_gaussian_tail(blocks, sigmas):
    expected = np.array([2 * q_function(sigma) * (blocks << 17) for sigma in sigmas])
    counts = tail_counts(blocks, sigmas)
    print(counts, expected)
    assert (np.abs(counts - expected) < 3.5 * np.sqrt(expected)).all()


def test_noise_is_white_circular_and_unrelated_between_neighbouring_seeds():
    a, b = (gaussian(1 << 18, key).astype(complex) for key in (1, 2))
    assert np.mean(np.abs(a) ** 2) == pytest.approx(1, abs=4 / 512)
    for product in a, a * a, a * b.conj(), *(a[k:] * a[:-k].conj() for k in (1, 2, 16, 64)):
        assert abs(product.mean()) < 4.5 / 512


def test_turn(level):
    x, phases = noise(101), np.random.default_rng(1).integers(0, 2**32, 101, np.uint32)
    assert np.abs(turn(x, phases) - x * np.exp(2j * np.pi * (phases / 2**32))).max() < 2e-6


@pytest.mark.parametrize("n_taps", [1, 5, 70])
def test_varying_fir(level, n_taps):
    x, starts = noise(2500), np.array([-9, 3, 4, 1000, 2100])
    taps, slopes = (noise(5 * n_taps, p, seed).reshape(5, -1) for p, seed in ((1, 2), (1e-6, 3)))
    windows = np.lib.stride_tricks.sliding_window_view(x, n_taps)
    span = np.searchsorted(starts, np.arange(len(windows)), "right") - 1
    ages = (np.arange(len(windows)) - starts[span])[:, None]
    assert np.allclose(varying_fir(x, taps, starts), (windows * taps[span]).sum(1), atol=1e-4)
    moving = (windows * (taps[span] + ages * slopes[span])).sum(1)
    assert np.allclose(varying_fir(x, taps, starts, slopes), moving, atol=1e-4)
