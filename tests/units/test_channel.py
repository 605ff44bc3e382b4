"""What `channel` does not show: its exact tables, and its oscillator after hours of signal."""

import re

import numpy as np
import pytest
from support import shared_path

from sdrtool.channel.config import ChannelConfig
from sdrtool.channel.faults import Oscillator
from sdrtool.channel.profiles import PROFILE_NAMES, profile_table


def test_the_tables_have_the_reference_sums_and_spreads():
    text = shared_path("reference/channel-profiles.md").read_text()
    for name in PROFILE_NAMES[1:]:
        row = re.search(rf"^\| {name.upper()} \|(.*)\|$", text, re.MULTILINE)[1]
        delays, powers_db = map(np.array, profile_table(name, 1e-9))
        delays, powers = delays * 1e9, 10 ** (powers_db / 10)
        mean = np.average(delays, weights=powers)
        spread = np.sqrt(np.average((delays - mean) ** 2, weights=powers))
        figures = delays.size, powers.sum(), mean, spread, delays.max()
        assert figures == pytest.approx([float(cell) for cell in row.split("|")], rel=1e-3)


@pytest.mark.parametrize("drift", [0, 3])
def test_phase_and_amplitude_hold_after_2_to_the_32_samples(drift):
    first = 2**32 - 2000
    y = Oscillator(ChannelConfig(rate_hz=1e6, cfo_hz=123457, drift_hz_per_s=drift))(
        np.ones(4000, np.complex64), first
    )
    n = range(first, first + y.size)
    turns = np.array([(2_000_000 * 123457 * k + drift * k * k) % (2 * 10**12) for k in n]) / 2e12
    assert np.abs(y - np.exp(2j * np.pi * turns)).max() < 1e-6
