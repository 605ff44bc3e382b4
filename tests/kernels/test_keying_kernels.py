"""The kernels of FSK and OOK, against numpy. tests/packets/ has the loops, in the receivers."""

import numpy as np
import pytest
from scipy.special import i0e
from support import noise, through

from sdrtool.kernels import keying
from sdrtool.kernels.ragged import Ragged


@pytest.mark.parametrize(("spacing", "spread"), [(0, 0), (3, 0), (9, 5)])
def test_tone_contrast(level, spacing, spread):
    x, starts, bins = noise(500), np.arange(37) * 11, range(-7, 12)
    contrast = np.empty((starts.size, len(bins)), np.float32)
    keying.tone_contrast(x, starts, 19, 32, bins, spacing, spread, contrast)
    sizes = np.abs(np.fft.fft(x[starts[:, None] + np.arange(19)], 32))
    largest = np.max([np.roll(sizes, it, axis=1) for it in range(-spread, spread + 1)], axis=0)
    expected = np.roll(largest, -spacing, axis=1) - (largest if spacing else 0)
    np.testing.assert_allclose(contrast, expected[:, bins], atol=1e-4)


def test_find_pattern(level):
    contrast = noise(700).real.reshape(100, 7).copy()
    signs = np.sign(noise(24, seed=2).real)
    contrast[31:79:2, 5] += 3 * signs + 10
    units = [(it - it.mean()) / np.linalg.norm(it - it.mean()) for it in (signs[8:], signs)]
    matches = keying.find_pattern(contrast, 2, *(keying.Pattern(it, 0.9) for it in units), 0.5)
    assert np.flatnonzero(matches["strength"]).tolist() == [31] and matches["bin"][31] == 5
    expected = np.corrcoef(contrast[31:79:2, 5], signs)[0, 1]
    assert matches["whole_correlation"][31] == pytest.approx(expected, abs=1e-3)


def test_band_shares(level):
    x = noise(21 * 50) + np.complex64(3)
    starts = np.arange(21) * 50
    spectra = np.fft.fft(x[starts[:, None] + np.arange(48)].reshape(21, 3, 16))
    spectra[:, :, 0] -= spectra[:, :, 0].mean(axis=1, keepdims=True)
    powers = (np.abs(spectra) ** 2).sum(axis=1)
    sums = powers[:-1] + powers[1:]
    bands = sums + np.roll(sums, 1, axis=1) + np.roll(sums, -1, axis=1)
    expected = bands.max(axis=1) / sums.sum(axis=1)
    np.testing.assert_allclose(keying.band_shares(x, starts, 3, 16, 2), expected, rtol=1e-3)


def test_a_tone_is_tuned_interpolated_and_fitted(level):
    x = (2 * np.exp(2j * np.pi * 0.13 * np.arange(101)) + 0.5j).astype(np.complex64)
    tuned = keying.tune_rows(Ragged.single(x), np.array([0.1]), np.array([0.2j], np.complex64))
    grid = keying.symbol_grid(tuned, np.array([1.5]), np.array([0.75]), 120)
    times = 1.5 + 0.75 * np.arange(120)
    tone = 0.3j * np.exp(-0.2j * np.pi * times)
    np.testing.assert_allclose(grid[0], 2 * np.exp(0.06j * np.pi * times) + tone, atol=2e-3)

    known = Ragged.single(np.zeros(120, np.float32)), Ragged.single(np.ones(120, np.float32))
    guess = np.array([(0, 0.03 * 0.75 * 10, 0)], keying.KEYING_GUESS)
    (fit,) = keying.fit_keying(grid, 10, *known, guess, np.array([-0.75]))
    assert (fit["dc"], fit["power"], fit["residual"]) == pytest.approx((tone[0], 4, 0), abs=0.01)
    products = grid[0] * np.exp(-0.06j * np.pi * times)
    expected = (np.abs(products.reshape(-1, 40).sum(axis=1)) ** 2).sum()
    assert keying.score_keying(grid, 10, *known, guess[None], 40) == pytest.approx(expected, 1e-4)


def test_with_no_memory_a_soft_symbol_is_the_textbooks(level):
    pairs = noise(60).reshape(30, 2)
    outputs = np.ascontiguousarray(pairs[:, np.arange(8) >> 1 & 1])
    rows = Ragged.single(outputs.view("V64").ravel())
    soft = rows.empty_like(np.float32)
    keying.detect_sequence(rows, np.ones((1, 16), np.complex64), False, [4], [0], soft)
    sizes = 8 * np.abs(pairs)
    log_bessel = sizes + np.log(i0e(sizes))
    np.testing.assert_allclose(soft.values, log_bessel[:, 1] - log_bessel[:, 0], atol=0.15)


@pytest.mark.parametrize("options", [{"index": 0.5}, {"index": 2}, {"fm_audio": True}])
def test_the_loops_run_at_every_level(level, options):
    air = through("fsk-tx", through("frame", b"keyed"), baud="130k", **options)
    frames = through("fsk-rx", air + noise(air.size, 0.1), baud="129k", **options)
    assert through("deframe", frames).tobytes() == b"keyed"
