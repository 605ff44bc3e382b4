"""A header gets the equaliser's help where it needs it, and a false preamble does not."""

import numpy as np
import pytest
from carrier.links import bursts, random_symbols
from support import feed, noise

from sdrtool import build_stage
from sdrtool.carrier.equalise import BurstEqualiser
from sdrtool.framing.header_signs import SIGN_SYMBOLS, shows_header

COUNT = 100
PREAMBLE_END = (169 + 8) * 4  # with the pulse's delay


def headers_found(rows):
    stage = build_stage("sync", waveform="carrier", sps=4)
    feed(stage, rows.ravel() + noise(rows.size, 0.01, seed=5))
    return stage.inner.frames_found


def burst_rows():
    """Each header has four copies."""
    return bursts(COUNT, "bpsk", "conv", 16).reshape(COUNT, -1).copy()


@pytest.mark.parametrize("junk_power", [0, 1])
def test_false_preambles_are_seldom_tracked(junk_power, monkeypatch):
    tracked, best = set(), BurstEqualiser.best

    def counting(self, bursts, *arguments, **options):
        tracked.update(bursts["origin"])
        return best(self, bursts, *arguments, **options)

    monkeypatch.setattr(BurstEqualiser, "best", counting)
    rows = noise(COUNT * 2000, junk_power).reshape(COUNT, -1)
    rows[:, :PREAMBLE_END] = burst_rows()[:, :PREAMBLE_END]
    assert headers_found(rows) == 0
    assert len(tracked) <= 3  # noise shows a header 3 times in 1000


@pytest.mark.parametrize(("copies", "gain", "power"), [(1, 0, 0), (2, 1, 8)])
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


@pytest.mark.parametrize(
    ("scheme", "gain", "noise_power", "share"),
    [
        ("qpsk", 1, 0.05, 1),
        ("qpsk", 0.1j, 5e-4, 1),
        ("qpsk", 1, 2, 1),
        ("qpsk", 0, 1, 0),
        ("qpsk", 0, 0, 0),
        ("bpsk", 1, 0.01, 0),
    ],
)
def test_what_shows_a_header(scheme, gain, noise_power, share):
    size = 2000 * SIGN_SYMBOLS
    turning = np.exp(0.02j * np.arange(size))
    symbols = gain * random_symbols(scheme, size) * turning + noise(size, noise_power)
    shown = shows_header(symbols.astype(np.complex64).reshape(-1, SIGN_SYMBOLS))
    assert shown.mean() == pytest.approx(share, abs=0.01)
