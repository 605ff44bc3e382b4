"""The 95 % interval holds the true BER as often as it says."""

import csv
import io
import json

import numpy as np
import pytest
from support import shell

from sdrtool import build_stage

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
        blocks = ()
        for name, given in options.items():
            blocks = build_stage(name, **given).stream(blocks)
        return json.loads(b"".join(block.tobytes() for block in blocks))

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
