import json

import numpy as np
import pytest
from support import feed, noise, through

from sdrtool import build_stage


def bursts(count=2, **waveform):
    frames = through("frame", test=count, size=40, link=waveform.get("link"))
    return through("spread", frames, **waveform)


def good_frames(air, **receiver):
    result = json.loads(through("ber", through("despread", air, **receiver), json=True).tobytes())
    return result["frames"] - result["frame_errors"]


def test_sync_recognises_the_default_and_restores_it_in_place():
    sent = bursts()
    air = through("channel", sent, cfo=-8000, gain=-30, dc=0.5 + 0.2j, delay=5000)
    assert good_frames(air) == 0  # the DC term is 25 dB above the signal
    corrected = through("sync", air)
    assert corrected.size == air.size
    for heard, burst in zip(np.split(corrected[5000:], 2), np.split(sent, 2), strict=True):
        gain = np.vdot(burst, heard) / np.vdot(burst, burst)
        assert abs(gain) == pytest.approx(1, abs=0.02)
        assert np.mean(np.abs(heard - gain * burst) ** 2) < 0.01
    assert good_frames(corrected) == 2


def test_sync_searches_wider_than_despread():
    link = {"link": "zcz-cdma"}
    air = through("channel", bursts(**link), cfo=24e3, ebn0=12, seed=1, **link)
    assert good_frames(through("sync", air, **link), max_cfo=0, **link) == 2


def test_trim_drops_the_dead_air():
    sent = bursts(gap=50_000)
    trimmed = through("sync", sent + noise(sent.size), trim=True)
    assert trimmed.size == pytest.approx(bursts(gap=0).size, abs=300)
    assert good_frames(trimmed) == 2


@pytest.mark.parametrize("trim", [False, True])
@pytest.mark.parametrize("block_size", [211, 4097])
def test_any_split_gives_the_same_bytes(block_size, trim):
    whole = bursts()
    parts = np.zeros(3000), whole[:50_001], whole, np.full(9000, np.nan), whole[:-30_000], whole
    air = through("channel", np.concatenate(parts), noise_power=14, cfo=2500, dc=3, seed=1)
    expected = through("sync", air, trim=trim)
    assert good_frames(expected) == 5
    assert feed(build_stage("sync", trim=trim), air, block_size).tobytes() == expected.tobytes()


def test_a_burst_passes_with_the_input_still_open():
    assert build_stage("despread").process(build_stage("sync").process(bursts(1))).size
