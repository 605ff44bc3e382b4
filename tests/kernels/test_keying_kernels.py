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
    patterns = [keying.Pattern(it, 0.9) for it in units]
    matches = keying.find_pattern(contrast, 2, np.ones(100, bool), *patterns, 0.5)
    assert np.flatnonzero(matches["strength"]).tolist() == [31] and matches["bin"][31] == 5
    expected = np.corrcoef(contrast[31:79:2, 5], signs)[0, 1]
    assert matches["whole_correlation"][31] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("word_size", [5, 8, 19])
def test_find_pattern_misses_no_wanted_frame_beside_strong_ones(level, word_size):
    contrast = noise(200 * 21).real.reshape(200, 21).copy()
    contrast[60:66] *= 1e6
    values = noise(24, seed=2).real
    units = [
        (it - it.mean()) / np.linalg.norm(it - it.mean()) for it in (values[-word_size:], values)
    ]
    is_wanted = np.arange(154) % 50 < 27
    patterns = [keying.Pattern(it, 0.6) for it in units]
    matches = keying.find_pattern(contrast, 2, is_wanted, *patterns, 0.6)
    words = contrast[np.arange(154)[:, None] + 2 * np.arange(24 - word_size, 24)].astype(float)
    scatters = word_size * (words.var(axis=1) + 1e-5 * (words**2).mean(axis=1))
    best = (np.abs(units[0] @ words) / np.sqrt(scatters)).max(axis=1)
    expected = np.flatnonzero(is_wanted & (best > 0.6))
    assert expected.size and np.flatnonzero(matches["strength"]).tolist() == expected.tolist()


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


@pytest.mark.parametrize("coherence", [6, 24, 200])
def test_score_keying(level, coherence):
    grid, path, envelope = noise(140)[None], noise(126, seed=2).real, noise(126, seed=3).real
    guesses = np.array([(14, 0.3, 1), (0, 0.3, 1), (5, -2, 0.4)], keying.KEYING_GUESS)
    known = Ragged.single(path.copy()), Ragged.single(envelope.copy())
    (scores,) = keying.score_keying(grid, 6, *known, guesses[None], coherence)
    for score, (first, frequency, deviation) in zip(scores, guesses, strict=True):
        x = envelope * np.exp(2j * np.pi * (frequency * np.arange(126) / 6 + deviation * path))
        runs = np.add.reduceat(grid[0, first : first + 126] * x.conj(), range(0, 126, coherence))
        assert score == pytest.approx((np.abs(runs) ** 2).sum(), 1e-3)


def test_the_grid_is_0_beyond_a_row(level):
    ramp = Ragged.single(np.arange(20, dtype=np.complex64))
    (grid,) = keying.symbol_grid(ramp, np.array([-9.25]), np.array([0.5]), 77)
    times = -9.25 + 0.5 * np.arange(77)
    np.testing.assert_allclose(grid, times * ((times > 1) & (times < 18)), atol=1e-4)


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
