"""Quantiles and closed forms, against scipy and the textbooks."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats
from support import q_function

from sdrtool.measure.quantiles import gamma_quantile, student_975
from sdrtool.measure.theory import theory_ber


def test_quantiles_match_scipy():
    for shape in 0.05, 1, 7.5, 99, 101, 1e6:
        ours = gamma_quantile(shape, upper=False), gamma_quantile(shape, upper=True)
        assert ours == pytest.approx(stats.gamma.ppf([0.025, 0.975], shape), rel=1e-4)
    for degrees in 1, 2, 5, 50:
        assert student_975(degrees) == pytest.approx(stats.t.ppf(0.975, degrees), rel=5e-3)


def test_theory_matches_the_textbooks():
    snr = 10**0.8
    q = [q_function(k * math.sqrt(0.8 * snr)) for k in (1, 3, 5)]
    a, b = (math.sqrt(2 * snr * (1 + sign / math.sqrt(2))) for sign in (-1, 1))
    dqpsk = stats.ncx2.sf(b * b, 2, a * a) - special.i0(a * b) * math.exp(-2 * snr) / 2
    assert theory_ber("qpsk", 8) == pytest.approx(1.909e-4, rel=1e-3)
    assert theory_ber("16qam", 8) == pytest.approx((3 * q[0] + 2 * q[1] - q[2]) / 4)
    assert theory_ber("dqpsk", 8) == pytest.approx(dqpsk)
    assert theory_ber("bpsk", 20, "rayleigh") == pytest.approx(2.481e-3, rel=1e-3)
    for scheme in "8psk", "64qam", "dbpsk":
        mean, _ = integrate.quad(
            lambda g, s=scheme: theory_ber(s, 8 + 10 * math.log10(g)) * math.exp(-g),
            0,
            30,
            epsrel=1e-4,
        )
        assert theory_ber(scheme, 8, "rayleigh") == pytest.approx(mean, rel=1e-3)


@pytest.mark.parametrize("scheme", ["bpsk", "8psk", "64qam", "dbpsk", "dqpsk"])
@pytest.mark.parametrize(("ebn0_db", "rice_db"), [(0, -5), (12, 6), (30, 10)])
def test_rician_theory_is_the_mean_over_the_rice_distribution(scheme, ebn0_db, rice_db):
    k_factor = 10 ** (rice_db / 10)
    fade = stats.rice(math.sqrt(2 * k_factor), scale=math.sqrt(0.5 / (1 + k_factor)))
    # Deep fades hold the errors, so the amplitudes are spaced evenly in dB.
    amplitudes = np.geomspace(1e-5, 5, 80)
    rates = [theory_ber(scheme, ebn0_db + 20 * math.log10(it)) for it in amplitudes]
    mean = integrate.trapezoid(rates * fade.pdf(amplitudes) * amplitudes, np.log(amplitudes))
    assert theory_ber(scheme, ebn0_db, "rician", rice_db) == pytest.approx(mean, rel=2e-3)
