"""The shared kernels, each against a few lines of numpy, at every instruction level."""

import numpy as np
import pytest
from frame_format import GOLAY, SYNC_WORD
from support import noise

from sdrtool.kernels.correlate import correlate, find_golay
from sdrtool.kernels.dac import fit_to_dac
from sdrtool.kernels.fft import fft
from sdrtool.kernels.offset import find_offset_golay, rotate_rows
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.samples import TURN, copy_finite, cut_rows, match_rows, rotate, widen_bytes

pytestmark = pytest.mark.usefixtures("level")


@pytest.mark.parametrize(
    "size", [1, 2, 3, 8, 16, 60, 61, 64, 97, 128, 1000, 1024, 4096, 8089, 67 * 71, 67 * 256]
)
@pytest.mark.parametrize("rows", [1, 19])
def test_fft(size, rows):
    x = noise(rows * size).reshape(rows, size)
    tolerance = 3e-6 * size**0.5
    np.testing.assert_allclose(fft(x), np.fft.fft(x.astype(complex)), atol=tolerance)
    np.testing.assert_allclose(fft(x, True), size * np.fft.ifft(x.astype(complex)), atol=tolerance)


@pytest.mark.parametrize(("length", "taps"), [(1, 1), (50, 7), (300, 128), (5, 9)])
def test_correlate(length, taps):
    x, reference = noise(length), noise(taps, seed=2)
    expected = np.correlate(x, reference, "valid") if length >= taps else []
    np.testing.assert_allclose(correlate(x, reference), expected, atol=1e-4)


def test_find_golay():
    x = noise(5000)
    x[1000:1128] += GOLAY
    x[-128:] += 1j * GOLAY
    energy = np.convolve(np.abs(x) ** 2, np.ones(128), "valid")
    share = np.abs(np.correlate(x, GOLAY)) ** 2 / 128 / energy
    for threshold in 0.04, 0.3:
        np.testing.assert_array_equal(find_golay(x, threshold), np.flatnonzero(share > threshold))
    assert find_golay(x, 0.3).tolist() == [1000, 4872]


def test_sample_operations():
    x = noise(1001)
    turns = 0.25 + 0.0123 * np.arange(x.size)
    turned = rotate(x, TURN // 4, round(0.0123 * TURN), 2, 1j)
    np.testing.assert_allclose(turned, 2 * (x - 1j) * np.exp(2j * np.pi * turns), atol=1e-5)
    rows = cut_rows(x, np.array([5, 980]), 21)
    np.testing.assert_array_equal(rows, [x[5:26], x[980:]])
    sums, energies = match_rows(rows, x[:21])
    np.testing.assert_allclose(sums, rows @ x[:21].conj(), atol=1e-5)
    np.testing.assert_allclose(energies, (np.abs(rows) ** 2).sum(axis=1), rtol=1e-5)


def test_non_finite_samples_become_zeros():
    x = np.array([1, complex(np.nan, 1), complex(2, np.inf), 1e30, 1e-40 + 3j] * 5, np.complex64)
    result = np.empty_like(x)
    assert copy_finite(x, result) == 15
    assert result.tolist() == [1, 0, 0, 0, 3j] * 5


@pytest.mark.parametrize("part", [np.nan, -np.inf, 1.1e15, -9e-16, 1e-40, -0.0])
def test_a_block_is_made_finite_in_place_as_by_copying(part):
    x = noise(500)
    x.view(np.float32)[[0, 301, 999]] = part
    copied = np.empty_like(x)
    assert copy_finite(x.copy(), copied) == copy_finite(x, x)
    assert x.tobytes() == copied.tobytes()


def test_the_search_kernel_is_the_weighted_sum_of_parts():
    x, half = noise(2500), noise(12, seed=2).reshape(3, 4)
    weights = np.hstack([half, half[:, ::-1].conj()]).repeat(16, axis=1) * SYNC_WORD
    windows = np.lib.stride_tricks.sliding_window_view(x, 128)
    best = (np.abs(windows @ np.vstack([weights, weights.conj()]).T) ** 2).max(axis=1)
    expected = best / (128 * (np.abs(windows) ** 2).sum(axis=1))
    threshold = np.sort(expected)[-41:-39].mean()
    found, shares = find_offset_golay(x, half, threshold)
    assert found.tolist() == np.flatnonzero(expected > threshold).tolist()
    assert np.allclose(shares, expected[found], rtol=1e-4)


def test_rotate_rows():
    rows = Ragged(noise(400), np.array([0, 299, 7]), np.array([37, 101, 0]))
    cycles, dc, gains = np.array([-0.0123, 0.6, 0]), np.array([1j, 0, 0]), np.array([2, -1j, 1])
    result = rotate_rows(rows, cycles, gains, dc, limit=3)
    for r, length in enumerate(rows.lengths):
        row = (rows.row(r) - dc[r]) * gains[r] * np.exp(2j * np.pi * cycles[r] * np.arange(length))
        assert np.allclose(result.row(r).view(np.float32), row.view(float).clip(-3, 3), atol=1e-5)


@pytest.mark.parametrize("count", [0, 1, 7, 1001])
def test_the_dac_kernel_matches_numpy(count):
    x = noise(count)
    x[3::10], x[5::10], x[6::10] = complex(0.5, np.nan), 2e15, complex(-0.0, -1e-20)
    wild = ~(abs(x) < 1e15)
    parts = np.where(wild | (abs(x) < 1e-15), 0, x).view(np.float32) * np.float32(0.9)
    clipped = np.count_nonzero((abs(parts) > 1).reshape(-1, 2).any(axis=1))
    samples, *counts = fit_to_dac(x, 0.9)
    assert samples.tobytes() == parts.clip(-1, 1).tobytes()
    assert counts == [clipped, wild.sum(), abs(parts).max(initial=0)]


@pytest.mark.parametrize("is_unsigned", [False, True])
def test_widen_bytes(level, is_unsigned):
    stored = np.arange(259).astype(np.uint8)
    values = np.full(260, 9, np.float32)
    widen_bytes(stored, is_unsigned, values[:259])
    steps = stored.astype(int) - 128 if is_unsigned else stored.view(np.int8)
    assert values.tolist() == [*(steps / 128), 9]
