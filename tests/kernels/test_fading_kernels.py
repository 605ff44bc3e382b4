"""The smoother of fading gains, against Gaussian regression in plain numpy."""

import numpy as np
import pytest
from frame_format import points
from support import noise

from sdrtool.kernels import fading
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.tracking import KnownSymbols

pytestmark = pytest.mark.usefixtures("level")

# Nothing adapts under these, so the smoother is linear.
FIXED = fading.FadingSettings(1e-4, 1e12, 1e12, 0.05, 8, 1e-30, 0)
ADAPTIVE = fading.FadingSettings(1e-4, 256, 256, 0.05, 8, 1e-6, 0.02)


def inputs(fingers, training, bits):
    count, n_fingers = fingers.shape
    values = Ragged.single(fingers.astype(np.complex64).ravel())
    known = KnownSymbols(
        Ragged.single(training.astype(np.complex64)),
        np.zeros(count, np.complex64),
        np.array([count]),
        np.array([bits]),
    )
    return fading.FingerRows(values, np.array([n_fingers]), np.zeros(1)), known


def models(*wanders):
    return np.array(list(wanders), fading.FADING_MODEL)


@pytest.mark.parametrize("n_fingers", [1, 3])
def test_each_gain_is_the_regression_on_all_the_other_symbols(n_fingers):
    count, gain_wander, slope_wander = 101, 1e-3, 1e-5
    times = np.arange(count)
    sent = np.random.default_rng(1).choice(points("qpsk"), count)
    gains = 4 * np.exp(0.01j * np.outer(times, 1 + np.arange(n_fingers)))
    fingers = gains * sent[:, None] + noise(count * n_fingers).reshape(count, -1)
    symbols, variances, _ = fading.smooth_fading(
        *inputs(fingers, sent, 2), False, FIXED, models((gain_wander, slope_wander)), passes=1
    )

    ramps = np.maximum(times[:, None] - times - 1, 0)
    covariance = 1 + 1e-4 * np.outer(times, times) + gain_wander * np.minimum.outer(times, times)
    covariance = (covariance + slope_wander * ramps @ ramps.T) * (np.mean(abs(fingers) ** 2) - 1)
    precision = np.linalg.inv(covariance + np.eye(count))
    tones = fingers * sent.conj()[:, None]
    others = tones - precision @ tones / precision.diagonal()[:, None]
    strength = np.sum(abs(others) ** 2, axis=1)
    expected = np.sum(fingers * others.conj(), axis=1) / strength
    assert np.abs(symbols.values - expected).max() < 2e-3
    assert variances.values == pytest.approx(1 / precision.diagonal() / strength, rel=2e-3)


@pytest.mark.parametrize("truth", [0, 1, 2])
def test_the_bank_finds_how_fast_a_gain_wanders(truth):
    count, wanders = 3000, [1e-6, 3e-5, 1e-3]
    rng = np.random.default_rng(truth)
    sent = rng.choice(points("qpsk"), count)
    gains = 20 * np.exp(1j * rng.normal(0, np.sqrt(wanders[truth]), count).cumsum())
    rows = inputs((gains * sent + noise(count))[:, None], sent[:64], 2)
    scores = fading.fit_fading(*rows, True, ADAPTIVE, models(*[(it, 0) for it in wanders]))
    assert scores.argmax() == truth


@pytest.mark.parametrize("size", [0, 1e-30, 1e30])
@pytest.mark.parametrize("bits", [0, 1, 3, 8])
def test_any_input_gives_finite_results(size, bits):
    fingers = noise(8 * 333).reshape(-1, 8).astype(complex)
    fingers[100:] *= size
    rows = inputs(fingers, np.ones(50), bits)
    bank = models((4e-2, 3e-2), (0, 1e-13))
    assert np.isfinite(fading.fit_fading(*rows, True, ADAPTIVE, bank)).all()
    for model in bank[:1], bank[1:]:
        symbols, variances, outliers = fading.smooth_fading(*rows, True, ADAPTIVE, model, 3)
        assert all(np.isfinite(it.values).all() for it in (symbols, variances, outliers))
        assert variances.values.min() > 0
