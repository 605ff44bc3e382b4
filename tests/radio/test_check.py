"""--check, on the simulated air and through both real libraries."""

import re
import signal
import subprocess
import time

import numpy as np
import pytest
from support import feed, message, slow, start_shell, through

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


def checked(folder, args, **options):
    """The report, and whether it failed. The gain must have risen safely in either case."""
    stage = simulated(folder, args, check=True, **options)
    report = report_of(stage)
    tried = tx_gains_tried(report)
    assert tried[0] == 0 and max(np.diff(tried, prepend=0)) <= 10
    assert max(tried) <= float(re.search(r"to at most (\S+) dB", report)[1]) <= 79
    return report, stage.data_missing


@pytest.mark.parametrize("loss_db", [30, *map(slow, (40, 50, 60, 70))])
def test_it_measures_the_path_and_finds_gains_that_work(tmp_path, loss_db):
    args = f"loss={loss_db},delay=17,cfo=300"
    report, failed = checked(tmp_path, args)
    assert not failed, report
    signal_dbm = -15 - 73 + gains_in(report)["tx_gain"] - loss_db
    noise_dbm = -174 + 8 + 60
    assert figure(report, "SNR") == pytest.approx(signal_dbm - noise_dbm, abs=1)
    assert figure(report, "offset") == pytest.approx(300, abs=5)
    assert figure(report, "delay") == 17
    assert -25 <= figure(report, "level") <= -3
    assert_carries_a_file(simulated(tmp_path, args, **gains_in(report)))


@pytest.mark.parametrize(
    ("args", "options", "cause"),
    [
        ("loss=200", {"tx_gain": 5.9, "rx_gain": 76}, "ceiling of 5 dB, so the cable is missing"),
        slow("loss=200", {}, "nothing arrives at the ceiling of 79 dB, so the cable is missing"),
        slow("loss=90", {}, "only a trace arrives at the ceiling of 79 dB.* the cable is missing"),
        slow("loss=30,cfo=200k", {}, "a signal arrives, but no frame is found in it"),
        ("noise=0", {}, "clips even at its lowest gain"),
    ],
)
def test_it_says_what_is_wrong(tmp_path, args, options, cause):
    report, failed = checked(tmp_path, args, **options)
    assert failed and re.search(f"failed: .*{cause}", report), report


@pytest.mark.verify
def test_it_goes_no_higher_once_distortion_is_the_limit(tmp_path):
    report, failed = checked(tmp_path, "loss=30,compression=3")
    assert not failed and gains_in(report)["tx_gain"] < max(tx_gains_tried(report)) <= 50


def test_a_second_signal_does_not_keep_the_radio_from_being_released(soapy):
    command = soapy.command("duplex", "--check", "bladerf", slow_stop=0.3)
    with start_shell(command, stdout=subprocess.DEVNULL) as process:
        soapy.await_log("burst")
        process.send_signal(signal.SIGINT)
        soapy.await_log("rx_stopping")
        for _ in range(3):
            process.send_signal(signal.SIGINT)
            time.sleep(0.02)
        assert process.wait(30) == -signal.SIGINT
    assert soapy.logged("tx_closed") and soapy.logged("released")


def test_a_signal_during_the_normal_end_does_not_either(soapy):
    command = soapy.command(
        "duplex", "--check --tx-gain -23 --rx-gain 60", "bladerf", slow_stop=0.3
    )
    with start_shell(command, stdout=subprocess.DEVNULL) as process:
        soapy.await_log("rx_stopping")
        process.send_signal(signal.SIGINT)
        process.wait(30)
    assert soapy.logged("tx_closed") and soapy.logged("released")


def test_nothing_is_sent_by_a_radio_that_takes_more_gain_than_it_is_given(soapy):
    with pytest.raises(SdrtoolError, match="took a transmit gain of 0 dB for -12 dB"):
        feed(soapy.stage("duplex", "lime", {"gain_error": 12}, check=True))
    assert not soapy.logged("burst") and soapy.logged("released")


@pytest.mark.verify
def test_the_gain_does_not_rise_while_trials_are_spoilt(soapy):
    report = report_of(soapy.stage("duplex", "bladerf", {"late": 1}, check=True))
    assert tx_gains_tried(report) == [-23.75] and "does not keep up" in report


@pytest.mark.verify
@pytest.mark.parametrize("loss_db", [30, 40, 50, 60, 70])
def test_through_uhd_the_gains_carry_a_file(usrp, loss_db):
    result = usrp.run("duplex", "--check", loopback=1, loss=loss_db)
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
    result = usrp.run("duplex", "--check", loopback=1, loss=200)
    assert result.returncode == 1 and b"the cable is missing" in result.stdout
    assert usrp.logged("released")


@pytest.mark.parametrize(
    ("model", "loss_db"),
    [slow(model, loss_db) for model in ("plutosdr", "lime", "bladerf") for loss_db in (30, 70)],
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
