"""`spread --continuous` and `despread --continuous`: a spread signal with no preamble."""

import json

import numpy as np
import pytest
from endless import gps_sky, published
from support import feed, message, noise, observe, shared_path, shell, slow, through

import sdrtool as sdr
from sdrtool import SdrtoolError, build_stage

ZCZ = {"link": "zcz-cdma", "continuous": True}
PERIOD = 256
TEXTS = {1: b"The quiet station sends this line.\n", 2: "A loud one: привет, señor!\n".encode()}


def sent(user, repeats=4):
    return through("spread", TEXTS[user] * repeats, packed=True, user=user, **ZCZ)


def text_of(symbols):
    return through("demod", symbols, link="zcz-cdma", bare=True, text=True).tobytes()


def mixture(gain_db, delay_chips, quiet=1):
    first = sent(1)
    second = np.roll(np.resize(sent(2, 5), first.size), 4 * delay_chips)
    both = quiet * first + np.float32(10 ** (gain_db / 20)) * second
    return (both + noise(both.size, 5))[12_345:]


def wrong_signs(symbols, signs):
    """Under the better of the two phases. A symbol of 0 is wrong in both."""
    assert abs(symbols.size - signs.size) <= 1
    agreement = np.sign(symbols.real[: signs.size]) * signs[: symbols.size]
    return min(np.count_nonzero(agreement != 1), np.count_nonzero(agreement != -1))


def test_the_published_text_comes_out_as_bytes_from_any_bit():
    air = np.concatenate(list(published("zcz-cdma", TEXTS[2] * 3, esn0_db=15)))
    symbols = through("despread", air, **ZCZ)
    for skipped in range(8):
        assert (TEXTS[2] * 3)[8:-2] in text_of(symbols[skipped:])


@pytest.mark.parametrize("scheme", ["bpsk", "qpsk", "8psk", "16qam", "dqpsk"])
def test_every_period_gives_its_symbol_but_for_a_rotation(scheme):
    data = {"data": message(120), "packed": True, "scheme": scheme}
    symbols = through("mod", **data)
    air = through(
        "channel",
        through("spread", continuous=True, **data),
        noise_power=-6,
        cfo=3e3,
        ppm=40,
        seed=1,
    )
    received = through("despread", air, continuous=True, scheme=scheme)
    order = {"bpsk": 2, "8psk": 8}.get(scheme, 4)
    turns = np.exp(2j * np.pi * np.arange(order) / order)[:, None]
    assert np.abs(received - turns * symbols).max(axis=1).min() < 0.3


def test_it_acquires_again_after_a_gap_and_symbols_keep_their_places():
    clean = sent(1)
    air = np.concatenate([np.zeros(70 * PERIOD), clean[: 400 * PERIOD], np.zeros(77_777), clean])
    result = observe("despread", air + noise(air.size, 5), **ZCZ)
    first, second = result.reports
    assert (first["first_symbol"], second["first_symbol"]) == (70, 470 + 77_777 // PERIOD + 1)
    assert first["symbols"] == pytest.approx(400, abs=1)
    assert second["esn0_db"] == pytest.approx(10 * np.log10(PERIOD / 5), abs=0.5)
    assert not result.output[471:773].any()
    assert "acquired 2 times" in result.summary
    assert TEXTS[1] * 3 in text_of(result.output)


def test_without_tracking_a_clock_error_breaks_the_lock():
    air = through("channel", sent(1), noise_power=5, ppm=50, seed=1)
    (tracked,) = observe("despread", air, **ZCZ).reports
    assert abs(tracked["clock_ppm"]) == pytest.approx(50, abs=2)
    assert len(observe("despread", air, track=False, **ZCZ).reports) > 3


@pytest.mark.parametrize("delay_chips", [10, -14])
def test_two_users_within_the_zone_are_both_received(delay_chips):
    air = mixture(20, delay_chips)
    for user, text in TEXTS.items():
        assert text * 2 in text_of(through("despread", air, user=user, **ZCZ))


def test_outside_the_zone_a_stronger_user_garbles_the_text_unless_it_is_cancelled():
    air = mixture(10, 27)
    assert TEXTS[1] not in text_of(through("despread", air, **ZCZ))
    assert TEXTS[1] * 2 in text_of(through("despread", air, cancel=True, **ZCZ))


def test_a_user_that_is_drowned_is_no_success():
    stage = build_stage("despread", **ZCZ)
    feed(stage, mixture(25, 27))
    assert stage.data_missing and "user 2 drowns" in stage.summary()


def test_another_user_is_not_taken_for_ours():
    stage = build_stage("despread", **ZCZ)
    assert not feed(stage, mixture(20, 27, quiet=0)).any()
    assert stage.data_missing and "as user 2, not as --user 1" in stage.summary()


def test_when_ours_leaves_the_lock_does_not_stay_on_another_s_peak():
    options = {"code": "golay", "scheme": "bpsk", "continuous": True}
    own, other = (
        through("spread", message(300, it), packed=True, user=it, **options) for it in (1, 2)
    )
    own[400 * 128 :] = 0
    symbols = through("despread", own + 3 * np.roll(other, 109) + noise(own.size, 4), **options)
    assert symbols[:400].all() and not symbols[1024:].any()


@pytest.mark.parametrize("size", [0, 100, 3000, 200_000])
def test_noise_gives_zeros_and_no_lock(size):
    stage = build_stage("despread", **ZCZ)
    symbols = feed(stage, noise(size))
    assert abs(symbols.size - size / PERIOD) < 1.5 and not symbols.any()
    assert stage.data_missing and "no lock" in stage.summary()


@pytest.mark.verify
def test_noise_passes_the_search_no_more_often_than_stated():
    rows = []
    stage = build_stage("despread", false_alarm=0.2, users=1, continuous=True)
    stage.traces = {"search": rows.append}
    feed(stage, noise(10_000_000))
    cells = np.concatenate(rows)
    # A dwell alone has half of the budget, and neighbouring cells share some of their noise.
    assert (
        0.03 < np.mean(cells["contrast"] > cells["threshold"]) < 0.1 + 4 * (0.1 / cells.size) ** 0.5
    )


def test_the_traces_show_the_peak_and_the_clock():
    traces = {"acquisition": [], "tracking": []}
    stage = build_stage("despread", **ZCZ)
    stage.traces = {name: rows.append for name, rows in traces.items()}
    feed(
        stage,
        through("channel", sent(1), link="zcz-cdma", noise_power=5, delay=100, cfo=4e3, seed=1),
    )
    cells, tracking = (np.concatenate(rows) for rows in traces.values())
    peak = cells[cells["contrast"].argmax()]
    # A period begins 5.5 chips into its first pulse.
    assert peak["code_phase_samples"] == pytest.approx(122, abs=1)
    assert peak["cfo_hz"] == pytest.approx(4e3, abs=2e3)
    assert np.abs(tracking["sample"] % PERIOD - 122).max() <= 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"periods": 2}, "needs --continuous"), ({"continuous": True, "search": True}, "either")],
)
def test_options_that_do_not_fit_are_refused(options, cause):
    with pytest.raises(SdrtoolError, match=cause):
        build_stage("despread", **options)


def test_each_strong_satellite_of_the_recording_is_held_and_changes_sign_every_20_periods():
    """The recorder lost 965 samples near 87 ms, so each satellite is acquired twice."""
    captures = json.loads(shared_path("captures/expected.json").read_text())["captures"]
    (capture,) = (it for it in captures if it["file"].startswith("gps/pocketsdr"))
    real = np.fromfile(shared_path(f"captures/{capture['file']}"), np.int8)
    sky = through("shift", real, rate=12e6, by=-3e6)
    options = {"code": "gps", "rate": 12e6, "continuous": True, "max_cfo": 4e3}
    for satellite in capture["expected"]["satellites"]:
        result = observe("despread", sky, user=satellite["prn"], **options)
        assert result.output.size == 99 and result.output.all()
        changes = np.flatnonzero(np.diff(np.sign(result.output.real)))
        assert changes.size > 1 and not (np.diff(changes) % 20).any()
        first = result.reports[0]
        assert first["code_phase_samples"] == pytest.approx(satellite["code_phase_samples"], abs=6)
        assert first["cfo_hz"] == pytest.approx(satellite["doppler_hz"], abs=100)
    assert not through("despread", sky, user=1, **options).any()


@pytest.mark.parametrize(
    ("rate", "if_hz", "levels", "is_inverted", "doppler_hz"),
    [
        (2.048e6, 0, None, False, -9900),
        slow(2.5e6, 0, 2, True, 10_000),
        slow(5.714e6, 1.405e6, 4, True, 7300),
        slow(16.368e6, 4.092e6, 2, False, -250),
    ],
)
def test_gps_from_other_front_ends(rate, if_hz, levels, is_inverted, doppler_hz):
    sky, signs = gps_sky({3: (45, doppler_hz), 7: (50, 1200)}, rate, seconds=0.3)
    sky = sky.conj() if is_inverted else sky
    if if_hz:
        sky = through("shift", sky, rate=rate, by=if_hz).real.astype(np.complex64)
    if levels:
        parts = sky.view(np.float32)
        parts[:] = np.sign(parts) * (1 + 2 * (levels == 4) * (abs(parts) > 0.7))
    sky = through("shift", sky, rate=rate, by=-if_hz)
    result = observe("despread", sky, code="gps", user=3, rate=rate, continuous=True)
    assert wrong_signs(result.output, signs[3]) == 0
    (lock,) = result.reports
    assert lock["cfo_hz"] == pytest.approx(-doppler_hz if is_inverted else doppler_hz, abs=5)


@pytest.mark.verify
@pytest.mark.parametrize("seed", range(6))
def test_a_weak_satellite_gives_its_bits_and_an_absent_one_nothing(seed):
    strong = {1: (48, 1000), 2: (48, -2000), 7: (47, 3400)}
    sky, signs = gps_sky({3: (33, 1700 * seed - 4100), **strong}, 2.5e6, seconds=1.5, seed=seed)
    options = {"code": "gps", "rate": 2.5e6, "continuous": True}
    bits = through("despread", sky, user=3, periods=20, **options)
    edge = (np.flatnonzero(np.diff(signs[3]))[0] + 1) % 20
    sent_bits = signs[3][edge : edge + (signs[3].size - edge) // 20 * 20 : 20]
    first = np.flatnonzero(bits)[0]
    assert first < 15 and wrong_signs(bits[first:], sent_bits[first:]) == 0
    assert not through("despread", sky, user=5, **options).any()


def test_a_very_strong_satellite_is_not_taken_for_another():
    sky, _ = gps_sky({1: (65, 1000)}, 4.092e6, seconds=0.07)
    for prn in 2, 3, 4:
        assert not through("despread", sky, code="gps", user=prn, continuous=True).any()


@pytest.mark.verify
def test_the_exit_status_and_the_text_at_a_shell(tmp_path):
    (tmp_path / "text.txt").write_bytes(TEXTS[1] * 3)
    send = "sdrtool spread --packed --continuous -i text.txt | sdrtool despread --continuous"
    line = f"{send} | sdrtool demod --bare --packed && {send} --user 2 > /dev/null"
    result = shell(line, cwd=tmp_path, env={"SDRTOOL_LINK": "zcz-cdma"})
    assert (result.stdout, result.returncode) == (TEXTS[1] * 3, 1)


def test_channel_tells_when_it_leaves_a_ternary_codes_zeros_out_of_the_power():
    air = sdr.Spread(link="zcz-cdma", continuous=True, packed=True)(message(200))
    options = {"ebn0": 5, "bits_per_sample": 0.01, "cfo": 100}
    (warning,) = sdr.Channel(**options).run(air).warnings
    assert "give --continuous" in warning
    told = sdr.Channel(continuous=True, **options).run(air)
    assert not told.warnings and "noise 15.00 dB" in told.summaries["channel"]
