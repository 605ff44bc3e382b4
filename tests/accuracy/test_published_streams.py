"""The three continuous links, made by numpy and joined in mid-stream, against theory."""

import json

import numpy as np
import pytest
from accuracy.measure import SEED, assert_inside, assert_near, ber_of, loss_db, output
from accuracy.theory import BITS_PER_SYMBOL, db, ebn0_for
from endless import TEST_VECTOR, published
from support import message

RANDOM = message(220, seed=5)


def with_words(data, run):
    return b"".join(TEST_VECTOR[:2] + data[it : it + run] for it in range(0, len(data), run))


def words(period, **options):
    return {"sync_word": "1f35", "sync_period": period, **options}


# Each has a link, the vector that is sent, what should come out of it, and the receiver's options.
CASES = {
    "dbpsk": ("dbpsk", RANDOM, RANDOM, {}),
    "dbpsk-vector": ("dbpsk", TEST_VECTOR, TEST_VECTOR, {}),
    "qpsk": ("qpsk-rrc", with_words(RANDOM, 10), RANDOM, words(48)),
    "qpsk-24": ("qpsk-rrc", with_words(RANDOM, 4), RANDOM, words(24)),
    "qpsk-vector": ("qpsk-rrc", TEST_VECTOR, TEST_VECTOR, words(16, keep_sync_word=True)),
    "16qam": ("16qam-rrc", with_words(RANDOM, 22), RANDOM, words(48)),
    "16qam-vector": ("16qam-rrc", TEST_VECTOR, TEST_VECTOR, words(8, keep_sync_word=True)),
    "zcz": ("zcz-cdma", RANDOM, RANDOM, {}),
}


def receive(case, bits, margin_db=0, **more):
    link, vector, expected, options = CASES[case]
    scheme = "dbpsk" if link == "zcz-cdma" else link.removesuffix("-rrc")
    ebn0_db = ebn0_for(scheme, 1e-3) + margin_db
    data = np.resize(np.frombuffer(vector, np.uint8), bits // 8).tobytes()
    stages = [
        ("despread" if case == "zcz" else "sync", {"continuous": True, **options, **more}),
        ("demod", {"bare": True, "bits": True}),
        ("ber", {"bare": True, "reference": expected, "margin": 64, "json": True}),
    ]
    air = published(link, data, ebn0_db + db(BITS_PER_SYMBOL[scheme]), SEED)
    result = json.loads(output(stages, air, link).tobytes())
    assert (result["frames_lost"], result["slips"], result["inverted"]) == (0, 0, False)
    assert result["bits"] > 0.95 * bits * len(expected) / len(vector) - 500
    return result, scheme, ebn0_db


@pytest.mark.parametrize("case", CASES)
def test_a_strong_signal_comes_out_whole_and_with_no_rotation(case):
    result, _, _ = receive(case, 2000 if case == "zcz" else 40_000, margin_db=6)
    assert result["bit_errors"] == 0


@pytest.mark.verify
@pytest.mark.parametrize("case", CASES)
def test_the_loss_is_under_half_a_db(case):
    result, scheme, ebn0_db = receive(case, 200_000 if case == "zcz" else 2_000_000)
    # An adaptive equaliser learns a vector of a few symbols, and so may beat theory.
    assert_inside(loss_db(ber_of(result), scheme, ebn0_db), -0.5, 0.5, f"the loss of {case}")


@pytest.mark.verify
@pytest.mark.parametrize(("case", "stated_db"), [("qpsk", 3.3), ("16qam", 2.1), ("qpsk-24", 0.25)])
def test_the_loss_of_the_published_interpolation(case, stated_db):
    """At 48 symbols the offset is so near half a cycle that noise often takes it the wrong way."""
    result, scheme, ebn0_db = receive(case, 2_000_000, tracking="interpolate")
    assert_near(loss_db(ber_of(result), scheme, ebn0_db), stated_db, 0.4, f"interpolating {case}")
