"""The measured figures of docs/codes.md: frames against closed forms and published curves."""

import math

import pytest
from accuracy import receivers
from accuracy.measure import assert_inside, assert_near, ber_of, failed_share
from accuracy.theory import BITS_PER_SYMBOL, db, q_function

verify = pytest.mark.verify

TWO_WORDS = 239  # payload bytes that, with their CRC, fill two LDPC words of 972 bits
EIGHT_WORDS = 968


def send(frames, ebn0_db, **frame):
    return receivers.symbols.count_errors(frames, {"ebn0": ebn0_db}, **frame)


def assert_within_factor(interval, expected, factor, what):
    assert_inside(interval, expected / factor, expected * factor, what)


def word_errors(result, words=2):
    """The share of the words that are wrong, where a frame has so many."""
    return failed_share(result).map(lambda it: 1 - (1 - it) ** (1 / words))


@pytest.mark.parametrize(
    ("ber", "frames", "tolerance_db"),
    [(5e-2, 400, 0.08), (1e-3, 500, 0.1), pytest.param(1e-4, 3000, 0.1, marks=verify)],
)
@pytest.mark.parametrize("scheme", BITS_PER_SYMBOL)
def test_uncoded_schemes_lie_on_the_textbook_curve(scheme, ber, frames, tolerance_db):
    result = receivers.symbols(scheme, ber, frames)
    assert_near(result.loss_db, 0, tolerance_db, f"the loss of {scheme} at {ber:g}")
    assert result.lost <= 0.01


def hamming_ber(ebn0_db):
    p = q_function(math.sqrt(2 * 26 / 31 * 10 ** (ebn0_db / 10)))
    # The number of words of each weight; an error pattern is decoded to the word nearest it.
    counts = [1, 0]
    for w in range(1, 31):
        counts.append((math.comb(31, w) - counts[w] - (32 - w) * counts[w - 1]) // (w + 1))
    chance = [p**w * (1 - p) ** (31 - w) for w in range(33)]
    return sum(
        w / 31 * counts[w] * (chance[w] + w * chance[w - 1] + (31 - w) * chance[w + 1])
        for w in range(3, 32)
    )


@pytest.mark.parametrize(
    ("ebn0_db", "frames", "stated", "factor"), [(4, 500, 1.32e-2, 1.05), (7, 2000, 1.53e-4, 1.2)]
)
def test_hamming_matches_its_closed_form(ebn0_db, frames, stated, factor):
    ber = ber_of(send(frames, ebn0_db, fec="hamming", size=1023))
    assert_within_factor(ber, hamming_ber(ebn0_db), factor, "the BER")
    assert_within_factor(ber, stated, factor, "the BER")


@pytest.mark.parametrize(
    ("scheme", "ebn0_db", "frames", "stated", "reference", "factor"),
    [
        ("bpsk", 1, 2000, 4.0e-2, 3.86e-2, 1.15),
        ("qpsk", 1, 2000, 4.0e-2, 3.86e-2, 1.15),
        ("bpsk", 2, 6000, 5.0e-3, 4.80e-3, 1.2),
        ("qpsk", 2, 6000, 5.0e-3, 4.80e-3, 1.2),
        ("bpsk", 3, 12_000, 3.6e-4, 3.57e-4, 1.3),
        ("qpsk", 3, 12_000, 3.6e-4, 3.57e-4, 1.3),
        pytest.param("bpsk", 4, 100_000, 1.7e-5, 1.75e-5, 1.4, marks=verify),
        pytest.param("qpsk", 4, 100_000, 1.7e-5, 1.75e-5, 1.4, marks=verify),
        pytest.param("qpsk", 5, 500_000, 4.3e-7, 4.40e-7, 2, marks=verify),
    ],
)
def test_conv_matches_the_reference(scheme, ebn0_db, frames, stated, reference, factor):
    tail_db = db(1006 / 1000)  # the reference does not charge for the tail
    ber = ber_of(send(frames, ebn0_db + tail_db, scheme=scheme, size=121))
    assert_within_factor(ber, stated, factor, f"the BER at {ebn0_db} dB")
    assert_within_factor(ber, reference, factor, f"the BER at {ebn0_db} dB")


@pytest.mark.parametrize(
    ("frames", "factor"), [(4000, 1.8), pytest.param(16_000, 1.4, marks=verify)]
)
@pytest.mark.parametrize(
    ("fec", "ebn0_db", "stated", "distance", "weights"),
    [  # Haccoun and Begin's information weights, from the free distance on
        ("conv-2/3", 4.25, 3.2e-5, 6, (3, 70, 285, 1276, 6160, 27128, 117019)),
        ("conv-3/4", 4.75, 3.7e-5, 5, (42, 201, 1492, 10469, 62935, 379644)),
    ],
)
def test_punctured_codes_lie_by_their_union_bound(
    fec, ebn0_db, stated, distance, weights, frames, factor
):
    period = int(fec[5])
    snr = 2 * period / (period + 1) * 10 ** (ebn0_db / 10)
    terms = [w * q_function(math.sqrt(d * snr)) for d, w in enumerate(weights, distance)]
    ber = ber_of(send(frames, ebn0_db, fec=fec))
    assert_within_factor(ber, stated, factor, f"the BER of {fec}")
    assert_within_factor(ber, sum(terms) / period, factor, f"the BER of {fec}")


@pytest.mark.parametrize(
    ("ebn0_db", "frames", "stated", "factor"),
    [
        (1.25, 3000, 6e-2, 1.4),
        pytest.param(1.5, 20_000, 5.7e-3, 1.5, marks=verify),
    ],
)
def test_ldpc_1944(ebn0_db, frames, stated, factor):
    rate = word_errors(send(frames, ebn0_db, fec="ldpc", size=TWO_WORDS))
    assert_within_factor(rate, stated, factor, f"the word error rate at {ebn0_db} dB")


@pytest.mark.parametrize(
    ("ebn0_db", "frames", "least", "most"),
    [(1.35, 2000, 0.01, 1), (1.55, 4000, 0, 0.01), (1.75, 10_000, 0, 1e-3)],
)
def test_ldpc_1944_falls_through_one_word_in_100_near_1_45_db(ebn0_db, frames, least, most):
    rate = word_errors(send(frames, ebn0_db, fec="ldpc", size=TWO_WORDS))
    assert_inside(rate, least, most, f"the word error rate at {ebn0_db} dB")


@pytest.mark.parametrize(("size", "words"), [(TWO_WORDS, 2), (EIGHT_WORDS, 8)])
def test_through_ofdm_ldpc_loses_under_one_word_in_100_at_1_7_db(size, words):
    result = receivers.ofdm.count_errors(4000 // words, {"ebn0": 1.7}, fec="ldpc", size=size)
    assert_inside(word_errors(result, words), 0, 0.01, "the word error rate")


@pytest.mark.parametrize(
    ("fec", "size", "failing_db", "working_db"),
    [("ldpc-2/3", 158, 1.75, 2.5), ("ldpc-3/4", 178, 2.25, 3), ("ldpc-5/6", 198, 3, 3.75)],
)
def test_the_other_ldpc_rates_fall_where_they_should(fec, size, failing_db, working_db):
    assert_inside(failed_share(send(300, failing_db, fec=fec, size=size)), 0.05, 1, fec)
    assert_inside(failed_share(send(2000, working_db, fec=fec, size=size)), 0, 0.01, fec)


@pytest.mark.parametrize(
    ("ebn0_db", "frames", "stated", "factor"),
    [
        (3.5, 15_000, 7.7e-2, 1.2),
        (4, 15_000, 5.2e-3, 1.9),
        pytest.param(4, 100_000, 5.2e-3, 1.3, marks=verify),
    ],
)
def test_ldpc_648(ebn0_db, frames, stated, factor):
    """The payload is 4 bits short of a word."""
    rate = failed_share(send(frames, ebn0_db, fec="ldpc-5/6", size=63))
    assert_within_factor(rate, stated, factor, f"the word error rate at {ebn0_db} dB")


def test_block_fading_matches_the_rayleigh_curve():
    frames = 60_000
    faults = {"ebn0": 20, "block_fading": True}
    result = receivers.symbols.count_errors(frames, faults, scheme="bpsk", fec="none", size=50)
    # Frames in the deepest fades lose their headers, and their errors with them.
    most = result["ber_high"] + 0.5 * result["frames_lost"] / frames
    assert result["ber_low"] < (1 - math.sqrt(100 / 101)) / 2 < most
