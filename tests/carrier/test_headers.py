"""A header is read through dropouts, interference and a carrier that moves."""

import numpy as np
import pytest
from carrier.links import bursts
from support import feed, noise

from sdrtool import build_stage

COUNT = 100
PREAMBLE_END = (169 + 8) * 4  # with the pulse's delay


def headers_found(rows):
    stage = build_stage("sync", waveform="carrier", sps=4)
    reports = []
    stage.on_report = reports.append
    feed(stage, rows.ravel() + noise(rows.size, 0.01, seed=5))
    return len(reports)


def burst_rows():
    """Each header has four copies."""
    return bursts(COUNT, "bpsk", "conv", 16).reshape(COUNT, -1).copy()


@pytest.mark.parametrize(("copies", "gain", "power"), [(1, 0, 0), (2, 0, 0), (2, 1, 8), (2, 1, 30)])
def test_later_copies_make_up_for_a_dropout_or_interference(copies, gain, power):
    rows = burst_rows()
    hit = rows[:, PREAMBLE_END : PREAMBLE_END + copies * 148 * 4]
    hit[:] = gain * hit + noise(hit.size, power).reshape(hit.shape)
    assert headers_found(rows) == COUNT


def test_a_phase_that_starts_to_turn_after_the_preamble_is_tracked():
    rows = burst_rows()
    symbols_after = np.maximum(np.arange(rows.shape[1]) - PREAMBLE_END, 0) / 4
    rows *= np.exp(1j * np.minimum(symbols_after / 100, 1) ** 2 * 1.3)
    assert headers_found(rows) == COUNT
