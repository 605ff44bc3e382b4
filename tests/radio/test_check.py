"""--check, on the simulated air and through both real libraries."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import feed, message, through

from sdrtool import SdrtoolError, build_stage

MESSAGE = message(3000)


def report_of(stage):
    return feed(stage).tobytes().decode()


def gains_in(report):
    tx_gain, rx_gain = re.search(r"--tx-gain (\S+) --rx-gain (\S+)\n$", report).groups()
    return {"tx_gain": float(tx_gain), "rx_gain": float(rx_gain)}


def figure(report, name):
    return float(re.search(rf"(?m)^{name} +(?:peak )?(\S+)", report)[1])


def tx_gains_tried(report):
    return [float(it) for it in re.findall(r"tx gain +(\S+) dB,", report)]


def assert_carries_a_file(radio):
    """It does so in 64-QAM, which needs most of the SNR that the check is after."""
    received = feed(radio, through("ofdm-tx", through("frame", MESSAGE, scheme="64qam")))
    assert through("deframe", through("ofdm-rx", received)).tobytes() == MESSAGE
    assert not any("gain" in it for it in radio.warnings)


def simulated(folder, args, **options):
    stage = build_stage("usrp-duplex", args=f"sim={folder},seed=1,{args}", **options)
    stage.warnings = []
    stage.on_warning = stage.warnings.append
    return stage


CABLES = {
    "loss=30": {},
    "loss=50,delay=17,cfo=300": {},
    "loss=70": {},
    "loss=90": {},
    "loss=200": {},
    "loss=60": {"tx_gain": 15},
    "loss=30,compression=3": {},
    "noise=0": {},
}


@pytest.fixture(scope="module")
def checks(tmp_path_factory):
    """Each cable's report, and whether it failed. They mostly wait, so they run side by side."""

    def check(args):
        stage = simulated(folders[args], args, check=True, rate="500k", **CABLES[args])
        return report_of(stage), stage.data_missing

    folders = {args: tmp_path_factory.mktemp("air") for args in CABLES}
    with ThreadPoolExecutor(len(CABLES)) as pool:
        return dict(zip(CABLES, pool.map(check, CABLES), strict=True))


def test_it_finds_gains_that_work_or_says_what_is_wrong(checks, tmp_path):
    """It is one test, so that parallel workers do not each run the checks."""
    for args in "loss=30", "loss=50,delay=17,cfo=300", "loss=70":
        report, failed = checks[args]
        assert not failed, report
        assert -25 <= figure(report, "level") <= -3
        assert_carries_a_file(simulated(tmp_path, args, rate="500k", **gains_in(report)))

    report, _ = checks["loss=50,delay=17,cfo=300"]
    signal_dbm = -15 - 73 + gains_in(report)["tx_gain"] - 50
    noise_dbm = -174 + 8 + 10 * np.log10(500e3)
    assert figure(report, "SNR") == pytest.approx(signal_dbm - noise_dbm, abs=1)
    assert figure(report, "offset") == pytest.approx(300, abs=5)
    assert figure(report, "delay") == 17

    for args, cause in {
        "loss=200": "nothing arrives at the ceiling of 79 dB, so the cable is missing",
        "loss=90": "only a trace arrives at the ceiling of 79 dB.* the cable is missing",
        "loss=60": "nothing arrives at the ceiling of 15 dB",
        "noise=0": "clips even at its lowest gain",
    }.items():
        report, failed = checks[args]
        assert failed and re.search(f"failed: .*{cause}", report), report

    for report, _ in checks.values():
        tried = tx_gains_tried(report)
        assert tried[0] == 0 and max(np.diff(tried, prepend=0)) <= 10
        assert max(tried) <= float(re.search(r"to at most (\S+) dB", report)[1]) <= 79

    # Once distortion is the limit, a higher gain would only be a risk.
    assert max(tx_gains_tried(checks["loss=30,compression=3"][0])) <= 50


def through_uhd(usrp, loss_db):
    return usrp.run("duplex", "--check", loopback=1, loss=loss_db)


@pytest.mark.parametrize(
    "loss_db", [30, *(pytest.param(it, marks=pytest.mark.verify) for it in (40, 50, 60, 70))]
)
def test_through_uhd_the_gains_carry_a_file(usrp, loss_db):
    result = through_uhd(usrp, loss_db)
    report = result.stdout.decode()
    assert result.returncode == 0 and "gain" not in result.stderr, report + result.stderr
    assert figure(report, "delay") == 17  # That is the test device's filters.
    options = "--tx-gain {tx_gain} --rx-gain {rx_gain}".format(**gains_in(report))
    sent = through("ofdm-tx", through("frame", MESSAGE, scheme="64qam"))
    received = usrp.run("duplex", options, sent.tobytes(), loopback=1, loss=loss_db).stdout
    frames = through("ofdm-rx", np.frombuffer(received, np.complex64))
    assert through("deframe", frames).tobytes() == MESSAGE


@pytest.mark.verify
def test_through_uhd_a_missing_cable_is_named(usrp):
    result = through_uhd(usrp, 200)
    assert result.returncode == 1 and b"the cable is missing" in result.stdout
    assert usrp.logged("released")


@pytest.mark.parametrize(
    ("model", "loss_db"),
    [
        ("plutosdr", 30),
        *(
            pytest.param(model, loss_db, marks=pytest.mark.verify)
            for model in ("plutosdr", "lime", "bladerf")
            for loss_db in (40, 70)
        ),
    ],
)
def test_through_soapy_the_gains_carry_a_file_and_only_a_clock_gives_a_delay(soapy, model, loss_db):
    cable = {"loopback": 1, "loss": loss_db, "delay": 9}
    report = report_of(soapy.stage("duplex", model, cable, check=True))
    assert ("delay   not known" if model == "plutosdr" else "delay   9 samples") in report, report
    assert_carries_a_file(soapy.stage("duplex", model, cable, **gains_in(report)))


@pytest.mark.parametrize(
    ("args", "options", "cause"),
    [
        ("", {"loop": True}, "--loop does not go with --check"),
        ("", {"rx_freq": "1G"}, "one frequency"),
        ("half-duplex", {}, "half duplex"),
    ],
)
def test_what_does_not_go_with_it_is_refused(tmp_path, args, options, cause):
    with pytest.raises(SdrtoolError, match=cause):
        simulated(tmp_path, args, check=True, **options)
