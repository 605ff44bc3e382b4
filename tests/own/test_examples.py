"""The examples of users' own algorithms, each against a reference that shares no code with it."""

import numpy as np
import pytest
from own.own_links import APSK, EXAMPLES, LMMSE, POINTS, REPETITION, Repetition, labels_of
from support import q_function

import sdrtool as sdr


def integrated_ber(points, ebn0_db):
    """The Gaussian's integral over each point's decision regions, on a fine grid."""
    bits = labels_of(points)
    n0 = 1 / bits.shape[1] / 10 ** (ebn0_db / 10)
    axis = np.linspace(-2.2, 2.2, 400)
    distances = abs((axis[:, None] + 1j * axis).reshape(-1, 1) - points) ** 2
    density = np.exp(-distances / n0)
    wrong_bits = (bits[:, None] != bits).mean(axis=2)[distances.argmin(axis=1)]
    return np.mean((density * wrong_bits).sum(axis=0) / density.sum(axis=0))


@pytest.mark.parametrize("name", ["apsk16", "repetition_code", "lmmse_estimator"])
def test_each_is_under_forty_lines(name):
    assert len((EXAMPLES / f"{name}.py").read_text().splitlines()) < 40


def test_apsk_over_ofdm_is_within_a_fifth_of_a_db_of_the_integral():
    """There are 10 000 errors, so chance moves the rate by 1 %, and 0.1 dB moves it by 6 %."""
    assert integrated_ber(POINTS, 8.1) < APSK["bit_error_rate"](8) < integrated_ber(POINTS, 7.8)


def test_repetition_equals_no_code_when_soft_and_the_binomial_sum_when_hard():
    """There are 5000 errors or more, so 6 % is four standard deviations."""
    ebn0 = 10**0.4
    soft = REPETITION["bit_error_rate"](Repetition(), 4)
    assert soft == pytest.approx(q_function(np.sqrt(2 * ebn0)), rel=0.06)
    p = q_function(np.sqrt(2 * ebn0 / 3))
    majority = REPETITION["bit_error_rate"](Repetition(is_soft=False), 4)
    assert majority == pytest.approx(3 * p**2 * (1 - p) + p**3, rel=0.06)


def test_lmmse_has_the_error_that_the_channels_eigenvalues_give():
    """With eigenvalues v of the correlation, the MSE is the mean of v N0 / (v + N0)."""
    rng = np.random.default_rng(1)
    frequencies = np.r_[-26:0, 1:27] / 64
    paths = np.exp(-2j * np.pi * np.outer(frequencies, np.linspace(-4, 4, 200))) / np.sqrt(200)
    n0 = 0.1
    errors = []
    for _ in range(400):
        gains, noise = (rng.normal(size=(n, 2)) @ [1, 1j] / np.sqrt(2) for n in (200, 52))
        h = paths @ gains
        y = (h + np.sqrt(n0) * noise).reshape(1, 1, -1)
        ones = np.ones(y.shape)
        grid = sdr.Grid(y, ones, ones[0] < 0, n0 * ones, frequencies, np.empty(0))
        errors.append(np.mean(abs(LMMSE["lmmse"](grid) - h) ** 2))
    values = np.linalg.svd(paths, compute_uv=False) ** 2
    # Each trial has some 8 degrees of freedom, so 8 % is over four standard deviations.
    assert np.mean(errors) == pytest.approx(np.mean(values * n0 / (values + n0)), rel=0.08)


def test_lmmse_in_the_receiver_is_within_a_third_of_a_db_of_a_known_channel():
    bins = np.setdiff1d(np.r_[-26:0, 1:27], [-21, -7, 7, 21])
    powers = abs(np.fft.fft([1, 0, 0.4j], 64)[bins]) ** 2 / 1.16

    def known_channel_ber(ebn0_db):
        return np.mean([q_function(np.sqrt(2 * it * 10 ** (ebn0_db / 10))) for it in powers])

    measure = LMMSE["bit_error_rate"]
    assert known_channel_ber(6.05) < measure(LMMSE["lmmse"], 6) < known_channel_ber(5.67)
    assert measure("ls", 6) > known_channel_ber(5.67)
