"""The spread-spectrum kernels, each against a few lines of numpy."""

import numpy as np
import pytest
from frame_format import SCHEMES, points
from support import noise

from sdrtool.kernels.despread import (
    CarrierPhase,
    CodePhase,
    EarlyLate,
    RakeLoops,
    add_rows,
    best_line,
    despread,
    rake,
    respread,
)
from sdrtool.kernels.fft_correlate import FftCorrelator, search_codes


@pytest.mark.parametrize(
    ("n_taps", "count"), [(1, 5), (31, 30), (31, 31), (31, 5000), (1023, 60_001)]
)
def test_fft_correlation_is_the_direct_sum(level, n_taps, count):
    x, taps = noise(count), noise(n_taps, seed=2)
    expected = np.correlate(x, taps, "valid") if count >= n_taps else np.empty(0)
    np.testing.assert_allclose(FftCorrelator(taps)(x), expected, atol=1e-5 * n_taps**0.5)


def test_code_search_sums_the_energy_of_shifted_spectra(level):
    size, band, hop, cells, dwells, segments = 96, 64, 30, 19, 3, 7
    x, spectra, shifts = noise(800), noise(2 * band, seed=2).reshape(2, band), np.array([-48, 0, 3])
    energy = search_codes(
        x,
        spectra,
        shifts,
        size=size,
        hop=hop,
        dwells=dwells,
        segments=segments,
        periods=3,
        cells=cells,
    )
    bins = np.fft.fft([x[k * hop :][:size] for k in range(dwells * segments)])
    picked = bins[:, (np.r_[0:32, -32:0] + shifts[:, None]) % size]
    lags = np.fft.ifft(picked[:, None] * spectra[:, None].conj())[..., : 3 * cells] * band
    expected = (np.abs(lags) ** 2).reshape(dwells, segments, 2, 3, 3, cells).sum(axis=(1, 4))
    np.testing.assert_allclose(energy, expected, rtol=1e-4)


def test_despreading_and_respreading_are_plain_sums(level):
    bank = noise(64, seed=3).view(np.float32).reshape(4, 32)
    x, first, frequency, delays = noise(300), 1000, 0.0123, np.array([0, 7.25, -3.5])
    carrier = np.exp(2j * np.pi * frequency * (first + np.arange(x.size)))

    def placed(position):
        whole, phase = divmod(round(4 * position), 4)
        return np.pad(bank[phase], (whole - first, x.size - 32 - whole + first)) * carrier

    phase = CodePhase(position=1010.3, period=30.1)
    fingers, positions, after = despread(x, first, bank, frequency, delays, phase, 20)
    np.testing.assert_allclose([*positions, after.position], 1010.3 + 30.1 * np.arange(10))
    expected = [[np.vdot(placed(1010.3 + 30.1 * k + d), x) for d in delays] for k in range(9)]
    np.testing.assert_allclose(fingers, expected, atol=1e-4)

    symbols, total = noise(9, seed=4), x.copy()
    respread(total, first, bank, frequency, phase, symbols)
    sent = sum(symbol * placed(1010.3 + 30.1 * k) for k, symbol in enumerate(symbols))
    np.testing.assert_allclose(total, x + sent, atol=1e-4)


def test_the_delay_locked_loop_takes_its_error_as_a_kalman_measurement(level):
    bank, slopes = noise(32, seed=3).view(np.float32).reshape(2, 1, 32)
    x = noise(100)
    delays = np.array([0.0, 5.0])
    weights = np.array([0.7, 0.2])
    steering = EarlyLate(slopes, gain=1.5, weights=weights, variance=3, bandwidth_rad=0, limit=99)
    phase = CodePhase(position=10, period=30, position_variance=1, mean_power=20)
    after = despread(x, 0, bank, 0, delays, phase, 1, steering).phase

    windows = np.array([x[10:42], x[15:47]], complex)
    prompts = windows @ bank[0]
    mean_power = 20 + (weights @ np.abs(prompts) ** 2 - 20) / 32
    error = 1.5 * weights @ (windows @ slopes[0] * prompts.conj()).real / mean_power
    assert after.mean_power == pytest.approx(mean_power, rel=1e-5)
    assert after.position - 40 == pytest.approx(error * 1 / (1 + 3), rel=1e-4)


def test_add_rows(level):
    x, starts, weights = noise(100), np.array([0, 63, 5]), noise(3, seed=2)
    expected = weights @ x[starts[:, None] + np.arange(37)]
    np.testing.assert_allclose(add_rows(x, starts, weights, 37), expected, atol=1e-5)


def test_the_best_line_wraps_round_the_cells(level):
    energy = np.abs(noise(4 * 37)).reshape(4, 37)
    lags = np.random.default_rng(1).integers(-30, 30, (9, 4))
    sums = [sum(map(np.roll, energy, -line)) for line in lags]
    assert best_line(energy, lags) == divmod(np.argmax(sums), 37)


@pytest.mark.parametrize("scheme", ["bpsk", "qpsk", "8psk", "16qam"])
def test_the_rake_reaches_the_sum_of_its_fingers_snrs_on_a_turning_carrier(level, scheme):
    count = 20_000
    gains = np.array([8, 6j])
    sent = np.random.default_rng(1).choice(points(scheme), count)
    turned = sent * np.exp(0.003j * np.arange(count))
    fingers = ((turned[:, None] * gains + noise(2 * count).reshape(-1, 2)) * [1, 5]).astype(
        np.complex64
    )
    carrier = CarrierPhase(phase_variance=1e-3, rate_variance=1e-5)
    loops = RakeLoops(jitter_rad2=1e-4, narrowest_rad=5e-4, widest_rad=0.05, least_gain_step=0)
    variances = np.array([1.0, 25.0])
    symbols, reliability, prediction_error, carrier = rake(
        fingers, sent[:0], SCHEMES[scheme], variances, gains * [1, 5], carrier, loops
    )
    assert prediction_error / count == pytest.approx(2, rel=0.05)  # the noise of both fingers
    assert np.mean(np.abs(symbols - sent) ** 2) == pytest.approx(1 / 100, rel=0.05)
    assert reliability.mean() == pytest.approx(100, rel=0.05)
    assert carrier.rate_rad == pytest.approx(0.003, abs=5e-4)
