"""The 95 % intervals hold the true bit and frame error rates as often as they say."""

import csv
import io
import json

import numpy as np
import pytest
from support import shell
from sweep.running import table_of

from sdrtool import build_stage

REPEATS = 200
WIDEST = 20  # Where errors are seen, the upper end is under so many times the truth.
SLOW_FADING = {"doppler": 20}  # a fade lasts for some 20 frames


def coverage(results, rate, trials):
    """The truth is that of all the runs together, which is 14 times as sure as any one."""
    results = [result for result in results if int(result[trials])]
    weights, rates, low, high = (
        np.array([float(result[key]) for result in results])
        for key in (trials, rate, f"{rate}_low", f"{rate}_high")
    )
    truth = np.average(rates, weights=weights)
    share = np.mean((low <= truth) & (truth <= high))
    print(
        f"\n{rate} {truth:.2e}, held {share:.1%}, no error in {np.mean(rates == 0):.0%}, "
        f"median ends {np.median(low):.2e} {np.median(high):.2e}"
    )
    # An interval that always ran from 0 to 1 would hold the truth too.
    assert np.median(high) < (WIDEST * truth if np.median(rates) else 0.5)
    return share


def assert_both_hold(results):
    """A true 95 % falls below 90 % in 200 repeats about once in 1000."""
    shares = coverage(results, "ber", "bits"), coverage(results, "fer", "frames_sent")
    assert min(shares) >= 0.9


def verify(*values):
    return pytest.param(*values, marks=pytest.mark.verify)


@pytest.mark.parametrize(
    ("fec", "frames", "channel"),
    [
        ("conv", 200, {"ebn0": 3}),
        ("none", 30, {"ebn0": 30, "block_fading": True}),
        verify("ldpc", 500, {"ebn0": 1.4}),
        verify("conv", 1000, {"ebn0": 10, "block_fading": True}),
        verify("conv", 2000, {"ebn0": 10, **SLOW_FADING}),
        verify("conv", 1000, {"ebn0": 10, "doppler": 1}),
        verify("conv", 500, {"ebn0": 25, "doppler": 5}),
    ],
    ids=str,
)
def test_ber_covers_the_truth(fec, frames, channel):
    def run(seed):
        options = {
            "frame": {"test": frames, "fec": fec, "size": 100, "id": seed},
            "channel": {"seed": seed, **channel},
            "ber": {"json": True, "frames": frames},
        }
        blocks = ()
        for name, given in options.items():
            blocks = build_stage(name, **given).stream(blocks)
        return json.loads(b"".join(block.tobytes() for block in blocks))

    assert_both_hold([run(seed) for seed in range(REPEATS)])


@pytest.mark.verify
@pytest.mark.parametrize(
    ("channel", "repeats"),
    [
        # With no fades to allow for, these intervals have no margin, so they get more repeats.
        ("--ebn0 3.5", 4 * REPEATS),
        ("--ebn0 10 --doppler 20", REPEATS),
        ("--ebn0 10 --doppler 1", REPEATS),
        ("--ebn0 10 --profile flat", REPEATS),
    ],
)
def test_sweep_covers_the_truth_although_it_stops_on_errors(channel, repeats):
    template = "frame --test {frames} --size 100 | channel --phase {repeat} " + channel + " | ber"
    line = f"sdrtool sweep --seed 1 --jobs 1 --over repeat=1e-6:{repeats}e-6:1e-6 '{template}'"
    rows = list(csv.DictReader(io.StringIO(shell(line, timeout=900).stdout.decode())))
    assert len(rows) == repeats
    assert_both_hold(rows)


@pytest.mark.verify
def test_sweep_covers_the_truth_when_ofdm_frames_are_lost_together():
    channel = "channel --snr 14 --doppler 2.4 --delay {repeat}"
    template = f"frame --test {{frames}} --size 32 | ofdm-tx | {channel} | ofdm-rx | ber"
    over = f"repeat=1:{REPEATS}"
    assert_both_hold(table_of(template, over=over, max_bits="600k"))
