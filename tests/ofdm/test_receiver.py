"""The blind receiver's ranges, and what it does with damaged streams."""

import numpy as np
import pytest
from frame_format import SCRAMBLER_SEED, stream
from ofdm_links import CARRIER_HZ, OFFSETS, is_perfect, measure
from support import feed, message, noise, through

from sdrtool import build_stage

KEYSTREAM = stream(SCRAMBLER_SEED, 333)  # scrambled, it puts one point on every carrier


def received(samples, name="ofdm-rx", **options):
    stage, reports = build_stage(name, **options), []
    stage.on_report = reports.append
    return feed(stage, samples), reports, stage


@pytest.mark.parametrize(
    "channel",
    [
        {"cfo": 2.5 * CARRIER_HZ},
        {"cfo": -2.5 * CARRIER_HZ},
        {"gain": -120},
        {"gain": 89.6},
        {"taps": [1, *[0] * 15, 0.5]},
        {"taps": [0.5, *[0] * 15, 1j]},
        {"dc": 1, "cfo": 1.3 * CARRIER_HZ},
        {"dc": 30j, "cfo": 100},
    ],
    ids=str,
)
@pytest.mark.parametrize("gap", [0, 256])
def test_ranges(channel, gap):
    assert is_perfect(measure(30, {"snr": 20, **channel}, gap=gap))


def test_an_echo_at_the_prefix_length_causes_no_interference():
    channel = {"snr": 40, "taps": [1, *[0] * 15, 0.5]}
    assert measure(20, channel)["measured_snr_db"] == pytest.approx(40, abs=0.5)


@pytest.mark.parametrize("ppm", [100, -100])
@pytest.mark.parametrize("frame", [{"scheme": "bpsk"}, {"scheme": "16qam", "fec": "none"}], ids=str)
def test_the_longest_frames_at_100_ppm(ppm, frame):
    assert is_perfect(measure(2, {"snr": 23, "ppm": ppm}, {"size": 65535, **frame}, gap=0))


@pytest.mark.parametrize("cfo", [-100e3, -61e3, 100e3])
@pytest.mark.parametrize("fft", [64, 1024])
def test_sync_widens_the_offset_to_a_tenth_of_the_rate(cfo, fft):
    result = measure(10, {"snr": 10, "cfo": cfo, "dc": 0.5}, waveform={"fft": fft}, sync={})
    assert is_perfect(result)


@pytest.mark.parametrize(
    "waveform",
    [
        {"fft": 4, "cp": 1},
        {"fft": 8},
        {"fft": 16, "cp": 0},
        {"fft": 63, "cp": 7},
        {"fft": 100, "cp": 100},
        {"fft": 600, "cp": 1, "pilots": "none"},
        {"fft": 4096},
        {"carriers": "3"},
        {"carriers": "1..8"},
        {"carriers": "-32..31"},
        {"carriers": "-24..24:4"},
        {"carriers": "-26..-20,20..26", "pilots": "21"},
        {"preamble": "halves", "training": 2},
        {"preamble": "pn"},
        {"training": 2},
        {"fft": 128, "window": 12, "pilot_spacing": 4},
    ],
    ids=str,
)
def test_any_layout(waveform):
    channel = {"snr": 25, "cfo": 0.2e6 / waveform.get("fft", 64), "delay": 37, "phase": 70}
    assert is_perfect(measure(6, channel, {"size": 200}, waveform))
    assert is_perfect(measure(6, {}, {"size": 200, "scheme": "256qam", "fec": "none"}, waveform))


@pytest.mark.parametrize("payload", [bytes(333), b"\xff" * 333, KEYSTREAM], ids=["0", "1", "flat"])
@pytest.mark.parametrize("scheme", ["bpsk", "dqpsk", "8psk", "256qam"])
def test_a_clean_channel_loses_nothing_whatever_the_payload(payload, scheme, level):
    sent = payload * 60
    samples = through("ofdm-tx", through("frame", sent, scheme=scheme, fec="none", size=333), gap=0)
    assert through("deframe", through("ofdm-rx", samples)).tobytes() == sent


@pytest.mark.parametrize("blocks", [10, pytest.param(100, marks=pytest.mark.verify)])
def test_noise_gives_no_frame(blocks):
    receiver = build_stage("ofdm-rx")
    output = receiver.stream(noise(10**6, seed=seed) for seed in range(blocks))
    assert sum(block.size for block in output) == 0


def test_reports_hold_the_true_start_offset_and_snr():
    clean = through("ofdm-tx", through("frame", test=20))
    air = through("channel", clean, snr=12, cfo=-7300, delay=1234, gain=-30, seed=1)
    _, reports, _ = received(air)
    assert [it["start"] for it in reports] == [1234 + i * clean.size // 20 for i in range(20)]
    assert [it["seq"] for it in reports] == list(range(20))
    assert np.mean([it["cfo_hz"] for it in reports]) == pytest.approx(-7300, abs=5)
    assert np.mean([it["snr_db"] for it in reports]) == pytest.approx(12, abs=0.1)
    assert np.mean([it["evm_db"] for it in reports]) == pytest.approx(-12.9, abs=0.1)


def test_the_channel_trace_is_the_taps_transform():
    taps = np.array([1, 0, 0.4j, 0.2])
    air = through("channel", through("ofdm-tx", through("frame", test=1)), taps=taps, gain=6)
    receiver, records = build_stage("ofdm-rx"), []
    receiver.traces = {"channel": records.append}
    feed(receiver, air)
    (trace,) = records
    true = np.fft.fft(taps / np.linalg.norm(taps), 64)[trace["carrier"]] * 10**0.3
    ratio = (trace["gain_re"] + 1j * trace["gain_im"]) / true
    assert np.abs(ratio).mean() == pytest.approx(1, abs=0.01)
    assert np.abs(ratio - ratio.mean()).max() < 0.03


def test_phase_noise_is_followed_from_one_training_symbol():
    """About 2 % are lost, and 9 % if the header's guess may raise the noise."""
    link = {"link": "gnuradio-ofdm"}
    samples = through("ofdm-tx", through("frame", test=400, size=100, **link), **link)
    air = through("channel", samples, snr=30, phase_noise=300, seed=3, **link)
    _, reports, _ = received(through("ofdm-rx", air, **link), "deframe")
    assert sum(it["crc_ok"] for it in reports) >= 382


def test_the_phase_trace_of_long_bursts_is_in_order():
    frames = through("frame", test=3, size=1500, scheme="bpsk")
    receiver, records = build_stage("ofdm-rx"), []
    receiver.traces = {"phase": records.append}
    receiver.process(through("ofdm-tx", frames))
    receiver.flush()
    places = np.concatenate(records, axis=None)[["start", "symbol"]].tolist()
    assert len(places) > 3 * 500 and places == sorted(places)


@pytest.mark.parametrize("interferer", [{"dc": 1}, {"tone": 0, "tone_freq": 26.7 * CARRIER_HZ}])
def test_dc_or_a_tone_costs_no_frame_and_fires_nothing(interferer):
    for sync in None, {}:
        assert is_perfect(measure(100, {"snr": 20, **OFFSETS, **interferer}, sync=sync))
    idle = through("channel", np.zeros(10**6, "c8"), snr=20, signal_power=0, seed=1, **interferer)
    receiver, metric = build_stage("ofdm-rx"), []
    receiver.traces = {"metric": metric.append}
    assert not feed(receiver, idle).size
    # Noise alone gives 320 times the squared coherence a mean of 1, and a tail of exp(-x).
    evidence = 320 * np.concatenate(metric)["raw"][100:-100] ** 2
    assert evidence.mean() < 1.05 and evidence.max() < 22


def test_sync_keeps_samples_in_place_and_corrects_them():
    clean = np.concatenate([np.zeros(1000, "c8"), through("ofdm-tx", through("frame", test=3))])
    air = through("channel", clean, cfo="70k", gain=-40, dc=0.01j)
    corrected, reports, _ = received(air, "sync")
    assert corrected.size == air.size
    for report in reports:
        assert report["cfo_hz"] == pytest.approx(70e3, abs=10)
        ours, sent = (it[report["start"] :][:2000] for it in (corrected, clean))
        gain = np.vdot(sent, ours) / np.vdot(sent, sent)
        assert abs(gain) == pytest.approx(1, abs=0.02)
        assert np.mean(np.abs(ours - gain * sent) ** 2) < 2e-3
    assert len(reports) == 3


def test_trim_drops_the_dead_air():
    sent = message(3000)
    air = through("channel", through("ofdm-tx", through("frame", sent), gap=50_000), snr=15, seed=1)
    trimmed = through("sync", air, trim=True)
    assert trimmed.size < air.size - 3 * 49_900
    assert through("deframe", through("ofdm-rx", trimmed)).tobytes() == sent


def test_sync_after_more_dead_air_than_it_holds():
    bursts = through("ofdm-tx", through("frame", b"late"))
    air = np.concatenate([noise(4_500_000, 0.01), bursts])
    corrected, reports, _ = received(air, "sync")
    assert [it["start"] for it in reports] == [4_500_000]
    np.testing.assert_array_equal(corrected[:4_499_900], air[:4_499_900])
    assert through("deframe", through("ofdm-rx", corrected)).tobytes() == b"late"


@pytest.mark.parametrize(("prefix", "rx"), [(16, {}), (48, {"max_cfo": 2000})])
@pytest.mark.parametrize("seed", range(3))
def test_echoes_that_fill_the_prefix(prefix, rx, seed):
    channel = {"snr": 20, "taps": noise(prefix - 2, seed=seed).tolist()}
    assert is_perfect(measure(10, channel, waveform={"cp": prefix}, rx=rx))


def test_a_header_that_an_impulse_hit_gets_a_second_opinion():
    """Of 600, about 395 decode with the still channel alone, and 470 with a moving one too."""
    air = through("ofdm-tx", through("frame", test=600, size=1)).reshape(600, -1)
    air += noise(air.size, 0.01).reshape(600, -1)
    air[:, 400:480] += noise(600 * 80, 10, seed=2).reshape(600, -1)
    assert len(received(air.ravel())[1]) > 435


@pytest.mark.parametrize("fec", ["conv-3/4", "ldpc-3/4", "ldpc-5/6"])
def test_subcarriers_in_a_deep_fade_count_beside_very_strong_ones(fec):
    """These taps leave a quarter of the subcarriers over 20 dB down, where the SNR is ample."""
    data = message(5000)
    sent = through("ofdm-tx", through("frame", data, scheme="64qam", fec=fec))
    air = through("channel", sent, taps="1,3,3,1", snr=60, seed=1)
    assert through("deframe", through("ofdm-rx", air)).tobytes() == data
