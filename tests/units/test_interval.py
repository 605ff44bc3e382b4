"""The arithmetic of the 95 % interval, and of merging runs."""

import json

import numpy as np
import pytest
from scipy.stats import beta
from support import through

from sdrtool.measure.interval import frame_interval, interval
from sdrtool.measure.results import complete, merge


def test_independent_errors_give_the_binomial_interval():
    assert interval(10**6, 100, 100, "none") == pytest.approx((8.14e-5, 1.216e-4), rel=2e-3)
    assert interval(10**6, 0, 0, "none") == pytest.approx((0, 3.69e-6), rel=2e-3)


@pytest.mark.parametrize("sent", [1, 2, 30, 1000, 10**6, 10**10])
def test_independent_frames_give_clopper_and_pearsons_interval(sent):
    for failed in {0, 1, min(7, sent), min(150, sent), sent // 3, sent - 1, sent}:
        exact = (
            beta.ppf(0.025, failed, sent - failed + 1) if failed else 0,
            beta.ppf(0.975, failed + 1, sent - failed) if failed < sent else 1,
        )
        assert frame_interval(sent, failed, 0, 0) == pytest.approx(exact, rel=1e-3, abs=0)


def widening(frame_errors):
    """Of the merged interval of runs with these errors in each frame, over that of their sums."""
    runs = [
        {"bits": 8192 * it.size, "bit_errors": it.sum(), "bit_errors_squared": it @ it}
        | {"frames_sent": it.size, "frames": it.size, "frame_errors": np.count_nonzero(it)}
        for it in frame_errors
    ]
    merged = merge(map(complete, runs))
    pooled = complete(merged)
    return (merged["ber_high"] - merged["ber_low"]) / (pooled["ber_high"] - pooled["ber_low"])


@pytest.mark.parametrize("frames", [(16, 32), (16, 32, 64, 128)])
def test_a_few_batches_widen_the_interval_only_if_they_plainly_differ(frames):
    rng, mean = np.random.default_rng(1), 130 / sum(frames)
    assert max(widening([rng.poisson(mean, it) for it in frames]) for _ in range(200)) < 1.01
    faded = [rng.poisson(mean * (4 if it == 32 else 1), it) for it in frames]
    assert widening(faded) > 3


def ber(stream):
    return json.loads(through("ber", stream, json=True).tobytes())


def test_merged_runs_add_up():
    frames = through("frame", test=50, fec="none", size=100)
    streams = [through("channel", frames, ebn0=5, seed=seed) for seed in (1, 2, 3)]
    merged = merge(map(ber, streams))
    for key, whole in ber(np.concatenate(streams)).items():
        assert merged[key] == whole or merged[key] == pytest.approx(whole, rel=1e-3)
