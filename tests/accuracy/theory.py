"""Textbook bit error rates on AWGN, with Gray labels. They share no code with the product."""

import math

import numpy as np
from scipy import integrate, optimize, special, stats

BITS_PER_SYMBOL = {
    "bpsk": 1,
    "qpsk": 2,
    "8psk": 3,
    "16qam": 4,
    "64qam": 6,
    "256qam": 8,
    "dbpsk": 1,
    "dqpsk": 2,
}


def db(ratio):
    return 10 * np.log10(ratio)


def q_function(x):
    return special.erfc(x / math.sqrt(2)) / 2


def theory_ber(scheme, ebn0_db):
    ebn0 = 10 ** (ebn0_db / 10)
    if scheme in ("bpsk", "qpsk"):
        return q_function(np.sqrt(2 * ebn0))
    if scheme == "dbpsk":
        return np.exp(-ebn0) / 2
    if scheme == "dqpsk":
        return _dqpsk_ber(ebn0)
    if scheme == "8psk":
        return _8psk_ber(ebn0)
    return _square_qam_ber(BITS_PER_SYMBOL[scheme], ebn0)


def ebn0_for(scheme, ber):
    """The Eb/N0 in dB at which an ideal receiver has this BER."""
    return optimize.brentq(lambda ebn0_db: theory_ber(scheme, ebn0_db) - ber, -60, 40)


def _dqpsk_ber(ebn0):
    """Q1(a, b) - I0(ab) exp(-(a^2 + b^2) / 2) / 2, where Q1 is Marcum's function."""
    a = math.sqrt(2 * ebn0 * (1 - math.sqrt(0.5)))
    b = math.sqrt(2 * ebn0 * (1 + math.sqrt(0.5)))
    marcum_q = stats.ncx2.sf(b**2, df=2, nc=a**2)
    return marcum_q - special.i0e(a * b) * math.exp(-((a - b) ** 2) / 2) / 2


def _8psk_ber(ebn0):
    """The density of the phase error, weighed by the mean wrong bits of each decision sector."""
    esn0 = 3 * ebn0

    def density(angle):
        along = math.sqrt(esn0) * math.cos(angle)
        across = math.sqrt(esn0) * math.sin(angle)
        peak = math.sqrt(math.pi) * along * math.exp(-(across**2)) * special.erfc(-along)
        return (math.exp(-esn0) + peak) / (2 * math.pi)

    edges = np.pi / 8 * np.array([1, 3, 5, 7, 8])
    chances = [2 * integrate.quad(density, *edges[k : k + 2])[0] for k in range(4)]
    return np.dot(chances, [1, 2, 2, 2]) / 3


def _square_qam_ber(bits, ebn0):
    """Each axis is Gray-coded PAM: sum over every level sent and every level decided."""
    levels = np.arange(2 ** (bits // 2))
    half_step = math.sqrt(3 * bits * ebn0 / (2**bits - 1))  # in standard deviations of the noise
    edges = np.r_[-np.inf, 2 * levels[:-1] + 1, np.inf]
    chances = -np.diff(q_function((edges - 2 * levels[:, None]) * half_step))
    labels = (levels ^ levels >> 1).tolist()
    wrong_bits = [[(sent ^ decided).bit_count() for decided in labels] for sent in labels]
    return np.sum(chances * wrong_bits) / (levels.size * bits / 2)
