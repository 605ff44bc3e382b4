"""How much noise `channel` adds, and what it waits for."""

import json
import re

import numpy as np
import pytest
from frame_format import TRAILER_FLAG, build_trailer, read_header, with_header
from support import feed, noise, shell, through

from sdrtool import SdrtoolError, build_stage

POWER_SAMPLES = 65536  # docs/channel.md: a foreign signal's power is the mean of so many


def noise_added(x, block_size=None, **options):
    """Exactly: the same seed gives the same noise, so only its scale is left to find."""
    unit = through("channel", np.zeros(x.size), noise_power=0, seed=1)
    added = feed(build_stage("channel", seed=1, **options), x, block_size) - x
    return (np.vdot(unit, added).real / np.vdot(unit, unit).real) ** 2


def test_our_own_signal_has_a_power_of_exactly_one():
    frames = through("frame", test=1, scheme="256qam", size=50)
    assert abs(np.mean(np.abs(frames) ** 2) - 1) > 1e-3
    assert noise_added(frames, snr=10) == pytest.approx(0.1, rel=1e-5)


def test_other_signals_are_measured_on_their_first_sounds():
    x = np.concatenate([np.zeros(9000), np.tile([3, 0], POWER_SAMPLES), np.full(999, 50)])
    for block_size in None, 4097:
        assert noise_added(x, block_size, snr=10) == pytest.approx(0.9, rel=1e-4)
    assert noise_added(x, snr=10, signal_power=20) == pytest.approx(10, rel=1e-4)


def test_ebn0_counts_payload_and_crc_and_total_counts_everything():
    frames = through("frame", test=3, scheme="16qam", size=100, fec="conv")
    symbols_per_bit = (2 * (832 + 6) / 4) / 832
    assert noise_added(frames, ebn0=0) == pytest.approx(symbols_per_bit, rel=1e-5)
    assert noise_added(frames, ebn0=0, eb="total") == pytest.approx(frames.size / 3 / 832, rel=1e-5)
    power = np.mean(np.abs(5 * frames) ** 2)
    assert noise_added(5 * frames, ebn0=0) == pytest.approx(power * symbols_per_bit, rel=1e-4)


def test_ebn0_never_assumes():
    with pytest.raises(SdrtoolError, match=r"--link .* or --bits-per-sample"):
        through("channel", noise(5000), ebn0=3)
    assert noise_added(np.ones(5000), ebn0=10, bits_per_sample=0.5) == pytest.approx(0.2, rel=1e-4)


def test_gain_comes_after_the_noise_and_silence_gets_noise():
    y = through("channel", np.zeros(100_000), noise_power=-10, gain=20, seed=1)
    assert np.mean(np.abs(y) ** 2) == pytest.approx(10, rel=4 / np.sqrt(100_000))


def test_it_waits_only_for_what_it_needs():
    assert build_stage("channel", noise_power=0, cfo=5, taps="1,1").process(noise(3)).size == 3
    assert build_stage("channel", snr=3, signal_power=0).process(noise(3)).size == 3
    frame = through("frame", test=1, size=1)
    assert build_stage("channel", ebn0=3).process(frame).size == frame.size
    assert through("channel", ebn0=3).size == 0


@pytest.mark.parametrize("block_size", [None, 7])
def test_frames_lose_their_trailers(block_size):
    frames = through("frame", test=3, size=30)
    parts = []
    for frame in frames.reshape(3, -1):
        parts.append(with_header(frame, flags=read_header(frame).flags | TRAILER_FLAG))
        parts.append(build_trailer([100]))
    with_trailers = np.concatenate(parts)
    assert with_trailers.size > frames.size
    assert np.array_equal(feed(build_stage("channel"), with_trailers, block_size), frames)


def test_a_fresh_seed_is_reported_and_repeats_the_run():
    line = "sdrtool frame --test 1 | sdrtool channel --snr 5"
    first, second = shell(line), shell(line)
    seed = re.search(r"seed (\d+)", first.stderr)[1]
    assert shell(f"{line} --seed {seed}").stdout == first.stdout != second.stdout


def test_an_option_overrules_the_links_way_of_setting_noise(tmp_path):
    link = tmp_path / "link.toml"
    link.write_text("[ofdm]\n[channel]\nsnr = 20\n")
    frames = through("frame", test=1)
    assert noise_added(frames, link=link) == pytest.approx(0.01, rel=1e-4)
    assert noise_added(frames, link=link, noise_power=0) == pytest.approx(1, rel=1e-4)


def test_ber_measures_the_ebn0_that_was_set():
    line = "sdrtool frame --test 200 | sdrtool channel --ebn0 6 --seed 1 | sdrtool ber --json"
    assert json.loads(shell(line).stdout)["measured_ebn0_db"] == pytest.approx(6, abs=0.1)
