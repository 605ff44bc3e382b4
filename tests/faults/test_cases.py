"""Neither a lower SNR nor a simpler option beats the default receivers: scripts/faults/."""

from collections import Counter

import numpy as np
import pytest
from scipy.stats import binomtest
from support import ROOT, slow

from scripts.faults import tolerances
from scripts.faults.cases import Score, examine
from scripts.faults.draw import Case, draw_case
from scripts.faults.trial import Link, Trial

QUICK_SEEDS = (1, 3, 6, 7, 22, 35)  # They draw each waveform. The release loses the last two.


@pytest.mark.parametrize(
    "seed", [seed if seed in QUICK_SEEDS else slow(seed) for seed in range(200)]
)
def test_nothing_simpler_beats_the_default(seed):
    assert examine(draw_case(seed), {}, Counter()) is None


def test_a_receiver_that_is_beaten_is_caught():
    frame = {"scheme": "16qam", "fec": "conv", "size": 100}
    case = Case(1, Link("ofdm", {"preamble": "halves"}), frame, {"cfo": 1000}, margin_db=6)
    assert "beats the default" in examine(case, {"estimator": "ls"}, Counter())


@pytest.mark.parametrize(("rival", "default"), [(2, 0), (14, 1), (30, 31)])
def test_the_sign_test(rival, default):
    expected = binomtest(rival, rival + default, alternative="greater").pvalue
    assert Score(rival, default).chance == pytest.approx(expected)


def test_wifi_is_decoded_through_a_fade_far_below_its_mean():
    """Its bits are interleaved within one symbol, so those in a fade must not be rounded to 0."""
    link = Link("ofdm", {"link": "wifi"}, rate_hz=2e7)
    fading = {"profile": "flat", "doppler": 960}
    trial = Trial(link, {"mbps": 6, "size": 1500}, fading, count=16, seed=1)
    assert np.count_nonzero(trial.errors(trial.air(35), {})) <= 1


@pytest.mark.verify
def test_the_manual_has_the_table_of_tolerances():
    """Another CPU rounds differently, which may move a few cells that lie near their limit."""
    manual = (ROOT / "docs" / "faults.md").read_text()
    measured = tolerances.table().splitlines()
    stated = manual[manual.index(measured[0]) :].splitlines()[: len(measured)]
    cells = ["".join(lines).split("|") for lines in (measured, stated)]
    assert sum(new != old for new, old in zip(*cells, strict=True)) <= 3, "\n".join(measured)
