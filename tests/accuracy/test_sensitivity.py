"""The SNR that we and the peers need for a packet loss: docs/ofdm.md, and the README's margins."""

import math
from functools import cache
from pathlib import Path

import pytest
from accuracy.measure import SEED, Interval, assert_inside, assert_near, share_of
from support import require, shell

from scripts.sensitivity import HIGHEST_DB, PACKETS, contests, lost_packets

pytestmark = pytest.mark.verify

UNCODED = "liquid-dsp, uncoded"
CODED = "liquid-dsp, K = 7"
GNU_RADIO = "GNU Radio, its own frames"
# By the table's row, whether it fades, and whose receiver it is: the SNR for each packet loss.
NEEDED_DB = {
    (UNCODED, False, "ours"): {0.1: 10.3, 0.01: 11.5},
    (UNCODED, False, "theirs"): {0.1: 11.0, 0.01: 12.3},
    (UNCODED, True, "ours"): {0.1: 30.6, 0.01: 40.5},
    (CODED, False, "ours"): {0.1: 1.8, 0.01: 2.7},
    (CODED, False, "theirs"): {0.1: 3.8, 0.01: 5.2},
    (CODED, True, "ours"): {0.1: 7.8, 0.01: 11.9},
    (CODED, True, "theirs"): {0.1: 20.7},
    (GNU_RADIO, False, "ours"): {0.1: 9.9, 0.01: 11.6},
    (GNU_RADIO, False, "theirs"): {0.1: 17.9, 0.01: 18.6},
}
# By whether it fades, and the packet loss. Fading flattens the curve, so the SNR is less certain.
TOLERANCE_DB = {False: {0.1: 0.3, 0.01: 0.7}, True: {0.1: 2, 0.01: 5}}


def losses_at(snrs_db, row, fading, whose):
    require(shell("/usr/bin/python3 -c 'import gnuradio'").returncode == 0, "GNU Radio")
    require(Path("/usr/include/liquid/liquid.h").exists(), "liquid-dsp")
    [contest] = [it for it in contests() if (it.name, it.fading) == (row, fading)]
    modem = getattr(contest, whose)
    if modem is None:
        pytest.skip("needs LIQUID_FEC: see scripts/sensitivity.py")
    return [share_of(it, PACKETS) for it in lost_packets(modem, snrs_db, fading, SEED)]


@cache
def needed_db(row, fading, whose, loss):
    """From the line in log loss through two SNRs, one on each side of the stated one."""
    step_db = TOLERANCE_DB[fading][loss] * 0.8
    first_db = NEEDED_DB[row, fading, whose][loss] - step_db / 2
    below, above = losses_at([first_db, first_db + step_db], row, fading, whose)
    assert below.value > above.value > 0, f"the losses {below} and {above} show no slope"
    nepers_per_db = math.log(below.value / above.value) / step_db
    middles = [math.sqrt(a * b) for a, b in zip(below, above, strict=True)]
    return Interval(*middles).map(
        lambda it: first_db + step_db / 2 + math.log(it / loss) / nepers_per_db
    )


@pytest.mark.parametrize(
    ("row", "fading", "whose", "loss"), [(*key, it) for key in NEEDED_DB for it in NEEDED_DB[key]]
)
def test_the_snr_needed(row, fading, whose, loss):
    needed = needed_db(row, fading, whose, loss)
    stated_db = NEEDED_DB[row, fading, whose][loss]
    assert_near(needed, stated_db, TOLERANCE_DB[fading][loss], f"the SNR of {whose}, {row}")


@pytest.mark.parametrize(("row", "never"), [(UNCODED, 0.1), (CODED, 0.01)])
def test_on_multipath_the_peers_loss_has_a_floor(row, never):
    [floor] = losses_at([HIGHEST_DB], row, True, "theirs")
    assert_inside(floor, never, 1, "the floor")


@pytest.mark.parametrize(("row", "stated_db"), [(GNU_RADIO, 8), (UNCODED, 0.7), (CODED, 2)])
def test_our_margin_at_10_percent_loss(row, stated_db):
    theirs, ours = (needed_db(row, False, whose, 0.1) for whose in ("theirs", "ours"))
    margin_db = theirs.value - ours.value
    reach_db = math.hypot(theirs.high - theirs.low, ours.high - ours.low) / 2
    margin = Interval(margin_db - reach_db, margin_db, margin_db + reach_db)
    assert_near(margin, stated_db, 0.4, f"the margin over {row}")
