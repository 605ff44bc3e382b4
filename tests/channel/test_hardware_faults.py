"""The faults of real radios and their surroundings, each against its closed form."""

import math

import numpy as np
import pytest
from support import noise, observe, through

from sdrtool import SdrtoolError, build_stage

COUNT = 400_000
ONES = np.ones(COUNT, np.complex64)


def added(**options):
    """What the channel adds to a signal of power 4."""
    return through("channel", 2 * ONES, seed=1, **options) - 2


def test_pll_noise_has_its_rms_and_an_exponential_autocorrelation():
    y = through("channel", ONES, pll_noise=5, pll_bandwidth="10k", seed=1)
    phase_deg = np.angle(y, deg=True)
    # There are 25 000 time constants, so each estimate has a deviation of under 1 %.
    for lag in 0, 5, 16, 50:
        correlation = np.mean(phase_deg[lag:] * phase_deg[: COUNT - lag]) / 5**2
        assert correlation == pytest.approx(math.exp(-2 * math.pi * 0.01 * lag), abs=0.04)
    assert np.abs(np.abs(y) - 1).max() < 1e-5


def test_impulses_are_a_poisson_process_of_the_given_power_and_length():
    y = added(impulses=20, impulse_rate="5k", impulse_length=6)
    edges = np.flatnonzero(np.diff(y != 0, prepend=False, append=False))
    # With 2000 impulses, their count has a deviation of 2.2 %.
    assert np.mean(y != 0) == pytest.approx(1 - math.exp(-5e-3 * 6), rel=0.09)
    assert np.median(edges[1::2] - edges[::2]) == 6
    assert np.mean(np.abs(y[y != 0]) ** 2) == pytest.approx(400, rel=0.04)
    assert np.mean(np.diff(edges[::2]) > 406) == pytest.approx(math.exp(-2), abs=0.03)


def test_gain_steps_are_a_random_telegraph_signal():
    gain_db = 20 * np.log10(
        through("channel", ONES, gain_steps=4, gain_step_rate="5k", seed=1).real
    )
    assert np.unique(gain_db) == pytest.approx([-4, 0], abs=1e-5)
    telegraph = gain_db / 2 + 1
    for lag in 20, 100:
        correlation = np.mean(telegraph[lag:] * telegraph[:-lag])
        assert correlation == pytest.approx(math.exp(-2 * 5e-3 * lag), abs=0.06)


def test_the_neighbour_has_its_power_and_keeps_to_its_band():
    y = added(adjacent=10, adjacent_freq="-300k", adjacent_width="100k")
    assert np.mean(np.abs(y) ** 2) == pytest.approx(40, rel=0.02)
    spectrum = np.abs(np.fft.fft(y * np.hanning(COUNT))) ** 2
    offset_hz = np.abs(np.fft.fftfreq(COUNT, 1e-6) + 300e3)
    centre = spectrum[offset_hz < 20e3].mean()
    assert spectrum[(offset_hz > 20e3) & (offset_hz < 40e3)].mean() == pytest.approx(centre, 0.07)
    assert spectrum[offset_hz > 50e3].sum() < 1e-7 * spectrum.sum()


@pytest.mark.parametrize("frequency_hz", [0, 500, -2000, 300e3])
def test_the_dc_notch_is_a_first_order_butterworth_filter(frequency_hz):
    x = np.exp(2j * np.pi * frequency_hz / 1e6 * np.arange(4000))
    ratio = 1j * math.tan(math.pi * frequency_hz / 1e6) / math.tan(math.pi * 2e-3)
    response = through("channel", x, dc_notch="2k")[-1] / x[-1]
    assert response == pytest.approx(ratio / (1 + ratio), abs=1e-5)


def test_a_hardware_set_is_its_options_and_each_can_be_overridden():
    x = noise(3000)
    usrp = {"ppm": 2, "pll_noise": 2.1, "iq_gain": 0.2, "iq_phase": 1.5}
    cheap = {"ppm": 30, "phase_noise": 30, "gain_steps": 4, "iq_gain": 0.5, "dc_notch": 160}
    whole = observe("channel", x, hardware="usrp", seed=1)
    assert np.array_equal(whole.output, through("channel", x, seed=1, **usrp))
    assert "seed 1" in whole.summary
    overridden = through("channel", x, hardware="cheap", iq_phase=0, seed=1)
    assert np.array_equal(overridden, through("channel", x, seed=1, **cheap))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"impulse_rate": 5}, "needs --impulses"),
        ({"pll_bandwidth": 5}, "needs --pll-noise"),
        ({"gain_step_rate": 5}, "needs --gain-steps"),
        ({"adjacent_freq": 5}, "needs --adjacent"),
        ({"adjacent": 5, "adjacent_width": 10}, "from 0.01 to 1"),
        ({"impulses": 5, "impulse_rate": "1M"}, "--rate"),
        ({"dc_notch": "400k"}, "--rate"),
    ],
)
def test_slips_are_refused(options, words):
    with pytest.raises(SdrtoolError, match=words):
        build_stage("channel", **options)
