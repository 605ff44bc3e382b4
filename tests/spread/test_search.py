"""`despread --search`, on real GPS captures and on our own signals."""

import json

import numpy as np
import pytest
from support import noise, shared_path, shell, through

from sdrtool import build_stage


def users_in(air, **options):
    return json.loads(through("despread", air, search=True, json=True, **options).tobytes())[
        "users"
    ]


@pytest.mark.parametrize(
    "name", ["usrp1_cttc", pytest.param("sim_prn1", marks=pytest.mark.verify), "pocketsdr"]
)
def test_gps_captures_give_their_satellites_and_no_other(name):
    captures = json.loads(shared_path("captures/expected.json").read_text())["captures"]
    (capture,) = (it for it in captures if it["file"].startswith(f"gps/{name}"))
    path, rate, expected = (
        shared_path(f"captures/{capture['file']}"),
        capture["sample_rate"],
        capture["expected"],
    )
    result = shell(
        f"sdrtool shift -i {path} --rate {rate} --by={-capture['if_offset_hz']} | sdrtool despread "
        f"--code gps --search --json --rate {rate} --max-cfo {expected['doppler_search_hz']}"
    )
    assert result.returncode == 0, result.stderr
    found = {it["user"]: it for it in json.loads(result.stdout)["users"]}
    known = {it["prn"]: it for it in expected["satellites"] + expected["weak_satellites"]}
    assert {it["prn"] for it in expected["satellites"]} <= found.keys() <= known.keys()
    for prn, heard in found.items():
        truth, tolerance = known[prn], expected["tolerance"]
        assert abs(heard["cfo_hz"] - truth["doppler_hz"]) <= tolerance["doppler_hz"]
        assert (
            abs(heard["code_phase_samples"] - truth["code_phase_samples"])
            <= tolerance["code_phase_samples"]
        )
        assert name == "sim_prn1" or abs(heard["cn0_dbhz"] - truth["cn0_dbhz"]) < 2


def signal(user, **waveform):
    return through("spread", through("frame", test=1, size=20, id=user), user=user, **waveform)


@pytest.mark.parametrize(
    "waveform", [{}, {"code": "zcz", "users": 8}, {"code": "mseq"}, {"code": "golay"}]
)
def test_a_clean_signal_is_one_user_and_not_its_cross_correlations(waveform):
    assert [it["user"] for it in users_in(signal(2, **waveform), **waveform)] == [2]


def test_a_weak_user_is_found_and_measured_under_a_strong_one_after_silence():
    strong = through("channel", signal(9), gain=15, cfo=-3000, delay=20_000)
    weak = through("channel", signal(4), cfo=5500, delay=20_040)[: strong.size]
    found = users_in(strong + weak + noise(strong.size, 4))
    assert [it["user"] for it in found] == [4, 9]
    assert [it["cfo_hz"] for it in found] == pytest.approx([5500, -3000], abs=300)
    phases = [(delay + 22) % 124 for delay in (20_040, 20_000)]
    assert [it["code_phase_samples"] for it in found] == pytest.approx(phases, abs=0.5)
    assert [it["cn0_dbhz"] for it in found] == pytest.approx([54, 69], abs=1.5)


@pytest.mark.parametrize("air", [noise(400_000), np.zeros(9000, np.complex64), noise(0)])
def test_a_search_that_finds_nothing_says_that_data_is_missing(air):
    stage = build_stage("despread", search=True, json=True)
    assert b"".join(it.tobytes() for it in stage.stream([air])) == b'{"users": []}\n'
    assert stage.data_missing


@pytest.mark.verify
def test_all_of_gps_is_searched_at_the_widest_offset():
    air = through("spread", np.ones(24, np.complex64), bare=True, code="gps", user=32, sps=2)
    air = through("channel", air, rate="2.046M", snr=-15, cfo="-61k", seed=1)
    (found,) = users_in(air, code="gps", rate="2.046M", max_cfo="64k")
    assert found["user"] == 32 and found["cfo_hz"] == pytest.approx(-61e3, abs=250)
