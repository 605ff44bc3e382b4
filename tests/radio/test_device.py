"""Settings, locks and endings, through the real libuhd."""

import shlex
import signal
import subprocess
import time

import numpy as np
import pytest
import sigmf
from support import slow


def test_every_setting_reaches_the_radio(usrp):
    options = (
        "--rate 2M --gain 30 --antenna tx/rx --bandwidth 10M --subdev 'A:B A:A' --channel 1 "
        "--lo-offset 3M --wire-format sc8 --clock-source external --samples 10"
    )
    result = usrp.run("rx", options)
    assert result.returncode == 0 and "warning" not in result.stderr
    expected = {
        "rx_rate": "2000000",
        "rx_A_freq": "2453000000",
        "rx_A_gain": "30",
        "rx_A_antenna": "TX/RX",
        "rx_A_bandwidth": "10000000",
        "rx_stream": "sc8 1",
        "clock_source": "external",
    }
    assert {key: usrp.logged(key)[-1] for key in expected} == expected
    log = (usrp.folder / "log").read_text()
    order = [log.index(it) for it in ("clock_source", "rx_rate", "_freq", "rx_stream", "set_time")]
    assert order == sorted(order)


def test_duplex_takes_each_direction_from_its_table_unless_an_option_overrides(usrp):
    (usrp.folder / "my.toml").write_text(
        'rate = "4M"\n[ofdm]\n[usrp-tx]\ngain = 11\nbandwidth = "5M"\n[usrp-rx]\ngain = 22\n'
    )
    result = usrp.run("duplex", "--link my.toml --rx-freq 915M --tx-gain 12")
    assert result.returncode == 0, result.stderr
    expected = {"tx_A_gain": 12, "rx_A_gain": 22, "tx_A_freq": 2.45e9, "rx_A_freq": 915e6}
    expected |= {"tx_rate": 4e6, "rx_rate": 4e6, "tx_A_bandwidth": 5e6}
    assert {key: float(usrp.logged(key)[-1]) for key in expected} == expected
    assert not usrp.logged("rx_A_bandwidth")


def test_coerced_settings_are_warned_of(usrp):
    stderr = usrp.run("tx", "--freq 9G --gain 200 --rate 7M --lo-offset 30M").stderr
    for words in "GHz, not 9 GHz", "gain to 89.75 dB", "rate to 7.142857143 MS/s":
        assert words in stderr
    assert "--lo-offset puts part of the tx band outside" in stderr


@pytest.mark.parametrize(
    ("options", "device", "message"),
    [
        ("--clock-source external", {"unlocked": "ref"}, "no lock to the external reference"),
        ("--time-source gpsdo", {"unlocked": "gps"}, "no lock to GPS"),
        slow("", {"unlocked": "lo"}, "oscillator does not lock"),
        slow("--time-source external", {"no_pps": 1}, "no pulse per second"),
        ("--antenna J9", {}, "no 'J9', only RX2, TX/RX"),
        ("--channel 2", {}, "this radio has 2 rx channels"),
        ("--wire-format sc12", {}, "--wire-format sc12"),
        ("", {"serial": 2}, "no radio found"),
    ],
)
def test_a_radio_that_cannot_start_says_why_in_one_line(usrp, options, device, message):
    result = usrp.run("rx", f"--lock-timeout 0.1 --samples 1 {options}", **device)
    assert result.returncode == 2 and not result.stdout
    assert message in result.stderr and result.stderr.count("\n") == 1
    assert usrp.logged("released") or "serial" in device


@pytest.mark.parametrize(("source", "ahead_s"), [slow("external", 0), ("gpsdo", 1000)])
def test_the_time_is_set_at_a_pulse(usrp, source, ahead_s):
    began = time.time()
    result = usrp.run("rx", f"--clock-source {source} --time-source {source} --samples 1")
    assert result.returncode == 0, result.stderr
    assert usrp.logged("set_time_at_pulse") and not usrp.logged("set_time")
    assert began + 1 < float(usrp.logged("rx_start")[0].split()[0]) - ahead_s < time.time()


def test_probe_lists_ranges_antennas_and_locks(usrp):
    text = " ".join(usrp.run("tx", "--probe", unlocked="gps").stdout.decode().split())
    for words in "rx 1 antenna RX2 (of RX2, TX/RX)", "tx 0 gain 0 dB to 89.75 dB", "gps_locked no":
        assert words in text
    assert "rx 0 rate 97.6562 kS/s to 100 MS/s" in text and "ref_locked yes" in text


ENDINGS = [
    *((name, "", signal.SIGINT) for name in ("rx", "tx", "duplex")),
    *((name, "", signal.SIGTERM) for name in ("rx", "tx", "duplex")),
    *((name, "", None) for name in ("rx", "duplex")),
    ("duplex", "--start +1000", signal.SIGINT),
    ("rx", "--start +1000", None),
]


@pytest.mark.parametrize(("name", "ending"), [("duplex", signal.SIGINT), ("rx", None)])
def test_a_signal_or_closed_pipe_releases_the_radio(usrp, name, ending):
    seconds_to_release(usrp, name, "", ending)


@pytest.mark.verify
@pytest.mark.parametrize(("name", "options", "ending"), ENDINGS)
def test_every_ending_releases_the_radio_within_a_second(usrp, name, options, ending):
    assert seconds_to_release(usrp, name, options, ending) < 1


def seconds_to_release(usrp, name, options, ending):
    """It must end cleanly, though its input stays open in mid-burst and nobody reads its output."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(
        shlex.split(usrp.command(name, f"{options} --rate 100k --gain 50")),
        cwd=usrp.folder,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **pipes,
    ) as process:
        try:
            if name != "rx":
                process.stdin.write(np.ones(100_000, np.complex64).tobytes())
            usrp.await_log("set_time" if options else "rx_start" if name == "rx" else "burst")
            asked = time.time()
            process.send_signal(ending) if ending else process.stdout.close()
            assert process.wait(30) == (-ending if ending else 0)
        finally:
            process.kill()
        assert not process.stderr.read()
    assert usrp.logged("released")
    assert len(usrp.logged("rx_stop")) == len(usrp.logged("rx_start"))
    assert usrp.logged("tx_closed") == ([] if name == "rx" else ["cleanly"])
    return (usrp.folder / "log").stat().st_mtime - asked


@pytest.mark.parametrize("ending", [slow("TERM"), "KILL"])
def test_an_interrupted_recording_stays_valid(usrp, ending):
    wait = "until [ -s x.sigmf-meta ]; do sleep 0.05; done"
    usrp.shell(f"{usrp.command('rx', '-o x.sigmf-data')} & {wait}; kill -{ending} $!; wait")
    recording = sigmf.sigmffile.fromfile(str(usrp.folder / "x.sigmf-meta"))
    recording.validate()
    assert recording.read_samples().size and recording.get_captures()[0]["core:datetime"]
