"""Preambles with no header, back to back: receivers pass over them, and miss nothing after."""

import numpy as np
import pytest
from all_links import LINKS
from support import feed, noise, through

from sdrtool import build_stage

PREAMBLE_SAMPLES = {
    "symbols": 128,
    "ofdm": 400,
    "ofdm-sync": 400,
    "wifi": 320,
    "carrier": 169 * 4,
    "spread": 128 * 31 * 4,
    "spread-sync": 128 * 31 * 4,
    "zcz-cdma": 128 * 64 * 4,
}
every_link = pytest.mark.parametrize("name", PREAMBLE_SAMPLES)


def burst_after_false_preambles(name, line, count, gap=0):
    link = LINKS[name]
    burst = link.transmit(link.frames(line))
    false = np.pad(burst[: PREAMBLE_SAMPLES[name]], (0, gap))
    return np.concatenate([np.tile(false, count), burst])


@every_link
@pytest.mark.parametrize("gap", [0, 7])
def test_the_frame_that_follows_decodes(name, gap):
    lines = {count: b"after %d\n" % count for count in (1, 2, 3, 6)}
    air = np.concatenate([burst_after_false_preambles(name, lines[n], n, gap) for n in lines])
    assert LINKS[name].receive(air + noise(air.size, 0.01)) == b"".join(lines.values())


@every_link
def test_how_they_are_cut_changes_nothing(name):
    air = burst_after_false_preambles(name, b"at last", 9)
    air += noise(air.size, 0.01)
    whole, cut = (
        feed(LINKS[name].receiving_stages()[0], air, size).tobytes()
        for size in (air.size, PREAMBLE_SAMPLES[name] // 7)
    )
    assert whole and whole == cut


def test_a_weak_frame_follows_a_long_run_through_a_drifting_clock():
    air = burst_after_false_preambles("spread", b"at last", 40)
    air = through("channel", air, snr=-16, signal_power=1, cfo="3k", ppm=60, seed=1)
    assert LINKS["spread"].receive(air) == b"at last"


@pytest.mark.parametrize("junk_power", [0, 1])
@pytest.mark.parametrize("gap", [0, 24, 32, 40, 64, 200])
def test_wifi_takes_no_preamble_or_junk_for_a_signal_field(gap, junk_power):
    """One in eight would pass its parity, rate and reserved bits."""
    bursts = noise(300 * (320 + gap), junk_power, seed=2).reshape(300, -1)
    bursts[:, :320] = burst_after_false_preambles("wifi", b"x", 1)[:320]
    receiver = build_stage("ofdm-rx", link="wifi")
    assert not feed(receiver, bursts.ravel() + noise(bursts.size, 0.01)).size
    assert "preambles found but no header" in receiver.summary()


def test_a_header_in_the_null_of_a_fast_fade_is_not_silence():
    burst = through("ofdm-tx", through("frame", b"through a null", scheme="bpsk"))
    fade = np.sin(2 * np.pi * (np.arange(burst.size) - 440) / 4000).astype(np.float32)
    air = burst * fade + noise(burst.size, 1e-4)
    assert LINKS["ofdm"].receive(air) == b"through a null"


@pytest.mark.parametrize("size", [50, 1 << 20])
def test_later_copies_stand_in_for_those_that_interference_hit(size):
    frames = through("frame", b"after the jam", scheme="bpsk")
    frames[128:][: 2 * 144] += noise(2 * 144, 3)
    assert feed(build_stage("deframe"), frames, size).tobytes() == b"after the jam"


def test_an_echo_of_the_sync_word_is_no_rival():
    frames = through("frame", b"heard twice", scheme="bpsk")
    assert LINKS["symbols"].receive(through("channel", frames, taps="1,0.5")) == b"heard twice"


@pytest.mark.parametrize("size", [1000, 1 << 20])
def test_sync_takes_the_waveform_whose_header_is_known_first(size):
    frames = through("frame", b"first")
    spread, ofdm = through("spread", frames), through("ofdm-tx", frames)
    air = np.pad(spread, (600_000, 0))
    air[605_000:][: ofdm.size] += 8 * ofdm
    stage = build_stage("sync")
    feed(stage, air + noise(air.size, 0.01), size)
    assert "OFDM" in stage.summary()


@pytest.mark.parametrize("name", ["carrier", "symbols-sync-demod"])
@pytest.mark.parametrize("junk_power", [0, 1])
def test_sync_finds_frames_among_spaced_preambles_however_they_are_cut(name, junk_power):
    link, length = LINKS[name], PREAMBLE_SAMPLES[name.split("-")[0]]
    burst, pieces = link.transmit(link.frames(b"among")), []
    for seed, share in enumerate([0.65, 1, 2, 4]):
        pieces += 2 * [burst[:length], noise(int(share * length), junk_power, seed=seed)] + [burst]
    air = np.concatenate(pieces)
    air = through("channel", air, snr=20, signal_power=1, cfo=2000, seed=1)
    stages = [build_stage("sync"), build_stage("sync")]
    reports = []
    stages[0].on_report = reports.append
    whole, cut = (feed(it, air, size) for it, size in zip(stages, (air.size, 97), strict=True))
    assert len(reports) == 4
    assert whole.tobytes() == cut.tobytes()
