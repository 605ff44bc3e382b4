"""Preambles with a gap in place of a header are passed over, and no frame with them."""

import json

import numpy as np
import pytest
from support import feed, noise, through

from sdrtool import build_stage

PERIOD = 124
PREAMBLE = 128 * PERIOD
# Whole periods keep the code phase, so the search sees one long peak unless the gap is long.
GAPS = [13 * PERIOD, 30 * PERIOD + 1, 80 * PERIOD, 81 * PERIOD, 1587, 10_316, PREAMBLE, 63_000]
SHORTEST = {"size": 1, "scheme": "256qam", "fec": "none"}


def burst(**frame):
    return through("spread", through("frame", test=1, **frame), gap=0)


def false_preambles(count, gap, junk_power=0):
    rows = noise(count * (PREAMBLE + gap), junk_power, seed=2).reshape(count, -1)
    rows[:, :PREAMBLE] = burst(size=1)[:PREAMBLE]
    return rows.ravel()


def in_noise(*parts, power=0.01):
    air = np.concatenate(parts).astype(np.complex64)
    return air + noise(air.size, power)


def frames_in(air, **receiver):
    frames = through("despread", air, **receiver)
    result = json.loads(through("ber", frames, json=True, id=0).tobytes())
    return result["frames"] - result["frame_errors"]


@pytest.mark.parametrize("junk_power", [0, 1])
@pytest.mark.parametrize("gap", GAPS)
def test_the_frame_after_them_decodes(gap, junk_power):
    assert frames_in(in_noise(false_preambles(12, gap, junk_power), burst(**SHORTEST))) == 1


@pytest.mark.parametrize("block_size", [1009, 20_011])
def test_frames_among_them_come_out_the_same_however_they_are_cut(block_size):
    parts = (it for gap in GAPS for it in (false_preambles(2, gap, gap % 2), burst(size=1)))
    air = in_noise(*parts, power=1)
    assert frames_in(air) == len(GAPS)
    cut = feed(build_stage("despread"), air, block_size)
    assert cut.tobytes() == through("despread", air).tobytes()


def test_the_shortest_frame_comes_out_at_once_wherever_the_steps_fall():
    shortest = burst(**SHORTEST)
    for late in range(0, 120, 4):
        air = in_noise(np.zeros(late * PERIOD + 31), shortest)
        assert build_stage("despread").process(air).size, late


@pytest.mark.parametrize("late", [0, 40, 80])
def test_a_header_that_drops_out_is_read_from_its_second_copy(late):
    air = burst(size=10)
    air[PREAMBLE : PREAMBLE + 144 * PERIOD] = 0
    assert frames_in(in_noise(np.zeros(late * PERIOD), air)) == 1


def test_a_strong_one_does_not_hide_a_weak_frame():
    weak = burst(size=10, scheme="bpsk")
    air = in_noise(100 * false_preambles(3, 1587), weak, power=PERIOD * 1.5)  # Es/N0 of -2 dB
    assert frames_in(air) == 1


@pytest.mark.parametrize("length", [31, 63, 511])
def test_the_shortest_frames_are_found_while_the_clock_moves_their_peak(length):
    air = through("spread", through("frame", test=6, **SHORTEST), length=length, gap=150 * length)
    assert frames_in(through("channel", air, snr=20, ppm=95, seed=1), length=length) == 6


def test_a_frame_that_begins_shortly_before_a_cut_one_should_end_decodes():
    cut, whole = burst(size=60, id=1), burst(size=40)
    for missing in range(130, 280, 10):
        air = in_noise(cut[: -missing * PERIOD], whole)
        assert frames_in(air) == 1, missing
