"""Soft bits and locks on other people's signals are true ones."""

import numpy as np
import pytest
from frame_format import points
from support import noise, observe, through


def random_symbols(scheme, count):
    return np.random.default_rng(1).choice(points(scheme), count).astype(np.complex64)


@pytest.mark.parametrize(
    ("scheme", "esn0_db"),
    [("bpsk", -2), ("qpsk", 2), ("8psk", 8), ("dqpsk", 7), ("16qam", 7), ("64qam", 15)],
)
def test_soft_bits_imply_the_true_error_rate(scheme, esn0_db):
    sent = random_symbols(scheme, 40_000)
    bits = through("demod", sent, bare=True, scheme=scheme, bits=True)
    received = sent + noise(sent.size, 10 ** (-esn0_db / 10))
    llr = through("demod", received, bare=True, scheme=scheme, llr=True).astype(float)
    implied = np.mean(1 - np.tanh(np.abs(llr) / 2)) / 2
    # A phase step's noise is taken to be Gaussian, which errs on the safe side.
    tolerance = 0.3 if scheme == "dqpsk" else 0.15
    assert implied == pytest.approx(np.mean((llr < 0) != bits), rel=tolerance)


@pytest.mark.parametrize(
    ("scheme", "step_rad", "right"), [("dqpsk", np.pi / 2, "8psk"), ("bpsk", np.pi, "qpsk")]
)
def test_a_constellation_that_turns_is_not_reported_as_a_lock(scheme, step_rad, right):
    steps = np.random.default_rng(1).integers(0, 4, 8000) + 0.5
    sent = np.exp(1j * step_rad * np.cumsum(steps)).astype(np.complex64)
    air = through("channel", through("mod", sent, continuous=True, sps=4), snr=20, seed=1)
    wrong = observe("sync", air, continuous=True, sps=4, scheme=scheme)
    assert "may be false" in wrong.summary and f"--scheme {right}" in wrong.warnings
    true = observe("sync", air, continuous=True, sps=4, scheme=right)
    assert "in lock" in true.summary and not true.warnings


@pytest.mark.parametrize("scheme", ["qpsk", "8psk"])
@pytest.mark.parametrize("late", range(4))
def test_full_raised_cosine_pulses_lock(scheme, late):
    times = np.arange(-32, 33) / 4 + 1e-6
    pulse = np.sinc(times) * np.cos(np.pi * times / 4) / (1 - times**2 / 4)
    impulses = np.kron(np.random.default_rng(late).choice(points(scheme), 1400), [1, 0, 0, 0])
    air = np.pad(np.convolve(impulses, pulse), 4800 + late).astype(np.complex64)
    air += noise(air.size, 2e-5)
    options = {"continuous": True, "scheme": scheme, "rolloff": 0.25}
    locked = observe("sync", air, sps=4, **options)
    errors = np.abs(locked.output[1800:2500, None] - points(scheme)).min(axis=1)
    assert "in lock" in locked.summary and np.mean(errors**2) < 0.02
    assert "in lock" not in observe("sync", air, sps=5, **options).summary


@pytest.mark.parametrize(("rate", "rolloff"), [(140, 0.6), (108, 0.35)])
def test_under_two_samples_a_symbol(rate, rolloff):
    air = through("mod", random_symbols("qpsk", 6000), continuous=True, sps=4, rolloff=rolloff)
    air = through("resample", air, rate=288, to=rate, passband=0.95)
    symbols = through("sync", air, continuous=True, scheme="qpsk", sps=rate / 72, rolloff=rolloff)
    errors = np.abs(symbols[1000:5000, None] - points("qpsk")).min(axis=1)
    assert np.mean(errors**2) < 0.01
