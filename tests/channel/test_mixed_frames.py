"""Each frame gets its own fade and its own Eb/N0, whatever the frames around it are."""

import numpy as np
import pytest
from support import feed, through

from sdrtool import build_stage

# A scheme, its bits a symbol, a code, its coded bits for n data bits, and a payload's bytes.
MODES = [
    ("bpsk", 1, "none", lambda n: n, 9),
    ("16qam", 4, "none", lambda n: n, 120),
    ("qpsk", 2, "conv", lambda n: 2 * (n + 6), 3),
    ("qpsk", 2, "conv", lambda n: 2 * (n + 6), 40),
    ("64qam", 6, "none", lambda n: n, 70),
] * 2
# A transmitter, its options, and the energy of a symbol at a power of 1, by the manual.
LINKS = {
    "frames": ("mod", {}, 1),
    "ofdm": ("ofdm-tx", {}, 64 / 52),
    "ofdm without gaps": ("ofdm-tx", {"gap": 0}, 64 / 52),
    "carrier": ("mod", {"sps": 4}, 4),
    "carrier without gaps": ("mod", {"sps": 4, "gap": 0}, 4),
    "spread": ("spread", {}, 31 * 4),
    "spread without gaps": ("spread", {"gap": 0}, 31 * 4),
}
every_link = pytest.mark.parametrize("link", LINKS)


def bursts_of(link):
    """The whole stream, and where each burst but the first starts."""
    name, options, _ = LINKS[link]
    bursts = [
        through(name, through("frame", test=1, scheme=scheme, fec=fec, size=size), **options)
        for scheme, _, fec, _, size in MODES
    ]
    return np.concatenate(bursts), np.cumsum([burst.size for burst in bursts[:-1]])


@every_link
def test_each_frame_has_its_own_ebn0(link):
    x, starts = bursts_of(link)
    unit = through("channel", np.zeros(x.size), noise_power=0, seed=1)
    added = through("channel", x, ebn0=3, seed=1) - x
    parts = zip(np.split(added, starts), np.split(unit, starts), MODES, strict=True)
    for noise, same_at_unit_power, (_, bits_per_symbol, _, coded_bits, size) in parts:
        data_bits = 8 * (size + 4)
        bit_energy = LINKS[link][2] * coded_bits(data_bits) / bits_per_symbol / data_bits
        expected = same_at_unit_power * np.sqrt(bit_energy / 10**0.3)
        assert np.abs(noise - expected).max() < 1e-4


@every_link
def test_each_frame_has_one_fade_of_its_own(link):
    x, starts = bursts_of(link)
    y = through("channel", x, block_fading=True, seed=1)
    gains = []
    for sent, received in zip(np.split(x, starts), np.split(y, starts), strict=True):
        gains.append(np.vdot(sent, received) / np.vdot(sent, sent))
        assert np.abs(received - gains[-1] * sent).max() < 1e-3
    assert np.unique(np.round(gains, 2)).size == len(MODES)


@every_link
def test_how_the_input_is_cut_changes_nothing(link):
    x, _ = bursts_of(link)
    options = {"ebn0": 8, "profile": "eva", "block_fading": True, "ppm": 30, "delay": 7.5}
    outputs, reports = [], []
    for block_size in None, x.size // 11, x.size // 397:
        stage = build_stage("channel", seed=1, **options)
        reports.append([])
        stage.on_report = reports[-1].append
        outputs.append(feed(stage, x, block_size).tobytes())
    assert len(set(outputs)) == 1 and reports[0] == reports[1] == reports[2]
    assert len({line["noise_power"] for line in reports[0]}) == len(MODES) // 2


@every_link
def test_a_whole_burst_and_its_gap_never_wait(link):
    x, starts = bursts_of(link)
    stage = build_stage("channel", ebn0=8, seed=1)
    assert all(stage.process(burst).size == burst.size for burst in np.split(x, starts))
    assert " to " in stage.summary()


def test_the_noise_steps_where_the_burst_comes_out():
    x, starts = bursts_of("frames")
    unit = through("channel", np.zeros(x.size + 500), noise_power=0, seed=1)
    rms = np.abs(through("channel", x, ebn0=-60, delay=500, seed=1)) / np.abs(unit)
    is_clear = np.abs(unit) > 0.1  # Elsewhere the signal shows through.
    levels = np.split(np.where(is_clear, rms, np.nan), starts + 500)
    assert all(np.nanmax(level) < 1.07 * np.nanmin(level) for level in levels)
    assert np.nanmean(levels[0]) == pytest.approx(2 * np.nanmean(levels[1]), rel=1e-3)


def test_a_noisy_stream_is_faded_by_its_headers():
    x, starts = bursts_of("ofdm")
    x = through("channel", x, snr=25, seed=2)
    gains = through("channel", x, block_fading=True, seed=1) / x
    assert np.flatnonzero(np.abs(np.diff(gains)) > 1e-3) + 1 == pytest.approx(starts, abs=1)
