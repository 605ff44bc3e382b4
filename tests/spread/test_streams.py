"""What the receiver does with awkward streams, and what it says."""

import json

import numpy as np
import pytest
from frame_format import COPY_SYMBOLS, SCHEMES, SYNC_SYMBOLS, nearest_points
from support import feed, message, noise, shell, through
from waveforms import CHIP_PULSE, shaped, spread_preamble, spreading_codes

from sdrtool import build_stage

PERIOD = 124


def bursts(count=1, size=40, frame=None, **waveform):
    return through("spread", through("frame", test=count, size=size, **frame or {}), **waveform)


def good_frames(air, **receiver):
    frames = through("despread", air, **receiver)
    assert np.isfinite(frames).all()
    result = json.loads(through("ber", frames, json=True, id=0).tobytes())
    return result["frames"] - result["frame_errors"]


def joined(*parts):
    return np.concatenate(parts).astype(np.complex64)


@pytest.mark.parametrize(
    "waveform",
    [
        *({"code": code} for code in ("barker", "mseq", "golay", "zcz", "gps")),
        *({"code": "walsh", "user": user} for user in (1, 2, 3, 17, 22)),
        *({"code": "barker", "length": length} for length in (3, 4, 7)),
        {"code": "walsh", "length": 4, "user": 4},
        {"code": "zcz", "length": 8, "user": 2},
        {"code": "zcz", "users": 16, "user": 11, "sps": 2},
        {"length": 63, "user": 65, "sps": 3},
        {"sps": 2, "rolloff": 0.1},
        {"sps": 16, "rolloff": 1},
    ],
    ids=str,
)
def test_every_family_carries_frames_back_to_back(waveform):
    air = bursts(2, 10, gap=0, **waveform)
    assert good_frames(air, **waveform) == 2
    assert (
        good_frames(
            through("channel", air, noise_power=-10, delay=20.4, cfo=300, seed=1), **waveform
        )
        == 2
    )


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_survives_uncoded(scheme):
    air = bursts(2, 200, {"scheme": scheme, "fec": "none"})
    assert good_frames(through("channel", air, snr=25, cfo=-4100, ppm=30, seed=1)) == 2


def test_bursts_have_unit_power_and_last_whole_periods():
    air = bursts(link="zcz-cdma", gap=300)
    assert air.size % 256 == 0 and not air[-512:].any() and air[-1024:-768].any()
    assert np.mean(np.abs(air[:-768]) ** 2) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("cancel", [False, True])
@pytest.mark.parametrize("block_size", [97, 4097, 65536])
def test_any_split_gives_the_same_bytes(block_size, cancel):
    whole = bursts(3)
    air = joined(np.zeros(777), whole[:50_001], whole, np.zeros(30_000), whole[:-20_000])
    air = through("channel", air + np.roll(air, 9) * 0.5j, snr=-15, cfo=2500, ppm=20, seed=1)
    options = {"users": 2, "cancel": cancel}
    expected = through("despread", air, **options)
    assert good_frames(air, **options) == 5
    assert feed(build_stage("despread", **options), air, block_size).tobytes() == expected.tobytes()


@pytest.mark.parametrize("waveform", [{}, {"link": "zcz-cdma"}, {"code": "barker"}])
def test_a_frame_comes_out_with_the_input_still_open(waveform):
    air = bursts(1, 1, {"scheme": "256qam", "fec": "none"}, **waveform)
    frames = build_stage("despread", **waveform).process(air)
    assert frames.size and frames.tobytes() == through("despread", air, **waveform).tobytes()


@pytest.mark.parametrize("junk", [0, np.nan, np.inf, 1e30, 1e3, 1e-42])
def test_junk_between_frames_costs_nothing(junk):
    first, second = np.split(bursts(2), 2)
    assert good_frames(joined(first, np.full(40_001, junk), second)) == 2


def test_the_largest_samples_that_count_leave_no_trace():
    first, second = np.split(bursts(2), 2)
    assert good_frames(joined(first, np.full(40_001, 1e15), np.zeros(PERIOD), second)) == 2


@pytest.mark.parametrize("gain", [1e-9, 1e9])
def test_the_level_does_not_matter(gain):
    assert good_frames(bursts(2) * np.float32(gain)) == 2


@pytest.mark.parametrize("snr_db", [-15, 30])
@pytest.mark.parametrize("extra", [0, 51])
@pytest.mark.parametrize("symbols", [60, 200, 500, 1500])
def test_a_cut_off_frame_does_not_swallow_the_next(symbols, extra, snr_db):
    huge = next(build_stage("frame", test=1, size=65535, id=9).stream())
    spreader = build_stage("spread").stream([huge])
    head = joined(next(spreader), next(spreader))[: symbols * PERIOD + extra]
    air = through("channel", joined(head, bursts(2)), noise_power=-snr_db, seed=1)
    assert good_frames(air) == 2


def test_cancelling_leaves_a_lone_user_alone_even_with_a_poor_family():
    waveform = {"code": "golay", "length": 64}
    air = through(
        "channel", bursts(2, 60, {"scheme": "256qam", "fec": "none"}, **waveform), cfo=1e3
    )
    assert good_frames(air, cancel=True, **waveform) == 2


def test_a_fade_within_a_frame_is_left_to_the_code():
    air = bursts(1, 1024)
    air[3000 * PERIOD : 3200 * PERIOD] = 0
    assert good_frames(air + noise(air.size, 10)) == 1


def test_a_payload_that_imitates_the_preamble_is_only_data():
    frame = through("frame", test=1, size=400, scheme="16qam")
    payload = frame[SYNC_SYMBOLS + COPY_SYMBOLS :]
    payload[200:328] = nearest_points(spread_preamble(spreading_codes()[0]), "16qam")
    received = through("despread", through("spread", frame), bare=True)
    np.testing.assert_allclose(received, payload, atol=0.02)


def test_the_preamble_is_as_documented():
    chips = spreading_codes()[0]
    expected = shaped(np.kron(spread_preamble(chips), chips), CHIP_PULSE)[: 128 * PERIOD]
    np.testing.assert_allclose(bursts()[: expected.size], expected, atol=1e-5)


def test_bare_symbols_are_sent_as_textbook_chips_and_come_back():
    symbols = noise(700)
    air = through("spread", symbols, bare=True)
    payload = air[416 * PERIOD :][: 512 * PERIOD]
    expected = shaped(np.kron(symbols[:512], spreading_codes()[0]), CHIP_PULSE)[: payload.size]
    np.testing.assert_allclose(payload[48:], expected[48:], atol=1e-5)
    received = through("despread", through("channel", air, cfo=3000, ppm=20), bare=True)
    np.testing.assert_allclose(received, symbols, atol=0.03)


def test_reports_give_the_true_start_offset_and_snr():
    stage, reports = build_stage("despread"), []
    stage.on_report = reports.append
    air = bursts(2)
    feed(stage, through("channel", air, delay=1000, cfo=-6000, snr=-5, seed=1))
    assert [it["start"] for it in reports] == [1000, 1000 + air.size // 2]
    assert [it["cfo_hz"] for it in reports] == pytest.approx([-6000] * 2, abs=1)
    assert [it["snr_db"] for it in reports] == pytest.approx([-5] * 2, abs=0.8)


@pytest.mark.parametrize(
    ("sender", "receiver", "words"),
    [
        ({"user": 5}, {"user": 2}, "as user 5, not as --user 2"),
        ({"code": "zcz", "user": 2}, {"code": "zcz"}, "as user 2, not as --user 1"),
        ({"code": "walsh", "user": 3}, {"code": "walsh", "user": 4}, "user"),
        ({"code": "mseq", "length": 63}, {}, "--code gold --length 63 --user 64"),  # The same code.
        ({"code": "golay"}, {"code": "zcz"}, "--code is golay"),
        ({"code": "golay"}, {"code": "walsh", "user": 7}, "--code is golay"),
        ({"code": "mseq", "user": 5}, {}, "--code mseq --length 31 --user 5"),
        pytest.param({"sps": 8}, {}, "--sps", marks=pytest.mark.verify),
    ],
)
def test_the_wrong_user_or_code_gives_no_frames_and_says_so(sender, receiver, words):
    stage = build_stage("despread", **receiver)
    assert not feed(stage, bursts(**sender)).size
    assert stage.summary().startswith("0 frames") and words in stage.summary()


def test_noise_and_a_late_start_are_told_apart():
    for air, words in (
        (noise(200_000), "no clear signal"),
        (bursts(1, 200)[40_000:], "no burst begins"),
    ):
        stage = build_stage("despread")
        assert not feed(stage, air).size
        assert words in stage.summary()


def test_the_commands_make_a_link_and_write_traces(tmp_path):
    text = message(300)
    result = shell(
        "sdrtool frame | sdrtool spread | "
        "sdrtool channel --ebn0 12 --ppm 40 --delay 50 --cfo 3.9k --seed 1 | "
        "sdrtool despread --trace tracking=t.csv --trace acquisition=a.csv "
        "--trace search=s.csv | sdrtool deframe",
        text,
        cwd=tmp_path,
    )
    assert result.stdout == text and "signal 0.00 dB (nominal)" in result.stderr
    tracking, grid, search = (
        np.genfromtxt(tmp_path / f"{name}.csv", delimiter=",", names=True) for name in "tas"
    )
    slope = np.polyfit(tracking["sample"], tracking["timing_samples"], 1)[0]
    assert slope == pytest.approx(-40e-6, abs=1e-6)
    peak = grid[grid["contrast"].argmax()]
    assert peak["code_phase_samples"] == pytest.approx(50 + 22, abs=2)  # past the pulse's run-up
    assert peak["cfo_hz"] == pytest.approx(3900, abs=100)
    assert (search["contrast"] > search["threshold"]).all()


@pytest.mark.parametrize("cycles", [7 / 1024, 0.05])
def test_a_clean_tone_raises_no_alarm(cycles):
    peaks = []
    stage = build_stage("despread", protect="none")  # Or the search would never see the tone.
    stage.traces = {"search": peaks.append}
    feed(stage, np.exp(2j * np.pi * cycles * np.arange(100_000)).astype(np.complex64))
    assert np.concatenate(peaks)["contrast"].max() < 1.1  # the lowest threshold is 1.2


@pytest.mark.parametrize(
    "options, cause",
    [({"user": 2}, "as user 1, not as --user 2"), ({"length": 63}, "the default waveform")],
)
def test_the_more_exact_cause_is_given(options, cause):
    stage = build_stage("despread", **options)
    feed(stage, through("spread", through("frame", b"hello")))
    assert cause in stage.summary()
