"""The 95 % interval holds the true BER as often as it says."""

import csv
import io
import json

import numpy as np
import pytest
from support import shell

from sdrtool import build_stage
from sdrtool.measure.interval import interval
from sdrtool.measure.results import complete, merge
from sdrtool.pipeline.chain import run_chain

REPEATS = 200
SLOW_FADING = {"doppler": 20}  # a fade lasts for some 20 frames


def coverage(results):
    """The truth is that of all the runs together, which is 14 times as sure as any one."""
    bits, errors, low, high = (
        np.array([float(result[key]) for result in results])
        for key in ("bits", "bit_errors", "ber_low", "ber_high")
    )
    truth = errors.sum() / bits.sum()
    share = np.mean((low <= truth) & (truth <= high))
    print(
        f"BER {truth:.2e}, held {share:.1%}, median ends {np.median(low):.2e} {np.median(high):.2e}"
    )
    return share


def test_independent_errors_give_the_binomial_interval():
    assert interval(10**6, 100, 100, "none") == pytest.approx((8.14e-5, 1.216e-4), rel=2e-3)
    assert interval(10**6, 0, 0, "none") == pytest.approx((0, 3.69e-6), rel=2e-3)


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


@pytest.mark.parametrize(
    ("fec", "frames", "channel"),
    [
        ("conv", 200, {"ebn0": 3}),
        pytest.param("ldpc", 500, {"ebn0": 1.4}, marks=pytest.mark.verify),
        pytest.param("conv", 1000, {"ebn0": 10, "block_fading": True}, marks=pytest.mark.verify),
        pytest.param("conv", 2000, {"ebn0": 10, **SLOW_FADING}, marks=pytest.mark.verify),
    ],
)
def test_ber_covers_the_truth(fec, frames, channel):
    def run(seed):
        options = {
            "frame": {"test": frames, "fec": fec, "size": 100, "id": seed},
            "channel": {"seed": seed, **channel},
            "ber": {"json": True},
        }
        stages = [(name, build_stage(name, **it)) for name, it in options.items()]
        return json.loads(next(run_chain(stages)).tobytes())

    assert coverage([run(seed) for seed in range(REPEATS)]) >= 0.9


@pytest.mark.verify
@pytest.mark.parametrize(
    "channel",
    ["--ebn0 3.5", "--ebn0 10 --doppler 20", "--ebn0 10 --doppler 1", "--ebn0 10 --profile flat"],
)
def test_sweep_covers_the_truth_although_it_stops_on_errors(channel):
    template = "frame --test {frames} --size 100 | channel --phase {repeat} " + channel + " | ber"
    line = f"sdrtool sweep --seed 1 --jobs 1 --over repeat=1e-6:{REPEATS}e-6:1e-6 '{template}'"
    rows = list(csv.DictReader(io.StringIO(shell(line, timeout=900).stdout.decode())))
    assert len(rows) == REPEATS and coverage(rows) >= 0.9
