"""The statistics of fading, measured on the stage's output."""

import re

import numpy as np
import pytest
from program import options_of
from scipy import special, stats
from support import shared_path, through

PERIOD = 128  # of the sounding signal
PROFILE_NAMES = ("flat", "epa", "eva", "etu", "tdl-a", "tdl-b", "tdl-c")


def reference_profile(name):
    """The delays in seconds and the powers in dB of 3GPP's table, at the default delay spread."""
    if name == "flat":
        return np.zeros(1), np.zeros(1)
    text = shared_path("reference/channel-profiles.md").read_text()
    table = re.search(rf"^\| Tap .* {name.upper()} dB .*\n(\|.*\n)+", text, re.MULTILINE)[0]
    headings, _, *rows = ([it.strip() for it in row.split("|")] for row in table.splitlines())
    column = headings.index(f"{name.upper()} dB")
    taps = [row[column - 1 : column + 1] for row in rows if row[column]]
    delays, powers_db = np.array(taps, float).T
    return delays * (300e-9 if name.startswith("tdl") else 1e-9), powers_db


def responses(count, **options):
    """The frequency response at `count` moments, and the frequencies in cycles a sample."""
    impulses = np.arange(count * PERIOD) % PERIOD == 16
    y = through("channel", impulses, seed=1, **options)[: impulses.size].reshape(count, PERIOD)
    f = np.fft.fftfreq(PERIOD)
    return np.fft.fft(np.roll(y, -16, axis=1))[:, np.abs(f) < 0.42], f[np.abs(f) < 0.42]


def test_no_profile_is_left_out():
    assert f"One of {', '.join(PROFILE_NAMES)}." in options_of("channel")["profile"].text


@pytest.mark.parametrize("name", PROFILE_NAMES)
@pytest.mark.parametrize(
    ("rate", "motion"), [(1e6, {"doppler": 3000}), (15.36e6, {"block_fading": True})]
)
def test_mean_gain_and_frequency_correlation(name, rate, motion):
    gains, f = responses(12_000, profile=name, rate=rate, **motion)
    gain_db = 10 * np.log10(np.mean(np.abs(gains) ** 2))
    delays, powers_db = reference_profile(name)
    powers = 10 ** (powers_db / 10) / np.sum(10 ** (powers_db / 10))
    expected = np.exp(-2j * np.pi * np.outer(f * rate, delays)) @ powers
    error = np.abs(gains.T @ gains[:, 0].conj() / len(gains) - expected).max()
    print(name, gain_db, error)
    assert abs(gain_db) < 0.2 and error < 0.04


@pytest.mark.parametrize("doppler", [0.25, 0.03, 0.002])
def test_autocorrelation_is_j0_and_the_envelope_rayleigh(doppler):
    count = int(8000 / doppler)
    y = through("channel", np.ones(count, np.complex64), doppler=doppler * 1e6, seed=2)
    step = max(int(0.05 / doppler), 1)
    y = y[::step].astype(complex)
    lags = np.arange(int(20 / (doppler * step)))
    measured = np.fft.ifft(np.abs(np.fft.fft(y)) ** 2)[lags] / y.size
    error = np.abs(measured - special.j0(2 * np.pi * doppler * step * lags)).max()
    print(doppler, error)
    assert error < 0.05
    assert np.mean(np.abs(y) ** 2 < 0.1) == pytest.approx(0.0952, rel=0.06)
    assert np.mean(np.abs(y) ** 2 < 0.01) == pytest.approx(0.00995, rel=0.2)


def test_fading_is_stationary_from_its_first_sample():
    first = [through("channel", np.ones(1), doppler=70, seed=seed)[0] for seed in range(300)]
    assert stats.kstest(np.abs(first) ** 2, "expon").pvalue > 1e-3


def test_rician_envelope():
    gains, _ = responses(4000, rice=6, block_fading=True)
    k = 10**0.6
    rice = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    assert stats.kstest(np.abs(gains[:, 0]), rice.cdf).pvalue > 1e-3


def test_a_profile_of_ones_own():
    gains, _ = responses(4000, path_delays="0,3us", path_powers="0,-6", block_fading=True)
    assert np.mean(np.abs(gains) ** 2) == pytest.approx(1, abs=0.06)
    late = np.exp(2j * np.pi * 3 / PERIOD) ** -16 * 0.2008 + 0.7992
    assert np.mean(gains[:, 16] * gains[:, 0].conj()) == pytest.approx(late, abs=0.06)


@pytest.mark.parametrize("gap", [0, 3, 256])
def test_each_burst_has_one_fade_of_its_own(gap):
    frames = through("frame", test=600, size=10).reshape(600, -1)
    x = np.pad(frames, ((0, 0), (0, gap)))
    y = through("channel", x.ravel(), block_fading=True, seed=1).reshape(x.shape)
    gains = y[:, : frames.shape[1]] / frames
    assert np.abs(gains - gains[:, :1]).max() < 1e-5
    assert abs(np.mean(gains[1:, 0] * gains[:-1, 0].conj())) < 4 / np.sqrt(600)
    assert np.unique(gains[:, 0].round(4)).size == 600
