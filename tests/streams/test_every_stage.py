"""What holds for every stage that reads a stream."""

import gc
import tracemalloc

import numpy as np
import pytest
from all_links import OTHER_STAGES, STAGE_IDS, STAGES, example_input
from program import COMMAND_NAMES
from support import feed, noise

from sdrtool import build_stage

BURST_SEARCH_SAMPLES = 2**26  # docs/captures.md: `info` counts bursts in so many
NOT_STAGES = {"link", "mix", "run", "sweep"}
every_stage = pytest.mark.parametrize(("name", "options", "kind"), STAGES, ids=STAGE_IDS)


def test_no_stage_is_left_out():
    assert {name for name, _, _ in STAGES} == set(COMMAND_NAMES) - NOT_STAGES - OTHER_STAGES


@every_stage
def test_how_the_input_is_cut_changes_nothing(name, options, kind):
    data = example_input(kind)
    whole = feed(build_stage(name, **options), data)
    assert whole.size
    for block_size in 1 if data.size < 5000 else 29, 513, 8192:
        assert feed(build_stage(name, **options), data, block_size).tobytes() == whole.tobytes()


@every_stage
def test_non_finite_samples_never_reach_the_output(name, options, kind):
    data = example_input(kind).copy()
    if data.dtype != np.complex64:
        return
    wild = np.tile(np.array([np.nan, np.inf, -np.inf * 1j, 1e30, 1e-42, 0], np.complex64), 50)
    output = feed(build_stage(name, **options), np.concatenate([data, wild, data]))
    assert output.size and (np.isfinite(output).all() or name in ("slice", "apply"))


def idle_signal(name):
    tone = np.exp(2j * np.pi * np.arange(1 << 16) / 16).astype(np.complex64)
    return {"noise": noise(1 << 16), "dc": np.ones_like(tone), "tone": tone}[name]


@pytest.mark.verify
@every_stage
@pytest.mark.parametrize("signal", ["its own", "noise", "dc", "tone"])
def test_memory_is_flat(name, options, kind, signal):
    stage, block = build_stage(name, **options), example_input(kind)
    if signal != "its own":
        if kind in ("bytes", "frames"):
            pytest.skip("a transmitter hears nothing")
        block = idle_signal(signal)
    elif kind != "frames":
        block = np.tile(block, -(-(1 << 16) // block.size))
    span = (
        1e6 if signal == "its own" else 5e6
    )  # `sync` may hold 4 million samples, to find a header
    # So far, `info` keeps the levels in which it looks for bursts, and `channel` waits for one.
    opening = {"info": BURST_SEARCH_SAMPLES, "channel": 1 << 21}.get(name, 0)
    for _ in range(opening // block.size):
        stage.process(block)
    tracemalloc.start()
    try:
        peaks = []
        for _ in range(3):
            tracemalloc.reset_peak()
            items = 0
            while items < span:
                items += max(block.size, stage.process(block).size)
            peaks.append(tracemalloc.get_traced_memory()[1])
    finally:
        tracemalloc.stop()
    assert peaks[2] < 1.1 * max(peaks[:2]) + 2e5


@every_stage
def test_no_array_waits_for_the_garbage_collector(name, options, kind):
    """Reference cycles would hold whole blocks, and make memory depend on when it runs."""
    stage, data = build_stage(name, **options), example_input(kind)
    stage.process(data)
    gc.collect()
    gc.disable()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        stage.process(data)
        gc.collect()
        held = [it for it in gc.get_referents(*gc.garbage) if isinstance(it, np.ndarray)]
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
        gc.enable()
    assert not held
