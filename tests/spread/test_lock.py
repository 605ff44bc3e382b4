"""The search rests during a burst. Whatever follows that burst, it must wake in time."""

import json
import tracemalloc

import numpy as np
import pytest
from support import noise, through

from sdrtool import build_stage

PERIOD = 124


def bursts(count, **frame):
    return through("spread", through("frame", test=count, size=20, **frame), gap=0)


def headers_in(air):
    frames = through("despread", air.astype(np.complex64))
    return json.loads(through("ber", frames, json=True).tobytes())["frames"]


def noise_for(esn0_db, count, seed=1):
    return noise(count, PERIOD / 10 ** (esn0_db / 10), seed=seed)


@pytest.mark.parametrize("esn0_db", [-1, 1, 2, 4, 20])
def test_bursts_that_follow_at_the_same_code_phase_and_power_are_all_found(esn0_db):
    air = bursts(20, scheme="bpsk")
    assert headers_in(air + noise_for(esn0_db, air.size)) == 20


def test_noise_that_takes_over_a_bursts_power_does_not_hold_the_lock():
    """The second burst is at another code phase, and noise keeps the first one's finger as full."""
    first, second = np.split(bursts(2), 2)
    after = np.concatenate([np.zeros(1000 * PERIOD + 50), 2 * second])
    after += noise_for(0, after.size, seed=2)
    assert headers_in(np.concatenate([first + noise_for(20, first.size), after])) == 2


def test_the_samples_of_a_long_burst_are_not_held():
    air = through("spread", through("frame", test=1, size=12_000))
    receiver = build_stage("despread")
    tracemalloc.start()
    try:
        frames = sum(block.size for block in receiver.stream(np.array_split(air, 100)))
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert frames > 8 * 12_000
    assert peak_bytes < air.nbytes / 4
