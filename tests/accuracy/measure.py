"""Running links through the public interface, and judging a measurement by its interval.

A claim holds only if the whole 95 % interval lies inside it, so too few frames fail and never pass.
Runs are sized so that the true value is about 4.5 standard deviations or more from the claim's
edges: 2 for the interval and 2.5 for chance. A test then passes on 99 seeds in 100.
Set SDRTOOL_TEST_SEED to try another.
"""

import json
import os
from typing import NamedTuple

import numpy as np
from accuracy.theory import ebn0_for
from scipy import stats

from sdrtool import build_stage

SEED = int(os.environ.get("SDRTOOL_TEST_SEED", "1"))


class Interval(NamedTuple):
    """An estimate, with the ends of its 95 % confidence interval."""

    low: float
    value: float
    high: float

    def map(self, function):
        """The interval of a monotonic function of the quantity."""
        return Interval(*sorted(function(it) for it in self))

    def __str__(self):
        return f"{self.value:.4g} ({self.low:.4g} to {self.high:.4g})"


def assert_inside(interval, least, most, what):
    print(f"{what}: {interval}")
    assert least <= interval.low and interval.high <= most, (
        f"{what} is {interval}, which is not inside {least:.4g} to {most:.4g}"
    )


def assert_near(interval, stated, tolerance, what):
    assert_inside(interval, stated - tolerance, stated + tolerance, what)


def mean_of(values):
    """Student's interval, for independent values."""
    mean = np.mean(values)
    reach = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return Interval(mean - reach, mean, mean + reach)


def share_of(count, trials):
    """The Clopper-Pearson interval, for independent trials."""
    ends = stats.binomtest(count, trials).proportion_ci()
    return Interval(ends.low, count / trials, ends.high)


def ber_of(result):
    assert result["frames"], "no frame was received"
    return Interval(result["ber_low"], result["ber"], result["ber_high"])


def lost_share(result):
    return share_of(result["frames_lost"], result["frames_sent"])


def failed_share(result):
    """Of the frames sent, those that were lost or wrong."""
    return share_of(result["frames_lost"] + result["frame_errors"], result["frames_sent"])


def loss_db(ber, scheme, ebn0_db):
    """How much less Eb/N0 an ideal receiver needs for the BER in this interval."""
    return ber.map(lambda it: ebn0_db - ebn0_for(scheme, np.clip(it, 1e-15, 0.49)))


def stream(stages, blocks=(), link=None):
    """The blocks that come out of a list of stages, each a command's name and its options."""
    for name, options in stages:
        blocks = build_stage(name, link=link, **options).stream(blocks)
    return blocks


def output(stages, blocks=(), link=None):
    return np.concatenate(list(stream(stages, blocks, link)))


def count_errors(stages, frames, blocks=(), link=None, **options):
    """What `ber --json` says at the end of these stages, when so many frames were sent."""
    counter = ("ber", {"json": True, "frames": frames, **options})
    return json.loads(output([*stages, counter], blocks, link).tobytes())


def channel(**options):
    return "channel", {"seed": SEED, **options}
