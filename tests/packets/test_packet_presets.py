"""What holds for every preset of other people's packets."""

import json

import numpy as np
import pytest
from program import preset, preset_names, waveform_of
from support import feed, message, shell, through

from sdrtool import build_stage, run_sweep

COMMANDS = {"carrier": ("mod", "sync"), "fsk": ("fsk-tx", "fsk-rx"), "ook": ("ook-tx", "ook-rx")}


@pytest.mark.parametrize("name", [it for it in preset_names() if "packet" in preset(it)])
def test_lines_come_through_noise_and_junk_however_the_input_is_cut(name):
    transmitter, receiver = COMMANDS[waveform_of(preset(name))]
    lines = b"one\na longer line\n"
    air = through(transmitter, through("frame", lines, lines=True, link=name), link=name)
    noisy = through("channel", air, ebn0=18, link=name, seed=1)
    junk = np.repeat(np.array([np.nan, np.inf, 1e30, 0], np.complex64), 300)
    samples = np.concatenate([junk, noisy])
    frames = through(receiver, samples, link=name)
    assert through("deframe", frames).tobytes() == lines
    assert feed(build_stage(receiver, link=name), samples, 997).tobytes() == frames.tobytes()


def test_a_cc1101_has_the_theory_of_non_coherent_fsk():
    template = "frame --test {frames} | fsk-tx | channel --ebn0 {ebn0} | fsk-rx | ber"
    [row] = run_sweep(template, over={"ebn0": [10]}, link="cc1101", max_bits=2000, seed=1, jobs=1)
    assert row["theory_ber"] == pytest.approx(np.exp(-5) / 2)


def test_telemetry_has_under_30_percent_of_overhead():
    transmitter, _ = COMMANDS[waveform_of(preset("telemetry"))]
    frames = through("frame", message(32), link="telemetry")
    assert len(through("deframe", frames, hex=True).tobytes().split()) == 1
    figures = json.loads(shell("sdrtool link telemetry --json").stdout)
    samples = through(transmitter, frames, link="telemetry").size
    assert samples == pytest.approx(figures["frame_duration_s"] * figures["rate_hz"], abs=1)
    symbol_samples = 4
    assert figures["overhead"] == pytest.approx(1 - 8 * 32 * symbol_samples / samples)
    assert figures["overhead"] < 0.3
