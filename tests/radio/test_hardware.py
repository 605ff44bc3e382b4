"""The habits of real USRPs, which the test device has too, through the real libuhd."""

import json
import re

import numpy as np
import pytest
from support import message, noise, slow, through

MESSAGE = message(2000)
GAP = np.zeros(256, np.complex64)


def warnings_of(result):
    return re.findall(r"warning: (.*)", result.stderr)


def decoded(samples):
    samples = np.frombuffer(samples, np.complex64)
    return through("deframe", through("ofdm-rx", samples)).tobytes()


@pytest.fixture(scope="module")
def signal():
    return through("ofdm-tx", through("frame", MESSAGE)).tobytes()


def test_the_default_gain_is_not_heard_and_the_advised_one_is(usrp, signal):
    """Free space loses 60 dB in ten metres at 2.45 GHz."""
    unheard = usrp.run("duplex", "--settle 0.01", signal, loopback=1, loss=60)
    assert usrp.logged("tx_A_gain") == ["0"] and not decoded(unheard.stdout)
    advice = re.search(r"gain is at its lowest.* try (--tx-gain \d+)", unheard.stderr)
    heard = usrp.run("duplex", f"--settle 0.01 {advice[1]}", signal, loopback=1, loss=60)
    assert decoded(heard.stdout) == MESSAGE and "lowest" not in heard.stderr


@pytest.mark.parametrize(("model", "most_db"), [("b200", 89.75), ("x310", 31.5)])
def test_the_advised_gain_suits_the_radio(usrp, model, most_db):
    """Ettus advises half the range or more, and a first try should be well under full power."""
    (warning,) = warnings_of(usrp.run("tx", model=model))
    assert most_db / 2 <= float(re.search(r"try --gain (\d+)", warning)[1]) <= most_db - 15


def test_a_lowest_gain_that_was_asked_for_gets_no_warning(usrp):
    assert not warnings_of(usrp.run("tx", "--gain 0"))


@pytest.mark.parametrize(
    ("level_db", "gain_db", "advice"),
    [
        (-60, 38, "very low, peak -60 dB of full scale: .* from 38 dB, as with --gain 76$"),
        slow(-45, 10, "very low, .* --gain 35$"),
        slow(-60, 76, "very low, .* raise the sender's gain .* this gain is at its highest$"),
        (6, 38, "clips: lower its gain from 38 dB, as with --gain 28$"),
        slow(6, 0, "clips: its gain is at its lowest, .* attenuator$"),
        (-35, 38, None),
        slow(-1, 38, None),
    ],
)
def test_the_receiver_says_which_way_to_turn_the_gain(usrp, level_db, gain_db, advice):
    tone = 10 ** (level_db / 20) * np.exp(0.1j * np.arange(5000))
    np.rint(32767 * tone.view(float).clip(-1, 1)).astype("<i2").tofile(usrp.folder / "air")
    options = f"--gain {gain_db} --samples 5000"
    result = usrp.run("rx", options, rx_air="air", lead=usrp.lead, paced=0)
    assert result.returncode == 0
    assert f"peak {min(level_db, 0)} dB of full scale" in result.stderr.splitlines()[-1]
    warnings = warnings_of(result)
    assert len(warnings) == bool(advice) and all(re.search(advice, it) for it in warnings)


def test_a_low_level_is_told_before_an_endless_run_is_stopped(usrp):
    result = usrp.shell(f"{usrp.command('rx', '--rate 100k', paced=0)} | head -c 4M > /dev/null")
    assert "very low, only zeros" in result.stderr


def test_a_receiver_that_waits_for_its_sender_is_not_misled(usrp):
    """Its air is silent for 2.5 s, and then has a carrier at -20 dB."""
    np.full(2000, 3277, "<i2").tofile(usrp.folder / "air")
    result = usrp.run("rx", "--rate 100k --duration 3", rx_air="air", lead=250_000, paced=0)
    waiting, arrived = warnings_of(result)
    assert "normal while nothing is being sent" in waiting
    assert "a signal has now come, peak -20 dB" in arrived


def test_the_buffers_outlast_a_pause_of_the_host(usrp):
    """UHD's own hold 65 ms at 1 MS/s, and this pause takes 150 ms."""
    result = usrp.receive(200_000, stall_at=70_000, stall=0.15, slack=0)
    assert result.returncode == 0, result.stderr
    assert np.array_equal(usrp.numbers(result.stdout), np.arange(1, 200_001))


@pytest.mark.parametrize(
    ("rate", "device", "frames"),
    [
        ("20M", {}, ["256", "256"]),
        ("100k", {}, ["16", "256"]),
        ("20M", {"num_recv_frames": 40}, ["256", "40"]),
    ],
)
def test_the_buffers_suit_the_rate_unless_the_user_sizes_them(usrp, rate, device, frames):
    usrp.run("duplex", f"--rate {rate} --samples 1 --settle 0", **device)
    assert usrp.logged("num_send_frames") + usrp.logged("num_recv_frames") == frames


def test_a_dropped_late_burst_is_one_fault_and_no_timeout(usrp):
    bursts = [np.concatenate([noise(5000, seed=seed), GAP]) for seed in (1, 2)]
    result = usrp.send_with_pause(*bursts, "--period 0.01 --report r", late_at=0)
    faults = [json.loads(it)["event"] for it in (usrp.folder / "r").read_text().splitlines()]
    assert result.returncode == 1 and faults == ["late start"]
    assert len(usrp.logged("dropped_late")) == 3 and usrp.logged("tx_closed") == ["cleanly"]
    usrp.assert_on_air(bursts[1])


def test_a_short_burst_after_an_underflow_is_not_the_packet_that_is_lost(usrp):
    cut_off = noise(110_000)
    short = np.concatenate([noise(1000, seed=2), GAP])
    result = usrp.send_with_pause(np.concatenate([GAP, cut_off]), np.concatenate([GAP, short]))
    assert result.returncode == 1 and len(usrp.logged("discarded")) == 1
    usrp.assert_on_air(cut_off[:-17], short)  # The interpolators keep those 17.


@pytest.mark.parametrize("rate", ["100k", "20M"])
def test_a_burst_keeps_its_first_and_last_samples(usrp, rate):
    samples = noise(3000)
    assert usrp.send(samples, f"--rate {rate}").returncode == 0
    usrp.assert_on_air(samples)


@pytest.mark.parametrize("slack_s", [2, slow(0)])
def test_a_timed_start_with_no_settling_has_no_gap(usrp, slack_s):
    result = usrp.run("rx", "--start +0.2 --settle 0 --samples 1000", slack=slack_s)
    assert result.returncode == 0 and "gap" not in result.stderr
    assert np.frombuffer(result.stdout, np.complex64).all()  # It lies in the start-up transient.


def test_a_b200mini_is_told_to_choose_one_reference(usrp):
    result = usrp.run("rx", "--clock-source external --time-source external", model="b200mini")
    assert result.returncode == 2 and result.stderr.count("\n") == 1
    assert "--clock-source external or --time-source external, not both" in result.stderr


def test_lock_timeout_governs_an_x310(usrp):
    """Left to itself, it would wait out these 20 s, and succeed."""
    options = "--clock-source external --samples 1 --lock-timeout 0.1"
    result = usrp.run("rx", options, model="x310", ref_lock=20)
    assert result.returncode == 2 and "no lock to the external reference in 0.1 s" in result.stderr


@pytest.mark.verify
def test_an_x310_that_locks_within_the_timeout_is_waited_for(usrp):
    options = "--clock-source external --samples 1 --lock-timeout 20"
    assert usrp.run("rx", options, model="x310", ref_lock=1.2).returncode == 0


@pytest.mark.verify
def test_the_wait_for_an_fpga_image_is_explained(usrp):
    result = usrp.run("rx", "--samples 1", fpga_load=4)
    assert result.returncode == 0 and "FPGA image" in result.stderr.splitlines()[0]


def test_a_slow_host_is_blamed_first_for_an_n210s_lost_packets(usrp):
    result = usrp.receive(
        200_000, model="n210", num_recv_frames=16, stall_at=60_000, stall=0.25, slack=0.1
    )
    assert re.search(r"packet loss at sample \d+: .*; this computer did not keep up", result.stderr)
