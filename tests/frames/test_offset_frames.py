"""`sync` on frames at one sample a symbol."""

import json

import numpy as np
import pytest
from support import feed, message, noise, q_function, through

from sdrtool import build_stage

SENT = message(2500)


def counted_errors(frames):
    return json.loads(through("ber", frames, json=True).tobytes())


@pytest.mark.parametrize("scheme", ["bpsk", "qpsk", "8psk", "64qam", "dqpsk"])
@pytest.mark.parametrize("cfo", [-10e3, 40, 2.6e3])
def test_offset_level_and_dc_are_removed(scheme, cfo):
    frames = through("frame", SENT, scheme=scheme)
    received = through("channel", frames, snr=22, cfo=cfo, phase=70, gain=-20, dc=0.05j, seed=1)
    stage, reports = build_stage("sync"), []
    stage.on_report = reports.append
    assert through("deframe", feed(stage, received)).tobytes() == SENT
    assert [report["cfo_hz"] for report in reports] == pytest.approx([cfo] * 3, abs=10)
    assert [report["snr_db"] for report in reports] == pytest.approx([22] * 3, abs=1)


@pytest.mark.parametrize(
    ("cfo", "max_cfo", "frames"),
    [(40e3, None, 0), (40e3, 40e3, 3), (-350e3, 400e3, 3), (10e3, 1e3, 0), (1e3, 1e3, 3)],
)
def test_max_cfo_sets_the_search(cfo, max_cfo, frames):
    received = through("channel", through("frame", test=3, size=100), snr=15, cfo=cfo, seed=1)
    stage, reports = build_stage("sync", max_cfo=max_cfo), []
    stage.on_report = reports.append
    feed(stage, received)
    assert [report["cfo_hz"] for report in reports] == pytest.approx([cfo] * frames, abs=50)


@pytest.mark.parametrize("cfo", [0, 7e3])
def test_it_stays_on_the_textbook_curve(cfo):
    frames = through("frame", test=40, fec="none")
    result = counted_errors(through("sync", through("channel", frames, ebn0=5, cfo=cfo, seed=2)))
    assert result["frames"] == 40
    # About 2000 errors: four deviations are 9 %, and tracking may cost 0.05 dB, or 4 %.
    assert result["ber"] == pytest.approx(q_function(np.sqrt(2 * 10**0.5)), rel=0.13)


def test_any_split_gives_the_same_and_a_frame_waits_for_nothing():
    received = through("channel", through("frame", SENT, size=300), snr=12, cfo=4e3, seed=3)
    whole = build_stage("sync").process(received)
    assert through("deframe", whole).tobytes() == SENT
    for size in 97, 4097:
        assert feed(build_stage("sync"), received, size).tobytes() == whole.tobytes()


@pytest.mark.parametrize(("name", "options"), [("sync", {}), ("demod", {"llr": True})])
def test_a_large_batch_rounds_as_small_ones_do(name, options):
    """From 256 KiB on, numpy works in a temporary operand's memory."""
    frames = through("frame", test=200, size=50, scheme="dqpsk")
    received = through("channel", frames, snr=25, cfo=20, seed=3)
    whole, cut = (
        feed(build_stage(name, **options), received, it) for it in (received.size, 20_000)
    )
    assert whole.size and whole.tobytes() == cut.tobytes()


def test_damage_between_frames_costs_nothing():
    frames = through("frame", test=3, size=100).reshape(3, -1)
    wild = np.array([np.nan, 1e30, 1e14, 0] * 50, np.complex64)
    parts = [frames[0], frames[1, :500], wild, noise(300), frames[1], frames[2, :128], frames[2]]
    received = through("sync", through("shift", np.concatenate(parts).astype(np.complex64), by=5e3))
    assert np.isfinite(received).all()
    assert len(through("deframe", received)) == 300


def test_a_receivers_frames_go_on_unchanged():
    air = through("channel", through("ofdm-tx", through("frame", SENT)), snr=15, cfo=3e3, seed=4)
    frames = through("ofdm-rx", air)
    assert through("sync", frames).tobytes() == frames.tobytes()


def test_bare_gives_the_payload_symbols():
    frames = through("frame", test=1, size=100, fec="none")
    assert np.allclose(through("sync", frames, bare=True), frames[-416:], atol=1e-5)
