"""Whole pipelines against closed forms and published curves."""

import json
import math

import numpy as np
import pytest
from support import q_function

from sdrtool import build_stage
from sdrtool.measure.theory import theory_ber
from sdrtool.pipeline.chain import run_chain

TWO_WORDS = 239  # payload bytes that, with their CRC, fill two LDPC words of 972 bits


def measure(frames, ebn0, via_ofdm=False, channel=None, **frame):
    stages = [
        ("frame", {"test": frames, **frame}),
        *[("ofdm-tx", {})] * via_ofdm,
        ("channel", {"ebn0": ebn0, "seed": 1, **(channel or {})}),
        *[("ofdm-rx", {})] * via_ofdm,
        ("ber", {"json": True, "frames": frames}),
    ]
    output = run_chain([(name, build_stage(name, **options)) for name, options in stages])
    result = json.loads(np.concatenate(list(output)).tobytes())
    print(frame, ebn0, {key: result[key] for key in ("ber", "fer", "frames_lost", "bit_errors")})
    return result


def assert_agrees(result, expected, its_own_error=0.0):
    """Within four standard deviations, taken from the errors of each frame."""
    errors, frames = result["bit_errors"], result["frames"]
    deviation = math.sqrt(result["bit_errors_squared"] - errors**2 / frames) / result["bits"]
    assert errors >= 100
    assert abs(result["ber"] - expected) < 4 * math.hypot(deviation, its_own_error * expected / 2)


@pytest.mark.parametrize(
    ("scheme", "ebn0s"),
    [
        ("bpsk", (0, 4, 8)),
        ("qpsk", (0, 4, 8)),
        ("8psk", (2, 7, 11)),
        ("16qam", (3, 8, 12)),
        ("64qam", (6, 12, 16)),
        ("256qam", (10, 16, 21)),
        ("dbpsk", (3, 6, 9)),
        ("dqpsk", (3, 7, 10)),
    ],
)
def test_uncoded_schemes_lie_on_the_textbook_curve(scheme, ebn0s):
    for ebn0 in ebn0s:
        result = measure(400, ebn0, scheme=scheme, fec="none")
        assert_agrees(result, theory_ber(scheme, ebn0))
        assert result["frames_lost"] <= 4


@pytest.mark.parametrize("scheme", ["bpsk", "qpsk"])
@pytest.mark.parametrize(
    ("ebn0", "frames", "ber", "error"),
    [
        (1, 1000, 3.86e-2, 0.04),
        (2, 3000, 4.80e-3, 0.06),
        (3, 10_000, 3.57e-4, 0.09),
        pytest.param(4, 100_000, 1.75e-5, 0.16, marks=pytest.mark.verify),
        pytest.param(5, 500_000, 4.40e-7, 0.05, marks=pytest.mark.verify),
    ],
)
def test_conv_matches_the_reference(scheme, ebn0, frames, ber, error):
    tail_db = 10 * math.log10(1006 / 1000)  # the reference does not charge for the tail
    assert_agrees(measure(frames, ebn0 + tail_db, scheme=scheme, size=121), ber, error)


@pytest.mark.parametrize(
    ("fec", "ebn0", "distance", "weights"),
    [  # Haccoun and Begin's information weights, from the free distance on
        ("conv-2/3", 4.25, 6, (3, 70, 285, 1276, 6160, 27128, 117019)),
        ("conv-3/4", 4.75, 5, (42, 201, 1492, 10469, 62935, 379644)),
    ],
)
def test_punctured_codes_lie_just_under_their_union_bound(fec, ebn0, distance, weights):
    period = int(fec[5])
    snr = 2 * period / (period + 1) * 10 ** (ebn0 / 10)
    terms = [w * q_function(math.sqrt(d * snr)) for d, w in enumerate(weights, distance)]
    print(sum(terms) / period)
    assert_agrees(measure(4000, ebn0, fec=fec), sum(terms) / period, 0.1)


@pytest.mark.parametrize("ebn0", [4, 7])
def test_hamming_matches_its_closed_form(ebn0):
    p = q_function(math.sqrt(2 * 26 / 31 * 10 ** (ebn0 / 10)))
    # The number of words of each weight; an error pattern is decoded to the word nearest it.
    counts = [1, 0]
    for w in range(1, 31):
        counts.append((math.comb(31, w) - counts[w] - (32 - w) * counts[w - 1]) // (w + 1))
    chance = [p**w * (1 - p) ** (31 - w) for w in range(33)]
    expected = sum(
        w / 31 * counts[w] * (chance[w] + w * chance[w - 1] + (31 - w) * chance[w + 1])
        for w in range(3, 32)
    )
    assert_agrees(measure(500, ebn0, fec="hamming", size=1023), expected)


def word_error_rate(result, words=2):
    return 1 - (1 - result["fer"]) ** (1 / words)


@pytest.mark.parametrize(("ebn0", "published"), [(1.25, 0.23), (1.5, 0.049), (1.75, 7.2e-3)])
def test_ldpc_1944_is_at_least_as_good_as_the_published_decoder(ebn0, published):
    rate = word_error_rate(measure(2000, ebn0, fec="ldpc", size=TWO_WORDS))
    assert rate < published
    assert ebn0 > 1.25 or rate > 0.01  # far better than sum-product would mean too little noise


def test_ldpc_loses_one_word_in_100_by_1_5_db():
    assert word_error_rate(measure(5000, 1.5, fec="ldpc", size=TWO_WORDS)) < 1e-2


@pytest.mark.parametrize(("size", "words"), [(TWO_WORDS, 2), (968, 8)])
def test_the_blind_ofdm_receiver_costs_ldpc_under_1_db(size, words):
    """With no waveform, one word in 100 is still lost at 1.4 dB."""
    offsets = {"cfo": 3125, "ppm": 20, "delay": 0.3}
    ideal = measure(8000 // words, 1.4, fec="ldpc", size=size)
    blind = measure(8000 // words, 2.4, via_ofdm=True, channel=offsets, fec="ldpc", size=size)
    assert word_error_rate(blind, words) < 1e-2 < word_error_rate(ideal, words)


@pytest.mark.parametrize(
    ("fec", "size", "failing", "working"),
    [("ldpc-2/3", 158, 1.75, 2.5), ("ldpc-3/4", 178, 2.25, 3), ("ldpc-5/6", 198, 3, 3.75)],
)
def test_the_other_ldpc_rates_fall_where_they_should(fec, size, failing, working):
    assert measure(300, failing, fec=fec, size=size)["fer"] > 0.05
    assert measure(2000, working, fec=fec, size=size)["fer"] < 0.01


@pytest.mark.parametrize(
    ("ebn0", "best", "worst"), [(3.5, 6.53e-2, 8.62e-2), (4, 4.39e-3, 8.95e-3)]
)
def test_ldpc_648_matches_aff3cts_sum_product(ebn0, best, worst):
    """Between its curves for 40 and 10 iterations. The payload is 4 bits short of a word."""
    assert 0.75 * best < measure(15_000, ebn0, fec="ldpc-5/6", size=63)["fer"] < 1.15 * worst


def test_block_fading_matches_the_rayleigh_curve():
    result = measure(60_000, 20, channel={"block_fading": True}, scheme="bpsk", fec="none", size=50)
    # Frames in the deepest fades lose their headers, and their errors with them.
    most = result["ber_high"] + 0.5 * result["frames_lost"] / 60_000
    assert result["ber_low"] < theory_ber("bpsk", 20, "rayleigh") < most
