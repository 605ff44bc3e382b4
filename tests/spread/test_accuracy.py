"""Error rates against closed forms. Each quick case has a longer twin under `verify`."""

import json
import math
from statistics import NormalDist

import numpy as np
import pytest
from support import message, noise, q_function, through

from sdrtool import build_stage
from sdrtool.pipeline.mixing import build_mixer
from sdrtool.pipeline.spec import Settings
from sdrtool.spread.acquisition import STEP_DWELLS
from sdrtool.spread.config import SpreadConfig
from sdrtool.spread.families import load_family
from sdrtool.spread.search import CodeSearch, contrast

ZCZ = {"link": "zcz-cdma"}
QPSK_EBN0_DB = 10 * math.log10(NormalDist().inv_cdf(1e-3) ** 2 / 2)  # for a BER of 1e-3
DBPSK_EBN0_DB = 10 * math.log10(-math.log(2e-3))
LENGTHS = [4, pytest.param(40, marks=pytest.mark.verify)]


def chain(blocks, *stages):
    for stage in stages:
        blocks = stage.stream(blocks)
    return blocks


def sent(frames, user=1, frame=None, **waveform):
    framer = build_stage("frame", link=waveform.get("link"), test=frames, id=user, **frame or {})
    return chain((), framer, build_stage("spread", user=user, **waveform))


def counted(blocks, frames, channel, **receiver):
    stages = (
        build_stage("channel", link=receiver.get("link"), **{"seed": 1, **channel}),
        build_stage("despread", **receiver),
    )
    text = chain(blocks, *stages, build_stage("ber", json=True, id=1, frames=frames))
    return json.loads(b"".join(block.tobytes() for block in text))


def assert_reaches(result, ber=1e-3):
    assert result["frames_lost"] == 0
    assert result["ber"] < ber


def noise_db(ebn0_db, samples_per_bit):
    return 10 * math.log10(samples_per_bit) - ebn0_db


@pytest.mark.parametrize("frames", LENGTHS)
@pytest.mark.parametrize(
    ("waveform", "frame", "theory_db", "symbol_rate"),
    [({}, {"fec": "none"}, QPSK_EBN0_DB, 1e6 / 124), (ZCZ, {}, DBPSK_EBN0_DB, 2e6 / 256)],
)
def test_one_blind_user_is_within_0_7_db_of_theory(frames, waveform, frame, theory_db, symbol_rate):
    frames *= 3
    channel = {"ebn0": theory_db + 0.7, "cfo": symbol_rate / 10, "ppm": 20, "delay": 77.3}
    assert_reaches(counted(sent(frames, frame=frame, **waveform), frames, channel, **waveform))


def test_the_coded_defaults_are_within_0_7_db_of_an_ideal_receiver():
    ebn0_db, frames = 2.6, 30
    ideal = through("channel", through("frame", test=300), ebn0=ebn0_db, seed=1)
    assert json.loads(through("ber", ideal, json=True).tobytes())["ber"] > 1e-3
    channel = {"ebn0": ebn0_db + 0.7, "cfo": 806, "ppm": 20}
    assert_reaches(counted(sent(frames), frames, channel))


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(it, marks=pytest.mark.verify) for it in range(2, 12))]
)
def test_a_message_gets_through_28_db_below_the_noise(seed):
    text = message(100)
    stages = (
        build_stage("frame"),
        build_stage("spread", length=1023),
        build_stage("channel", noise_power=28, cfo=24.4, ppm=20, delay=1234.5 * seed, seed=seed),
        build_stage("despread", length=1023, max_cfo=200),
        build_stage("deframe"),
    )
    assert b"".join(block.tobytes() for block in chain([text], *stages)) == text


@pytest.mark.parametrize("cfo_hz", [-10e3, -7812.5, -5860, 1953, 3906, 10e3])
def test_zcz_cdma_acquires_10_khz_by_default(cfo_hz):
    frames = sent(3, frame={"size": 100}, **ZCZ)
    result = counted(frames, 3, {"ebn0": DBPSK_EBN0_DB, "cfo": cfo_hz}, **ZCZ)
    assert_reaches(result, 5e-3)


def mixture(streams, rate_hz, **columns):
    return build_mixer(Settings({"rate": rate_hz, **columns}), streams).stream()


@pytest.mark.parametrize(
    ("chips", "share", "frames"),
    [
        (-12, 0.02, 6),
        (11.5, -0.02, 6),
        *(
            pytest.param(chips, share, 12, marks=pytest.mark.verify)
            for chips in np.arange(-12, 12.1, 1.5).tolist()
            for share in (-0.02, 0.02)
        ),
    ],
)
def test_a_zcz_user_loses_under_1_db_beside_one_20_db_stronger(chips, share, frames):
    streams = [sent(frames, user, **ZCZ) for user in (1, 2)]
    air = mixture(
        streams, 2e6, gain=[0, 20], delay=[100, 100 + 4 * chips], cfo=[2000, 2000 + share * 7812.5]
    )
    channel = {"noise_power": noise_db(DBPSK_EBN0_DB + 1, 256), "ppm": 20}
    assert_reaches(counted(air, frames, channel, **ZCZ))


@pytest.mark.parametrize(
    ("seed", "size"),
    [(1, 300), *(pytest.param(it, 4000, marks=pytest.mark.verify) for it in range(2, 6))],
)
def test_the_same_beside_seven_stronger_users(seed, size):
    waveform, rng = {**ZCZ, "length": 256, "users": 8}, np.random.default_rng(seed)
    streams = [sent(2, user, {"size": size}, **waveform) for user in range(1, 9)]
    delays = 100 + 4 * np.r_[0, -12, 12, rng.uniform(-12, 12, 5)]
    air = mixture(streams, 2e6, gain=[0] + [20] * 7, delay=delays, phase=rng.uniform(0, 360, 8))
    channel = {"noise_power": noise_db(DBPSK_EBN0_DB + 1, 1024), "cfo": 700}
    assert_reaches(counted(air, 2, channel, **waveform))


@pytest.mark.parametrize("rivals", [1, 3])
def test_cancelling_saves_a_gold_user_from_the_near_far_problem(rivals):
    def result(cancel):
        streams = [sent(3, user, {"fec": "none"}) for user in range(1, rivals + 2)]
        columns = {
            "gain": [0, 20, 17, 10],
            "delay": [3000, 41.5, 9000, 77.7],
            "cfo": [0, 900, -5000, 30],
            "ppm": [0, 20, -10, 5],
        }
        air = mixture(streams, 1e6, **{name: it[: rivals + 1] for name, it in columns.items()})
        channel = {"noise_power": noise_db(QPSK_EBN0_DB + 1.5, 62)}
        return counted(air, 3, channel, users=4, cancel=cancel)

    without = result(False)
    assert without["frames"] == 0 or without["ber"] > 0.1
    assert_reaches(result(True))


@pytest.mark.parametrize("waveform", [{}, ZCZ])
def test_at_50_ppm_a_full_frame_needs_code_tracking(waveform):
    def errors(track):
        result = counted(sent(1, **waveform), 1, {"ebn0": 13, "ppm": 50}, track=track, **waveform)
        return result["frames"], result["frame_errors"]

    assert errors(True) == (1, 0)
    assert errors(False) == (1, 1)


@pytest.mark.parametrize("frames", LENGTHS)
@pytest.mark.parametrize(
    ("waveform", "frame", "theory_db"),
    [({}, {"fec": "none"}, QPSK_EBN0_DB), (ZCZ, {}, DBPSK_EBN0_DB)],
)
def test_the_rake_gains_2_db_on_two_equal_paths(frames, waveform, frame, theory_db):
    def result(fingers, ebn0_db):
        channel = {"ebn0": ebn0_db, "taps": [1, 1j], "tap_delays": [0, 12]}
        air = sent(2 * frames, frame=frame, **waveform)
        return counted(air, 2 * frames, channel, fingers=fingers, **waveform)

    assert_reaches(result(4, theory_db + 0.7))
    assert result(1, theory_db + 2.7)["ber"] > 1e-3


@pytest.mark.parametrize(
    "change", [{"path_delays": "0,9us,21us", "doppler": 5}, {"phase_noise": 10}, {"drift": 1000}]
)
def test_the_rake_follows_a_channel_that_changes(change):
    result = counted(sent(6, frame={"size": 500}), 6, {"ebn0": 16, **change})
    assert (result["frames"], result["frame_errors"]) == (6, 0)


@pytest.mark.verify
@pytest.mark.parametrize(
    ("scheme", "fec", "ebn0_db"),
    [
        ("bpsk", "ldpc", 1.2),
        ("bpsk", "none", -0.85),
        ("qpsk", "none", -0.85),
        ("qpsk", "ldpc", 1.2),
    ],
)
def test_acquisition_and_header_never_limit_a_curve(scheme, fec, ebn0_db):
    air = sent(400, frame={"scheme": scheme, "fec": fec, "size": 100}, gap=5000)
    result = counted(air, 400, {"ebn0": ebn0_db, "cfo": 1500, "ppm": 20})
    assert result["frames_lost"] <= 4
    if fec == "none":
        assert result["ber"] < q_function(math.sqrt(2 * 10 ** ((ebn0_db - 0.7) / 10)))


@pytest.mark.parametrize("asked", [0.5, 0.1])
def test_noise_passes_the_threshold_about_as_often_as_asked(asked):
    search, steps = CodeSearch(SpreadConfig(load_family("gold")), [1]), 500
    dwells = steps * STEP_DWELLS
    energy = search.energies(noise(dwells * search.dwell_samples + search.overhang), dwells)
    peaks = contrast(energy.reshape(steps, STEP_DWELLS, -1, search.cells).sum(axis=1)).max(
        axis=(1, 2)
    )
    share = np.mean(peaks > search.threshold(STEP_DWELLS, asked))
    assert asked / 3 < share < asked  # neighbouring cells overlap, so it errs on the safe side


@pytest.mark.parametrize("cfo", [14e3, -24e3, 70e3])
@pytest.mark.parametrize("waveform", [{}, {"code": "barker", "max_cfo": 1e3}, {"sps": 2}])
def test_a_signal_outside_the_search_is_reported_as_it_is(waveform, cfo):
    sending = {name: value for name, value in waveform.items() if name != "max_cfo"}
    clean = through("spread", through("frame", test=2, size=20), **sending)
    stage, reports = build_stage("despread", **waveform), []
    stage.on_report = reports.append
    list(stage.stream([through("channel", clean, snr=10, cfo=cfo, delay=50, seed=1)]))
    assert [it["cfo_hz"] for it in reports] == pytest.approx([cfo] * 2, abs=20)
    assert [it["snr_db"] for it in reports] == pytest.approx([10] * 2, abs=1.5)
    assert reports[0]["start"] == pytest.approx(50, abs=1)
