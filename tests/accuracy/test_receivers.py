"""Every receiver is within 0.2 dB of the closed form, or of the loss that the manual states.

Most run at a BER of 1e-2, where a bit tells four times as much about the loss as it does at 1e-3.
"""

from typing import NamedTuple

import pytest
from accuracy import receivers
from accuracy.measure import assert_inside
from accuracy.theory import BITS_PER_SYMBOL

TOLERANCE_DB = 0.2


class Case(NamedTuple):
    receiver: str
    scheme: str
    ber: float
    frames: int
    stated_loss_db: float = 0
    most_lost: float = 0  # a share of the frames
    most_spoiled: float = 0

    def __str__(self):
        return f"{self.receiver}-{self.scheme}-{self.ber:g}"


CASES = [
    *(
        Case(receiver, scheme, 1e-2, 200)
        for receiver in ("symbols", "symbols_with_sync", "ofdm", "carrier")
        for scheme in BITS_PER_SYMBOL
    ),
    # Rare slips and outliers show only at a lower BER.
    *(
        Case(receiver, scheme, 1e-3, 300)
        for receiver in ("symbols_with_sync", "ofdm", "carrier")
        for scheme in ("qpsk", "16qam", "64qam")
    ),
    Case("ofdm", "qpsk", 1e-4, 800),
    Case("ofdm", "16qam", 1e-4, 800),
    Case("ofdm_with_sync", "qpsk", 1e-2, 100),
    Case("ofdm_with_sync", "64qam", 1e-2, 200),
    Case("gold", "qpsk", 1e-2, 70),
    Case("zcz", "dbpsk", 1e-2, 40),
    Case("continuous", "bpsk", 1e-3, 400, stated_loss_db=0.15, most_lost=0.02),
    Case("continuous", "qpsk", 1e-3, 300, stated_loss_db=0.15, most_lost=0.005),
    Case("continuous", "8psk", 1e-3, 200, stated_loss_db=0.15, most_lost=0.005),
    Case("continuous", "16qam", 1e-3, 200, stated_loss_db=0.15, most_lost=0.005),
    Case("continuous", "64qam", 1e-3, 200, stated_loss_db=0.1, most_lost=0.005),
    Case("continuous", "256qam", 1e-3, 200, stated_loss_db=0.2, most_lost=0.005),
    *(Case("wifi", scheme, 1e-2, 300) for scheme in ("bpsk", "qpsk", "16qam", "64qam")),
    # GNU Radio's header is 32 uncoded bits of BPSK, which with `qpsk` are 6 dB under the payload.
    # An ideal receiver would lose 3 % of the `bpsk` frames here, and 37 % of the `qpsk` ones.
    Case("gnuradio", "bpsk", 1e-3, 300, most_lost=0.08, most_spoiled=0.01),
    Case("gnuradio", "qpsk", 1e-3, 500, stated_loss_db=0.2, most_lost=0.48, most_spoiled=0.04),
    Case("gnuradio", "8psk", 1e-2, 500, most_lost=0.005),
]


def assert_holds(case, added_noise_db=0):
    measure = getattr(receivers, case.receiver)
    result = measure(case.scheme, case.ber, case.frames, added_noise_db)
    most_db = case.stated_loss_db + TOLERANCE_DB
    assert_inside(result.loss_db, -TOLERANCE_DB, most_db, f"the loss of {case}")
    assert result.lost <= case.most_lost
    assert result.spoiled <= case.most_spoiled


def quick_unless_long(case):
    is_long = case.ber < 1e-3 or (case.ber < 1e-2 and case.scheme in ("8psk", "64qam", "256qam"))
    return pytest.param(case, marks=[pytest.mark.verify] if is_long else [])


@pytest.mark.parametrize("case", [quick_unless_long(it) for it in CASES], ids=str)
def test_the_loss_is_within_0_2_db(case):
    assert_holds(case)


def quick_if_cheap(case):
    is_cheap = case.scheme == "64qam" and case.ber == 1e-2
    return pytest.param(case, marks=[] if is_cheap else [pytest.mark.verify])


@pytest.mark.parametrize("case", [quick_if_cheap(it) for it in CASES], ids=str)
def test_the_check_rejects_0_3_db_more_noise(case):
    with pytest.raises(AssertionError, match="the loss of"):
        assert_holds(case, added_noise_db=0.3)


def test_the_check_rejects_too_few_frames():
    with pytest.raises(AssertionError, match="the loss of"):
        assert_holds(Case("ofdm", "qpsk", 1e-3, frames=4))
