"""The soapy commands, through the real libSoapySDR, under each driver's habits."""

import signal
import subprocess
import time

import numpy as np
import pytest
import sigmf
from support import feed, message, noise, slow, start_shell, through

from sdrtool import SdrtoolError

SENDERS = ["hackrf", "plutosdr", "lime", "bladerf"]
WITH_CLOCK = ["lime", "bladerf"]
MESSAGE = message(20_000)
GAP = np.zeros(256, np.complex64)
LEAD = 50_000  # These are the samples that --settle skips at 1 MS/s.


def signal_of(data):
    return through("ofdm-tx", through("frame", data))


def data_of(samples):
    return through("deframe", through("ofdm-rx", samples)).tobytes()


def sender(soapy, model, device=(), **options):
    return soapy.stage("tx", model, {"tx_air": soapy.folder / "air", **dict(device)}, **options)


def receiver(soapy, model, device=(), **options):
    air = {"rx_air": soapy.folder / "air", "lead": LEAD}
    return soapy.stage("rx", model, {**air, **dict(device)}, **options)


def put_count_on_air(soapy, count):
    """Sample n is n + 1, as two numbers of 10 bits."""
    high, low = np.divmod(np.arange(1, count + 1), 1024)
    ((high + 1j * low) / 2048).astype(np.complex64).tofile(soapy.folder / "air")


def numbers(samples):
    return np.rint(2048 * (1024 * samples.real.astype(float) + samples.imag))


@pytest.mark.parametrize(
    ("tx_model", "rx_model"), [*((it, it) for it in SENDERS), ("bladerf", "rtlsdr")]
)
def test_a_file_crosses_soapy_tx_and_soapy_rx(soapy, tx_model, rx_model):
    transmitter = sender(soapy, tx_model, rate="2M", gain=30)
    feed(transmitter, signal_of(MESSAGE))
    assert not transmitter.warnings and soapy.logged("tx_closed") == ["cleanly"]
    listener = receiver(soapy, rx_model, rate="2M", settle=0.025, samples=soapy.air.size)
    assert data_of(feed(listener)) == MESSAGE
    assert not listener.data_missing and len(soapy.logged("released")) == 2


@pytest.mark.parametrize("model", [slow("plutosdr"), slow("lime"), "bladerf"])
def test_a_file_crosses_soapy_duplex(soapy, model):
    radio = soapy.stage("duplex", model, {"loopback": 1}, gain=30)
    assert data_of(feed(radio, signal_of(MESSAGE))) == MESSAGE and not radio.data_missing


def test_a_pipeline_keeps_the_drivers_chatter_out_of_its_data(soapy):
    radio = soapy.command("duplex", "--gain 30", loopback=1, chatter=1)
    line = f"sdrtool run 'frame | ofdm-tx' | {radio} | sdrtool run 'ofdm-rx | deframe'"
    result = soapy.shell(line, MESSAGE)
    assert (result.returncode, result.stdout) == (0, MESSAGE), result.stderr
    assert "warning: SoapySDR: Calibration failed" in result.stderr
    assert "chatter" in result.stderr and "Using format" not in result.stderr


def test_a_driver_that_names_no_transfer_size_still_gets_whole_transfers(soapy):
    """One sample a call would take minutes, and underflow."""
    transmitter = sender(soapy, "plutosdr", {"no_tx_mtu": 1}, rate="2M", gain=30)
    feed(transmitter, signal_of(MESSAGE))
    assert data_of(soapy.air) == MESSAGE and not transmitter.warnings


@pytest.mark.parametrize(
    ("options", "bandwidth_hz"),
    [({"rate": "1M"}, 1.5e6), ({"rate": "5M"}, 5e6), ({"rate": "5M", "bandwidth": "9M"}, 9e6)],
)
def test_a_bladerfs_filter_follows_the_rate(soapy, options, bandwidth_hz):
    transmitter = soapy.stage("tx", "bladerf", gain=30, **options)
    feed(transmitter)
    assert float(soapy.logged("tx_bandwidth")[-1]) == bandwidth_hz and not transmitter.warnings


@pytest.mark.parametrize("model", ["plutosdr", "bladerf"])
def test_full_scale_does_not_wrap_round(soapy, model):
    feed(sender(soapy, model, power=0), np.array([1, -1, 1j, 5 + 5j], np.complex64))
    assert np.allclose(np.trim_zeros(soapy.air), [1, -1, 1j, 1 + 1j], atol=1e-3)


def send_with_pause(soapy, model, first, second):
    """The pause is longer than the first part lasts, and the test device forgives."""
    transmitter = sender(soapy, model, {"slack": 0.3}, rate="10M", gain=30)
    transmitter.process(first)
    soapy.await_log("burst")
    time.sleep(0.7)
    feed(transmitter, second)
    return transmitter


@pytest.mark.parametrize("model", ["hackrf", *map(slow, ("plutosdr", *WITH_CLOCK))])
def test_idle_time_between_bursts_is_no_underflow(soapy, model):
    transmitter = send_with_pause(soapy, model, signal_of(MESSAGE), signal_of(b"more"))
    assert not transmitter.warnings and len(soapy.logged("burst")) == 2
    assert data_of(soapy.air) == MESSAGE + b"more"


@pytest.mark.parametrize("model", ["bladerf", *map(slow, ("hackrf", "plutosdr", "lime"))])
def test_a_pause_inside_a_burst_is_an_underflow_and_the_rest_still_leaves(soapy, model):
    carrier = np.ones(1_100_000, np.complex64)
    transmitter = send_with_pause(soapy, model, carrier, 1j * carrier[:5000])
    assert transmitter.data_missing and "underflow by sample 110" in transmitter.warnings[0]
    assert np.count_nonzero(soapy.air.imag) == 5000


@pytest.mark.parametrize("model", WITH_CLOCK)
def test_a_clock_counts_lost_samples_and_zeros_fill_in(soapy, model):
    put_count_on_air(soapy, 90_000)
    listener = receiver(
        soapy, model, {"overflow_at": LEAD + 30_001, "lose": 12_345}, samples=90_000
    )
    expected = np.arange(1, 90_001)
    expected[30_001:42_346] = 0
    assert np.array_equal(numbers(feed(listener)), expected) and listener.data_missing
    assert "overflow at sample 30001: 12345 samples lost" in listener.warnings[0]


def test_samples_from_before_the_start_open_no_gap(soapy):
    put_count_on_air(soapy, 1000)
    listener = receiver(soapy, "bladerf", {"stale": 0.5}, samples=1000)
    assert np.array_equal(numbers(feed(listener)), np.arange(1, 1001)) and not listener.data_missing


@pytest.mark.parametrize("model", ["rtlsdr", "hackrf"])
def test_with_no_clock_an_overflow_is_told_and_its_size_is_not_made_up(soapy, model):
    np.full(90_000, 0.5, np.complex64).tofile(soapy.folder / "air")
    listener = receiver(soapy, model, {"overflow_at": LEAD + 30_001}, samples=60_000)
    assert feed(listener).real.min() > 0.4 and listener.data_missing
    assert listener.warnings == ["overflow at sample 30001: its size is unknown"]


@pytest.mark.verify
def test_a_pluto_says_that_it_reports_no_loss_and_a_long_one_is_noticed(soapy):
    command = soapy.command("rx", "--duration 0.6 -o x.cf32", "plutosdr", slack=0)
    with start_shell(f"env -C {soapy.folder} {command}") as process:
        soapy.await_log("rx_start")
        time.sleep(0.15)
        process.send_signal(signal.SIGSTOP)
        time.sleep(0.4)
        process.send_signal(signal.SIGCONT)
        messages = process.stderr.read().decode()
    assert "does not report lost samples" in messages
    assert process.returncode == 1 and "its size is unknown" in messages


@pytest.mark.parametrize(
    ("model", "fault", "status", "cause"),
    [
        ("lime", "corrupt_at", 1, "broken stream at sample 4321"),
        ("bladerf", "unplug_at", 2, "is the radio still plugged in?"),
        slow("plutosdr", "unplug_at", 1, "timeout at sample 4321"),
        slow("rtlsdr", "unplug_at", 1, "timeout at sample 4321"),
        slow("hackrf", "stall_at", 1, "timeout at sample 4321"),
    ],
)
def test_a_dead_receiver_ends_the_run_and_keeps_what_came(soapy, model, fault, status, cause):
    result = soapy.run("rx", model=model, **{fault: LEAD + 4321})
    assert result.returncode == status and cause in result.stderr
    assert len(result.stdout) == 8 * 4321 and soapy.logged("released")


@pytest.mark.parametrize(
    ("model", "status", "cause"),
    [
        ("plutosdr", 2, "is the radio still plugged in?"),
        slow("lime", 2, "is the radio still plugged in?"),
        slow("hackrf", 1, "the radio takes no more samples"),
    ],
)
def test_an_unplugged_transmitter_ends_the_run(soapy, model, status, cause):
    result = soapy.run("tx", "--gain 30", noise(200_000).tobytes(), model=model, unplug_at=9000)
    assert result.returncode == status and cause in result.stderr and soapy.logged("released")


@pytest.mark.parametrize(
    ("name", "model", "ending"),
    [
        slow("rx", "rtlsdr", signal.SIGINT),
        ("rx", "hackrf", None),
        ("tx", "hackrf", signal.SIGINT),
        slow("duplex", "lime", signal.SIGTERM),
        slow("duplex", "bladerf", signal.SIGINT),
    ],
)
def test_a_signal_or_closed_pipe_stops_the_streams_and_releases_the_radio(
    soapy, name, model, ending
):
    noise(10_000).tofile(soapy.folder / "in")
    options = "" if name == "rx" else f"--loop -i {soapy.folder / 'in'}"
    command = soapy.command(name, f"--gain 30 {options}", model)
    with start_shell(command, stdout=subprocess.PIPE) as process:
        try:
            soapy.await_log("rx_start" if name == "rx" else "burst")
            process.send_signal(ending) if ending else process.stdout.close()
            assert process.wait(30) == (-ending if ending else 0)
        finally:
            process.kill()
        assert not process.stderr.read()
    assert soapy.logged("released")
    assert bool(soapy.logged("rx_stop")) == (name != "tx")
    assert bool(soapy.logged("tx_closed")) == (name != "rx")


@pytest.mark.parametrize("model", ["lime", slow("bladerf")])
def test_a_clock_starts_both_directions_on_the_same_sample(soapy, model):
    radio = soapy.stage("duplex", model, {"loopback": 1, "delay": 7}, start="+0.5", gain=30)
    received = feed(radio, np.ones(100, np.complex64))
    assert np.array_equal(np.flatnonzero(received), np.arange(7, 107)) and not radio.data_missing


@pytest.mark.parametrize("model", ["lime", slow("bladerf")])
def test_a_clock_puts_bursts_on_a_grid_even_with_no_receiver(soapy, model):
    bursts = np.tile(np.concatenate([np.ones(100, np.complex64), GAP]), 3)
    transmitter = sender(soapy, model, period=0.21, gain=30)
    feed(transmitter, bursts)
    starts = np.flatnonzero(np.diff(soapy.air.real) > 0)
    assert starts.size == 3 and not any(np.diff(starts) % 210_000) and not transmitter.warnings


@pytest.mark.parametrize("model", WITH_CLOCK)
def test_a_late_burst_is_reported(soapy, model):
    transmitter = sender(soapy, model, {"late": 1}, start="+0.1", gain=30)
    feed(transmitter, noise(100))
    assert transmitter.data_missing and "late start" in transmitter.warnings[0]


@pytest.mark.parametrize(
    ("name", "model", "options", "cause"),
    [
        ("tx", "rtlsdr", {}, "only receives"),
        ("duplex", "hackrf", {}, "half duplex"),
        ("rx", "rtlsdr", {"start": "+1"}, "--start: this radio, RTLSDR R820T, has no clock"),
        ("tx", "hackrf", {"start": "+1"}, "--start: this radio, HackRF One, has no clock"),
        ("tx", "plutosdr", {"period": 1}, "--period: .* has no clock"),
        ("rx", "rtlsdr", {"rate": "500k"}, "to 300 kS/s, or 900.001 kS/s to 3.2 MS/s"),
        ("rx", "hackrf", {"rate": "500k"}, "takes 1 MS/s to 20 MS/s"),
        ("rx", "rtlsdr", {"lo_offset": "100k"}, "cannot shift the signal back"),
        ("rx", "lime", {"antenna": "J9"}, "no 'J9', only A, B"),
        ("rx", "lime", {"channel": 1}, "has 1 rx channel"),
        ("rx", "lime", {"subdev": "A:A"}, "--subdev is for USRPs"),
        ("rx", "lime", {"wire_format": "sc8"}, "--wire-format"),
        ("rx", "lime", {"time_source": "gpsdo"}, "--time-source"),
        ("rx", "hackrf", {"clock_source": "external"}, "no 'external', only internal"),
        ("rx", "bladerf", {"clock_source": "ref_in", "lock_timeout": 0}, "no lock to the ref_in"),
    ],
)
def test_what_a_radio_cannot_do_is_refused(soapy, name, model, options, cause):
    with pytest.raises(SdrtoolError, match=cause):
        feed(soapy.stage(name, model, {"unlocked": 1}, **options))
    assert soapy.logged("released") and not soapy.logged("rx_start")


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        ("", "name the radio with --args driver=NAME"),
        ("driver=sdrtool-test,model=none", r"no radio opened .*No devices found"),
        ("driver=sdrtool-absent", "no driver 'sdrtool-absent': the usual ones are rtlsdr"),
    ],
)
def test_a_radio_that_is_not_there_is_named(soapy, args, cause):
    with pytest.raises(SdrtoolError, match=cause):
        feed(soapy.stage("rx", "lime", args=args))


def test_every_setting_reaches_the_radio(soapy):
    options = {"rate": "3M", "gain": 20, "antenna": "b", "lo_offset": "2M", "samples": 1}
    listener = soapy.stage("rx", "lime", **options)
    feed(listener)
    expected = {"rx_rate": 3e6, "rx_gain": 20, "rx_RF": 917e6, "rx_BB": -2e6, "rx_agc": 0}
    assert {key: float(soapy.logged(key)[-1]) for key in expected} == expected
    assert soapy.logged("rx_antenna") == ["B"] and not listener.warnings


def test_settings_that_were_not_taken_are_warned_of(soapy):
    listener = soapy.stage("rx", "rtlsdr", freq="2.45G", gain=70, bandwidth="1M", samples=1)
    feed(listener)
    text = "\n".join(listener.warnings)
    assert "outside this radio's 24 MHz to 1.764 GHz" in text
    assert "rx gain to 49 dB, not 70 dB" in text and "no rx bandwidth to set" in text


def test_the_default_transmit_gain_is_the_lowest_and_is_warned_of(soapy):
    transmitter = soapy.stage("tx", "lime")
    feed(transmitter)
    assert float(soapy.logged("tx_gain")[-1]) == -12 and "--gain 34" in transmitter.warnings[0]


def test_a_link_gives_its_soapy_tables_and_of_a_usrps_only_the_power(soapy):
    link = soapy.folder / "my.toml"
    link.write_text("[ofdm]\n[usrp-tx]\ngain = 60\npower = -20\n[soapy-rx]\ngain = 22\n")
    radio = soapy.stage("duplex", "bladerf", {"loopback": 1}, link=link)
    assert feed(radio, np.ones(9, np.complex64)).real.max() == pytest.approx(0.1, abs=1e-3)
    assert [float(soapy.logged(it)[-1]) for it in ("tx_gain", "rx_gain")] == [-23, 22]


def test_probe_says_what_the_radio_can_do(soapy):
    text = " ".join(feed(soapy.stage("rx", "hackrf", probe=True)).tobytes().decode().split())
    assert "duplex half timed start no lost samples reported, but not counted" in text
    assert "tx 0 gain 0 dB to 61 dB" in text and "rx 0 rate 1 MS/s to 20 MS/s" in text


def test_a_recording_holds_the_radio_and_its_settings(soapy):
    result = soapy.run("rx", "--gain 20 --samples 9 -o x.sigmf-data", model="rtlsdr")
    assert result.returncode == 0, result.stderr
    recording = sigmf.sigmffile.fromfile(str(soapy.folder / "x.sigmf-meta"))
    recording.validate()
    assert recording.get_global_field("core:hw") == "RTLSDR R820T"
    assert recording.get_global_field("sdrtool:gain_db") == 20
    assert recording.get_captures()[0]["core:frequency"] == 915e6
