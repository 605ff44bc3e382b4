import json

import numpy as np
import pytest
from carrier.links import ECHOES, aligned, bursts, failed, power_db, random_symbols
from frame_format import SCRAMBLER_SEED, stream
from support import feed, message, noise, shell, through
from waveforms import CARRIER_PULSE

from sdrtool import SdrtoolError, build_stage


def reports_of(air, **options):
    stage, reports = build_stage("sync", **options), []
    stage.on_report = reports.append
    return feed(stage, air), reports


@pytest.mark.parametrize(("sps", "rolloff"), [(2, 0.6), (4, 0.35), (8, 0.2)])
def test_bursts_have_unit_power_in_their_own_band(sps, rolloff):
    burst, gap = np.split(bursts(1, size=8000, sps=sps, rolloff=rolloff), [-256])
    assert not gap.any()
    assert abs(power_db(burst)) < 0.02
    spectrum = np.fft.fft(burst)
    outside = np.abs(np.fft.fftfreq(burst.size)) * sps > 1.05 * (1 + rolloff) / 2
    assert power_db(spectrum * outside) - power_db(spectrum) < -45


@pytest.mark.parametrize("sps", [16, 23, 256])
def test_the_default_gap_covers_the_look_ahead(sps):
    air = through("mod", through("frame", b"now"), sps=sps)
    assert through("deframe", build_stage("sync", sps=sps).process(air)).tobytes() == b"now"


def test_the_shortest_burst_covers_the_detectors_look_ahead():
    options = {"sps": 16, "rolloff": 1, "preamble": "pn", "pilot_period": 0}
    air = through("mod", through("frame", b"", scheme="256qam", fec="none"), **options)
    for lead in range(0, 48 * 16, 81):
        assert build_stage("sync", **options).process(np.pad(air, (lead, 0))).size


@pytest.mark.parametrize(
    "options",
    [
        *({"sps": sps} for sps in (2, 3, 5, 8, 40)),
        *({"sps": 4, "rolloff": rolloff} for rolloff in (0.1, 1)),
        *({"sps": 2, "pilot_period": period} for period in (0, 2, 7)),
        {"sps": 3, "preamble": "zadoff-chu"},
    ],
    ids=str,
)
@pytest.mark.parametrize("length", [0, 1, 2500])
def test_any_layout_carries_256qam_back_to_back(options, length):
    data = message(length)
    clean = through("mod", through("frame", data, scheme="256qam", fec="none"), gap=0, **options)
    assert through("deframe", through("sync", clean, **options)).tobytes() == data


@pytest.mark.parametrize("scheme", ["bpsk", "qpsk", "64qam"])
@pytest.mark.parametrize("paths", [{}, ECHOES], ids=["flat", "echoes"])
def test_a_payload_that_undoes_the_scrambler_is_carried(scheme, paths):
    data = stream(SCRAMBLER_SEED, 1000)
    frames = through("frame", data, scheme=scheme, fec="none")
    air = through("channel", through("mod", frames, sps=4), snr=35, ppm=20, seed=1, **paths)
    assert through("deframe", through("sync", air)).tobytes() == data


@pytest.mark.parametrize("gain_db", [-120, 0, 90])
@pytest.mark.parametrize("cfo", [0, 700, -19e3])
def test_level_and_dc_cost_nothing(gain_db, cfo):
    dc = (2 - 1j) * 10 ** (gain_db / 20)
    air = through("channel", bursts(6, "64qam"), snr=25, gain=gain_db, dc=dc, cfo=cfo, seed=1)
    frames, reports = reports_of(air)
    assert failed(frames, 6) == 0
    assert np.mean([it["snr_db"] for it in reports]) == pytest.approx(25, abs=0.5)


@pytest.mark.parametrize("sps", [2, 4, 8])
def test_reports_tell_the_truth(sps):
    clean = bursts(5, sps=sps)
    _, reports = reports_of(through("channel", clean, snr=12, cfo=-7777, delay=1001, seed=1))
    assert [it["start"] for it in reports] == [1001 + n * clean.size // 5 for n in range(5)]
    assert [it["cfo_hz"] for it in reports] == pytest.approx([-7777] * 5, abs=3)
    assert [it["snr_db"] for it in reports] == pytest.approx([12] * 5, abs=0.3)


@pytest.mark.parametrize("block_size", [7, 513, 4097])
@pytest.mark.parametrize(
    ("sps", "eq", "paths"),
    [(4, "auto", {"profile": "etu", "doppler": 70}), (8, "auto", {}), (3, "lms", ECHOES)],
)
def test_any_split_gives_the_same_bytes(sps, eq, paths, block_size):
    frames = through("frame", message(450), size=100)
    clean = through("mod", frames, sps=sps, gap=5)
    assert feed(build_stage("mod", sps=sps, gap=5), frames, block_size).tobytes() == clean.tobytes()
    air = through("channel", clean, snr=15, cfo=3e3, ppm=-400, dc=0.3, seed=1, **paths)
    air = np.delete(air, np.s_[air.size // 3 : air.size // 3 + 600 * sps])
    whole = through("sync", air, sps=sps, eq=eq)
    assert len(through("deframe", whole)) >= 200
    assert feed(build_stage("sync", sps=sps, eq=eq), air, block_size).tobytes() == whole.tobytes()


@pytest.mark.parametrize("sps", [2, 4, 8])
@pytest.mark.parametrize("scheme", ["bpsk", "256qam"])
def test_a_frame_comes_out_while_the_input_stays_open(sps, scheme):
    clean = through("mod", through("frame", b"", scheme=scheme, fec="none"), sps=sps)
    for lead in range(0, 48 * sps, 7 * sps):
        air = np.concatenate([np.zeros(lead, np.complex64), clean])
        stage = build_stage("deframe")
        feed(stage, build_stage("sync", sps=sps).process(air))
        assert not stage.data_missing


@pytest.mark.parametrize("junk", [0, 1e14])
@pytest.mark.parametrize("eq", ["auto", "cma", "lms"])
def test_junk_within_a_frame_leaves_the_output_finite(junk, eq):
    air = bursts(3, "16qam") * np.float32(1e-6)
    air[4000:7000] = junk
    frames = through("sync", air, eq=eq)
    assert np.abs(frames).max() < 1e9
    assert failed(frames, 3) == 1


@pytest.mark.parametrize("sps", [2, 4, 8])
def test_recognition_knows_a_transmitters_own_stream_from_a_scaled_one(sps):
    clean = np.concatenate([np.zeros(9001, np.complex64), bursts(2, sps=sps)])
    for gain in 1, 0.99:
        found = json.loads(through("info", clean * gain, json=True).tobytes())["waveform"]
        assert f"{sps} a symbol" in found["description"]
        _, reports = reports_of(clean * gain)
        assert reports[0]["start"] == 9001
        channel = build_stage("channel", snr=10, seed=1)
        feed(channel, clean * gain)
        assert ("(nominal)" in channel.summary()) == (gain == 1)


@pytest.mark.parametrize("paths", [{}, ECHOES], ids=["flat", "echoes"])
def test_bare_symbols_come_back(paths):
    sent = noise(6000)
    air = through(
        "channel", through("mod", sent, sps=4, bare=True), snr=30, cfo=5e3, seed=1, **paths
    )
    assert power_db(through("sync", air, bare=True) - sent) < (-15 if paths else -32)


def test_traces_show_each_step():
    air = through("channel", bursts(3, "16qam"), snr=30, cfo=2416, seed=1, **ECHOES)
    stage, traces = build_stage("sync", eq="lms"), {}
    names = "matched", "timed", "equalised", "locked"
    stage.traces = {name: traces.setdefault(name, []).append for name in names}
    feed(stage, air)
    matched, timed, equalised, locked = (np.concatenate(traces[name]) for name in names)
    sent = through("sync", bursts(3, "16qam"), bare=True)
    assert timed.size == equalised.size == sent.size < matched.size / 4
    assert power_db(timed - sent) > -10
    assert power_db(np.abs(equalised) - np.abs(sent)) < -18
    assert power_db(locked - sent) < -18


def test_with_no_lock_sync_says_so():
    stage = build_stage("sync", link="qpsk-rrc")
    assert feed(stage, noise(2_000_000)).size == 0
    assert "no lock" in stage.summary()


@pytest.mark.parametrize(
    ("command", "options", "words"),
    [
        ("mod", {"sps": 2.5}, "whole number"),
        ("mod", {"sps": 1000}, "from 2 to 256"),
        ("mod", {"gap": 3}, "needs --sps"),
        ("mod", {"sps": 4, "pilot_period": 1}, "no room"),
        ("sync", {"continuous": True}, "needs --sps"),
        ("sync", {"link": "qpsk-rrc", "max_cfo": "200k"}, "100 kHz at most"),
        ("sync", {"link": "qpsk-rrc", "eq_taps": 9}, "needs --eq"),
        ("demod", {"scheme": "bpsk"}, "needs --bare"),
    ],
)
def test_bad_options_are_refused(command, options, words):
    with pytest.raises(SdrtoolError, match=words):
        build_stage(command, **options)


def test_shaping_alone_has_no_interference_at_the_symbols():
    sent = random_symbols("16qam", 2000)
    shaped = through("mod", sent, sps=4, continuous=True)
    assert power_db(np.correlate(shaped, CARRIER_PULSE)[::4] / 4 - sent) < -48


def test_the_pipeline_needs_no_other_option():
    line = "sdrtool frame | sdrtool mod --sps 4 | sdrtool sync | sdrtool deframe"
    assert shell(line, message(3000)).stdout == message(3000)


def test_the_dfe_nears_its_bound_where_a_linear_equaliser_cannot(level):
    # Paths 1 and 0.9, a symbol apart: ideal feedback keeps the first's energy, 1 / 1.81 of all,
    # and a linear filter 10 dB less than all.
    air = through("channel", bursts(10, "16qam"), taps=[1, 0, 0, 0, 0.9], snr=24, seed=1)
    sent = through("sync", bursts(10, "16qam"), bare=True)
    assert power_db(through("sync", air, bare=True) - sent) < -30 + 10 * np.log10(1.81) + 1.5


def test_both_receivers_work_whole(level):
    air = through("channel", bursts(3, "64qam"), snr=30, cfo=9e3, ppm=50, seed=1, **ECHOES)
    assert failed(through("sync", air), 3) == 0
    sent = random_symbols("qpsk", 3000)
    air = through("channel", through("mod", sent, sps=4, continuous=True), cfo=3e4, ppm=4000)
    received = feed(build_stage("sync", continuous=True, sps=4), air)
    assert power_db(aligned(received, sent[500:-300], "qpsk") - sent[500:-300]) < -27
