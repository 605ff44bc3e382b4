"""The laboratory links, and the published methods that come with them."""

import numpy as np
import pytest
from ofdm_links import is_perfect, measure
from support import feed, noise, through

from scripts.sync_accuracy import accuracy, bound_hz
from sdrtool import SdrtoolError, build_stage

# The carrier spacing in Hz, the payload in bytes, and the counts of data carriers and pilots.
PRESETS = {
    "ofdm-512-bpsk": (500e3 / 512, 512, 198, 0),
    "ofdm-1024-split": (500e3 / 1024, 4736, 632, 2),
    "ofdm-256-comb": (1e6 / 256, 200, 120, 32),
    "ofdm-128-comb": (2e6 / 128, 200, 80, 22),
    "ofdm-512-comb": (1e6 / 512, 200, 280, 72),
}
METHODS = ["auto", "schmidl-cox", "cp", "xcorr", "energy"]
OURS = {"rx": {"estimator": "auto", "tracking": "auto"}, "sync": {"method": "auto"}}


@pytest.mark.parametrize("link", PRESETS)
def test_presets_have_the_published_carriers(link):
    gains = []
    phases = []
    receiver = build_stage("ofdm-rx", link=link)
    receiver.traces = {"channel": gains.append, "pilots": phases.append}
    feed(receiver, through("ofdm-tx", through("frame", test=1, link=link), link=link))
    used = {k for trace in gains for k in trace["carrier"].ravel().tolist()}
    pilots = {k for trace in phases for k in trace["carrier"].ravel().tolist()}
    assert (len(used - pilots), len(pilots)) == PRESETS[link][2:]


@pytest.mark.parametrize("link", PRESETS)
@pytest.mark.parametrize("methods", [{"sync": {}}, OURS], ids=["published", "ours"])
def test_each_preset_carries_100_kb_without_error(link, methods):
    spacing_hz, size, _, _ = PRESETS[link]
    channel = {"snr": 20, "cfo": 0.3 * spacing_hz, "ppm": 20, "taps": "1,0,0.2j,0,0,0.1"}
    assert is_perfect(measure(-(-100_000 // size), channel, link=link, **methods))


@pytest.mark.parametrize("link", [*PRESETS, "ofdm-64"])
@pytest.mark.parametrize("cfo", [-10e3, 10e3])
def test_each_preset_acquires_10_khz(link, cfo):
    assert is_perfect(measure(4, {"snr": 25, "cfo": cfo, "delay": 700}, sync={}, link=link))


@pytest.mark.parametrize("link", ["ofdm-512-bpsk", "ofdm-1024-split", "ofdm-256-comb"])
def test_our_methods_beat_the_published_ones(link):
    channel, frames = {"ebn0": 6, "cfo": 100, "taps": "1,0,0.2j"}, 30_000 // PRESETS[link][1]
    published = measure(frames, channel, link=link)
    assert measure(frames, channel, link=link, rx=OURS["rx"])["ber_high"] < published["ber_low"] / 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("preamble", ["repeated", "halves", "pn"])
def test_each_method_reports_timing_and_offset_and_writes_its_metric(method, preamble):
    clean = through("ofdm-tx", through("frame", test=5, size=200), preamble=preamble)
    air = through("channel", clean, snr=20, cfo="37k", delay=900, seed=1)
    stage, reports, metric = build_stage("sync", method=method, preamble=preamble), [], []
    stage.on_report, stage.traces = reports.append, {"metric": metric.append}
    corrected = feed(stage, air)
    starts = 900 + np.arange(5) * clean.size // 5
    np.testing.assert_allclose([it["start"] for it in reports], starts, atol=6)
    np.testing.assert_allclose([it["cfo_hz"] for it in reports], 37e3, atol=500)
    trace = np.concatenate(metric)
    near = trace[np.abs(trace["sample"] - starts[1]) < 500]
    assert abs(near["sample"][near["smoothed"].argmax()] - starts[1]) <= 8
    frames = through("ofdm-rx", corrected, preamble=preamble)
    assert through("deframe", frames).size == 1000


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("block_size", [61, 4097])
def test_how_the_input_is_cut_changes_nothing(method, block_size):
    clean = through("ofdm-tx", through("frame", test=3, size=50), preamble="halves")
    air = through("channel", clean, snr=12, cfo="9k", delay=300, seed=1)
    options = {"method": method, "preamble": "halves", "filter": True}
    pieces = feed(build_stage("sync", **options), air, block_size)
    assert pieces.tobytes() == through("sync", air, **options).tobytes()
    assert pieces.size == air.size


def test_the_prefix_method_needs_no_preamble():
    cells = np.random.default_rng(1).choice([1, -1, 1j, -1j], (40, 256))
    bodies = np.fft.ifft(cells, norm="ortho")
    stream = np.concatenate([np.zeros(1000), np.hstack([bodies[:, -64:], bodies]).ravel()])
    air = through("channel", stream.astype("c8"), snr=10, cfo=1200, seed=1)
    stage, reports = build_stage("sync", method="cp", fft=256), []
    stage.on_report = reports.append
    feed(stage, air)
    assert reports[0]["start"] == pytest.approx(1000, abs=3)
    assert reports[0]["cfo_hz"] == pytest.approx(1200, abs=60)


def test_the_energy_method_ignores_a_short_blip():
    air = noise(20_000, 0.01)
    air[5000:5060] += noise(60, seed=2)
    # The blanker would take the blip away before the method saw it.
    stage, metric = build_stage("sync", method="energy", min_length=200, protect="none"), []
    stage.traces = {"metric": metric.append}
    feed(stage, air)
    trace = np.concatenate(metric)[1000:]
    assert trace["raw"].max() > 10
    assert not trace["smoothed"].any()


def test_the_channel_filter_removes_what_lies_outside_the_carriers():
    link = "ofdm-512-bpsk"
    clean = through("ofdm-tx", through("frame", test=4, link=link), link=link)
    air = through("channel", clean, link=link, snr=30, tone=6, tone_freq="150k", seed=1)
    corrected = through("sync", air, link=link)
    spectrum = np.abs(np.fft.fft(corrected[4096:8192] * np.hanning(4096))) ** 2
    assert spectrum[1100:1400].sum() < 1e-3 * spectrum.sum()
    assert through("deframe", through("ofdm-rx", corrected, link=link)).size == 4 * 512


def test_a_students_estimator_takes_the_place_of_ours():
    def least_squares(heard, carriers):
        assert heard.shape[1:] == (5, 52) and carriers[0] == -26
        return heard.mean(axis=1)

    channel, frame = {"ebn0": 5, "taps": "1,0.3j"}, {"fec": "none"}
    theirs = measure(20, channel, frame, rx={"estimator": least_squares})
    assert theirs["ber"] == pytest.approx(
        measure(20, channel, frame, rx={"estimator": "ls"})["ber"], rel=0.01
    )
    assert theirs["ber_low"] > measure(20, channel, frame)["ber_high"]
    with pytest.raises(SdrtoolError, match="shape"):
        measure(1, channel, rx={"estimator": lambda heard, carriers: heard})


def test_with_no_tracking_a_drifting_carrier_is_lost():
    channel = {"snr": 20, "drift": 3000}
    assert is_perfect(measure(5, channel, rx={"tracking": "decisions"}))
    assert is_perfect(measure(5, channel, rx={"tracking": "pilots"}))
    assert measure(5, channel, rx={"tracking": "none"})["frame_errors"] == 5


@pytest.mark.parametrize(
    ("method", "most_over_bound"),
    [("auto", 1.5), ("xcorr", 1.3), ("schmidl-cox", 1.8), ("energy", 1.8), ("cp", 5)],
)
def test_offset_errors_lie_a_little_above_the_cramer_rao_bound(method, most_over_bound):
    result = accuracy(method, snr_db=10, bursts=150)
    assert result.found > 0.95 and result.timing_samples < 3
    assert 0.8 < result.offset_hz / bound_hz(10) < most_over_bound  # an rms of 150 is good to 6 %
