"""The shared kernels, each against a few lines of numpy, at every instruction level."""

import zlib

import numpy as np
import pytest
from support import noise

from sdrtool.dsp.constellations import SCHEMES
from sdrtool.dsp.moving import moving_sum
from sdrtool.dsp.sequences import golay_pair, splitmix64
from sdrtool.kernels.bits import crc32_rows, pick, quantise
from sdrtool.kernels.correlate import correlate, find_golay
from sdrtool.kernels.fft import fft
from sdrtool.kernels.samples import TURN, copy_finite, cut_rows, match_rows, rotate

pytestmark = pytest.mark.usefixtures("level")
COHERENT = [it for it in SCHEMES.values() if not it.differential]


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
    x, sequence = noise(5000), golay_pair(128)[0]
    x[1000:1128] += sequence
    x[-128:] += 1j * sequence
    share = np.abs(np.correlate(x, sequence)) ** 2 / 128 / moving_sum(np.abs(x) ** 2, 128)
    for threshold in 0.04, 0.3:
        np.testing.assert_array_equal(find_golay(x, threshold), np.flatnonzero(share > threshold))
    assert find_golay(x, 0.3).tolist() == [1000, 4872]


@pytest.mark.parametrize("scheme", COHERENT, ids=lambda it: it.name)
def test_soft_bits_are_max_log_ratios(scheme):
    symbols = noise(3 * 301).reshape(3, 301)
    reliability = np.random.default_rng(1).random((3, 7), np.float32)
    costs = np.abs(symbols[:, :, None] - scheme.points) ** 2
    labels, width = np.arange(scheme.points.size), scheme.bits_per_symbol
    ratios = [
        costs[:, :, labels >> bit & 1 == 1].min(axis=2) - costs[:, :, labels >> bit & 1 == 0].min(2)
        for bit in reversed(range(width))
    ]
    expected = np.stack(ratios, axis=2) * np.tile(reliability, 43)[:, :, None]
    np.testing.assert_allclose(
        scheme.soft_bits(symbols, reliability), expected.reshape(3, -1), atol=1e-5
    )
    spaced = np.pad(symbols, ((0, 0), (2, 3)))[:, 2:-3]
    np.testing.assert_array_equal(scheme.hard_bits(spaced), expected.reshape(3, -1) < 0)
    np.testing.assert_array_equal(*(scheme.soft_bits(it, reliability) for it in (spaced, symbols)))


@pytest.mark.parametrize("scheme", COHERENT, ids=lambda it: it.name)
def test_constellations_have_unit_power_and_gray_labels(scheme):
    distances = np.abs(scheme.points[:, None] - scheme.points) + 9 * np.eye(scheme.points.size)
    for a, b in np.argwhere(distances < 1.01 * distances.min()).tolist():
        assert (a ^ b).bit_count() == 1
    assert np.mean(np.abs(scheme.points) ** 2) == pytest.approx(1)
    labels = np.arange(scheme.points.size, dtype=np.uint8)[:, None]
    bits = np.unpackbits(labels, axis=1)[:, -scheme.bits_per_symbol :].reshape(1, -1)
    np.testing.assert_array_equal(scheme.modulate(np.ascontiguousarray(bits))[0], scheme.points)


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


def test_wild_samples_become_zeros():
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


def test_splitmix64_has_its_published_values():
    assert splitmix64(1234567, 2).tolist() == [6457827717110365317, 3203168211198807973]


@pytest.mark.parametrize("length", [1, 2, 7, 96, 200, 201])
def test_moving_sum(length):
    x = noise(200).real.astype(float)
    expected = np.convolve(x, np.ones(length), "valid") if length <= x.size else []
    np.testing.assert_allclose(moving_sum(x, length), expected, atol=1e-12)
