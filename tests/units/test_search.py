"""The search where a whole batch has one fade. Counts are drawn here, as a link would be slow."""

import math

import numpy as np
import pytest
from sweep.answers import FRAME_BITS, assert_coverage, awgn_ber, ebn0_db_for, rayleigh_fer

from sdrtool.measure.results import complete
from sdrtool.sweep.model import PointModel
from sdrtool.sweep.point import StoppingRule
from sdrtool.sweep.search import Search
from sdrtool.sweep.target import RateRun, Target

MODEL = PointModel(FRAME_BITS, has_independent_frames=False, has_static_fade=True)
RULE = StoppingRule(min_errors=25, min_frame_errors=5, max_bits=2 * 10**8)
TARGET = Target("fer", 0.1)


def result_of(batch):
    random = np.random.default_rng(batch.seed)
    ebn0 = 10 ** (float(batch.point["ebn0"]) / 10) * random.exponential()
    errors = random.binomial(FRAME_BITS, awgn_ber(ebn0), batch.frames)
    known = {
        "bits": FRAME_BITS * batch.frames,
        "bit_errors": int(errors.sum()),
        "bit_errors_squared": int((errors**2).sum()),
        "frames_sent": batch.frames,
        "frames": batch.frames,
        "frame_errors": int(np.count_nonzero(errors)),
        "measured_snr_db": 10 * math.log10(2 * ebn0),
    }
    return complete(known)


def found_with(seed):
    def start(point):
        return RateRun(None, point, MODEL, RULE, seed, TARGET)

    search = Search({}, "ebn0", [f"{-seed / 37:.2f}", f"{30 + seed / 7:.2f}"], TARGET, start)
    while runs := search.next_runs():
        for run in runs:
            while not run.result:
                index, batch = run.plan()
                run.add(index, result_of(batch))
    return [search.row()[key] for key in ("ebn0_low", "ebn0", "ebn0_high")]


@pytest.mark.verify
def test_the_interval_holds_the_answer_in_95_of_100_searches():
    found = [found_with(seed) for seed in range(60)]
    assert_coverage("static-fer", found, ebn0_db_for(rayleigh_fer, TARGET.value))
