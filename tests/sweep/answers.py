"""What a search should find for uncoded QPSK frames of 100 bytes, and how often."""

import math

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import binom
from support import q_function

FRAME_BITS = 8 * 104  # The CRC must be right too.


def awgn_ber(ebn0):
    return q_function(math.sqrt(2 * ebn0))


def awgn_fer(ebn0):
    return 1 - (1 - awgn_ber(ebn0)) ** FRAME_BITS


def rayleigh_ber(ebn0):
    return (1 - math.sqrt(ebn0 / (1 + ebn0))) / 2


def rayleigh_fer(ebn0):
    return quad(lambda faded: awgn_fer(faded) * math.exp(-faded / ebn0) / ebn0, 0, 40)[0]


def ebn0_db_for(closed_form, rate):
    return brentq(lambda ebn0_db: closed_form(10 ** (ebn0_db / 10)) - rate, 0, 40)


def assert_coverage(name, found, answer_db):
    """Each search gave the low end of its interval, its value and the high end."""
    searches = len(found)
    low, value, high = np.array(found).T - answer_db
    held = np.count_nonzero((low < 0) & (high > 0))
    rms_db = np.sqrt(np.mean(value**2))
    width_db = np.median(high - low)
    print(f"{name}: {held} of {searches}, {width_db:.2f} dB wide, {rms_db:.2f} dB rms")
    assert held >= binom.ppf(0.01, searches, 0.95)
    # The value has no bias to speak of, and its interval is not idly wide.
    assert abs(value.mean()) < 4 * rms_db / math.sqrt(searches) and width_db < 12 * rms_db
