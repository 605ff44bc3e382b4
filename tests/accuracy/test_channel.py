"""The measured figures of docs/channel.md, but for the noise's tail and the drift.

Those two need billions of samples, and tests/channel and tests/kernels hold them.
"""

import re

import numpy as np
import pytest
from accuracy.measure import SEED, assert_near, channel, mean_of, output
from accuracy.theory import db
from scipy import special, stats
from support import shared_path

pytestmark = pytest.mark.verify

RUNS = 20
SOUNDING_PERIOD = 128  # samples
IMPULSE_AT = 16
USABLE_BAND = 0.42  # of the rate, on each side


def profile_table(name):
    """The delays in seconds and the powers, which add up to 1, from the published table."""
    if name == "flat":
        return np.zeros(1), np.ones(1)
    text = shared_path("reference/channel-profiles.md").read_text()
    table = re.search(rf"^\| Tap \|.* {name.upper()} .*\n(\|.*\n)+", text, re.MULTILINE)[0]
    heading, _, *rows = ([cell.strip() for cell in it.split("|")] for it in table.splitlines())
    column = heading.index(f"{name.upper()} dB")
    taps = np.array([row[column - 1 : column + 1] for row in rows if row[column]], float)
    unit_s = 300e-9 if name.startswith("tdl") else 1e-9
    powers = 10 ** (taps[:, 1] / 10)
    return taps[:, 0] * unit_s, powers / powers.sum()


def largest_error(runs, expected):
    """Over all points of a curve, the farthest that the runs' mean may be from what is expected."""
    reach = stats.t.ppf(0.975, len(runs) - 1) * np.std(runs, axis=0, ddof=1) / np.sqrt(len(runs))
    error = np.max(np.abs(np.mean(runs, axis=0) - expected) + reach)
    print(f"the error is at most {error:.4f}")
    return error


@pytest.mark.parametrize("name", ["flat", "epa", "eva", "etu", "tdl-a", "tdl-b", "tdl-c"])
@pytest.mark.parametrize(
    ("rate_hz", "motion"), [(1e6, {"doppler": 3000}), (15.36e6, {"block_fading": True})]
)
def test_mean_gain_and_frequency_correlation(name, rate_hz, motion):
    # With Doppler, neighbouring impulses see related gains, so more are needed.
    count = 8000 if "doppler" in motion else 5000
    impulses = np.zeros((count, SOUNDING_PERIOD), np.complex64)
    impulses[:, IMPULSE_AT] = 1
    cycles = np.fft.fftfreq(SOUNDING_PERIOD)
    in_band = np.abs(cycles) < USABLE_BAND
    gains = []
    correlations = []
    for run in range(RUNS):
        fading = channel(profile=name, rate=rate_hz, seed=100 * SEED + run, **motion)
        echoes = output([fading], [impulses.ravel()])[: impulses.size].reshape(impulses.shape)
        responses = np.fft.fft(np.roll(echoes, -IMPULSE_AT, axis=1))[:, in_band]
        gains.append(np.mean(np.abs(responses) ** 2))
        correlations.append(responses.T @ responses[:, 0].conj() / len(responses))

    delays_s, powers = profile_table(name)
    expected = np.exp(-2j * np.pi * np.outer(cycles[in_band] * rate_hz, delays_s)) @ powers
    assert_near(mean_of(gains).map(db), 0, 0.08, f"the mean gain of {name}")
    assert largest_error(correlations, expected) < 0.025


@pytest.mark.parametrize("doppler_cycles", [0.25, 0.03, 0.002])
def test_the_autocorrelation_is_j0(doppler_cycles):
    carrier = np.ones(round(8000 / doppler_cycles), np.complex64)
    step = max(int(0.05 / doppler_cycles), 1)
    lags = np.arange(int(20 / (doppler_cycles * step)))
    runs = []
    for run in range(RUNS):
        fading = channel(doppler=doppler_cycles * 1e6, seed=100 * SEED + run)
        gains = output([fading], [carrier])[::step].astype(complex)
        runs.append(np.fft.ifft(np.abs(np.fft.fft(gains)) ** 2)[lags] / gains.size)
    assert largest_error(runs, special.j0(2 * np.pi * doppler_cycles * step * lags)) < 0.025


@pytest.mark.parametrize("cycles", np.linspace(-USABLE_BAND, USABLE_BAND, 29))
def test_interpolation_errs_by_under_minus_50_db(cycles):
    """At 100 ppm, 10 000 samples pass through every fraction of a sample."""
    times = np.arange(11_000)
    tone = np.exp(2j * np.pi * cycles * times).astype(np.complex64)
    resampled = output([channel(ppm=100)], [tone])
    inner = times[200:-200]
    error = resampled[inner] - np.exp(2j * np.pi * cycles * (1 + 100e-6) * inner)
    assert np.abs(error).max() < 10 ** (-50 / 20)
