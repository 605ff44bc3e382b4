"""The shared kernels, each against a few lines of numpy, at every instruction level."""

import zlib

import numpy as np
import pytest
from frame_format import DIFFERENTIAL, GOLAY, SCHEMES, SYNC_WORD, points
from support import noise

from sdrtool.kernels.bits import crc32_rows, pick, quantise
from sdrtool.kernels.correlate import correlate, find_golay
from sdrtool.kernels.dac import fit_to_dac
from sdrtool.kernels.fft import fft
from sdrtool.kernels.mapping import demap, map_bits, slice_bits
from sdrtool.kernels.offset import find_turning_golay, turn_rows
from sdrtool.kernels.samples import TURN, copy_finite, cut_rows, match_rows, rotate

pytestmark = pytest.mark.usefixtures("level")
COHERENT = [it for it in SCHEMES if it not in DIFFERENTIAL]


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


@pytest.mark.parametrize("scheme", COHERENT)
def test_soft_bits_are_max_log_ratios(scheme):
    symbols = noise(3 * 301).reshape(3, 301)
    reliability = np.random.default_rng(1).random((3, 7), np.float32)
    table = points(scheme)
    costs = np.abs(symbols[:, :, None] - table) ** 2
    labels = np.arange(table.size)
    ratios = [
        costs[:, :, labels >> bit & 1 == 1].min(axis=2) - costs[:, :, labels >> bit & 1 == 0].min(2)
        for bit in reversed(range(SCHEMES[scheme]))
    ]
    expected = np.stack(ratios, axis=2) * np.tile(reliability, 43)[:, :, None]
    np.testing.assert_allclose(
        demap(symbols, reliability, table), expected.reshape(3, -1), atol=1e-5
    )
    spaced = np.pad(symbols, ((0, 0), (2, 3)))[:, 2:-3]
    np.testing.assert_array_equal(slice_bits(spaced, table), expected.reshape(3, -1) < 0)
    np.testing.assert_array_equal(*(demap(it, reliability, table) for it in (spaced, symbols)))


@pytest.mark.parametrize("scheme", COHERENT)
def test_each_label_maps_to_its_point(scheme):
    labels = np.arange(2 ** SCHEMES[scheme], dtype=np.uint8)[:, None]
    bits = np.unpackbits(labels, axis=1)[:, -SCHEMES[scheme] :].reshape(1, -1)
    mapped = map_bits(np.ascontiguousarray(bits), points(scheme))
    np.testing.assert_array_equal(mapped[0], points(scheme))


@pytest.mark.parametrize("length", [0, 1, 8, 17, 63, 64, 65, 200, 1031])
def test_crc32(length):
    rows = np.random.default_rng(1).integers(0, 256, (3, length + 2), np.uint8)
    assert crc32_rows(rows, length).tolist() == [zlib.crc32(row[:length]) for row in rows]


def test_pick_and_quantise():
    soft, order = noise(150).view(np.float32).reshape(3, 100), np.int32([99, 0, 5, 5] * 9)
    np.testing.assert_array_equal(pick(soft, order), soft[:, order])
    bytes_, shuffled = (
        np.random.default_rng(1).integers(0, 256, (9, 100), np.uint8),
        order.repeat(30),
    )
    np.testing.assert_array_equal(pick(bytes_, shuffled), bytes_[:, shuffled])
    scaled = soft * 60 / np.abs(soft).mean(axis=1, keepdims=True)
    np.testing.assert_allclose(quantise(soft, 60), scaled.clip(-127, 127), atol=0.501)
    with pytest.raises(IndexError):
        pick(soft, order + 1)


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
    found, shares = find_turning_golay(x, half, threshold)
    assert found.tolist() == np.flatnonzero(expected > threshold).tolist()
    assert np.allclose(shares, expected[found], rtol=1e-4)


def test_turn_rows():
    x, starts, cycles = noise(400), np.array([0, 299]), np.array([-0.0123, 0.6])
    dc, gains = np.array([1j, 0]), np.array([2, -1j])
    rows = x[starts[:, None] + np.arange(101)] - dc[:, None]
    rows *= gains[:, None] * np.exp(2j * np.pi * cycles[:, None] * np.arange(101))
    result = turn_rows(x, starts, 101, cycles, dc, gains, limit=3)
    assert np.allclose(result.view(np.float32), rows.view(np.float64).clip(-3, 3), atol=1e-5)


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
