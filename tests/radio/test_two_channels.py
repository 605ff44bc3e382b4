"""--channel 0,1: on the test device under the real libuhd, and on the simulated air."""

import json
import os
import re

import numpy as np
import pytest
from program import run
from support import feed, message, shell, slow, through

from scripts.namespaces import FREQUENCIES
from sdrtool import SdrtoolError, build_stage

BOTH = "--channel 0,1"
MESSAGE = message(3000)
BACK_OFF = 10 ** (-15 / 20)
STEP = 1e-4  # The wire has 16 bits.
FILTER_SAMPLES = 17
GUARD = 100  # So many zeros begin each of the radio's bursts.


def two_signals(count):
    """They have unit amplitude, and nothing in common."""
    return np.exp(2j * np.pi * np.random.default_rng(1).random((count, 2))).astype(np.complex64)


def bursts(count, length, gap):
    burst = np.vstack([two_signals(length), np.zeros((gap, 2), np.complex64)])
    return np.tile(burst, (count, 1))


def receive_numbers(usrp, count, options="", **device):
    """Instant n of the air is 2 n + 1 and 2 n + 2, in the form of `Bench.receive`."""
    numbers = np.arange(1, 2 * count + 1)
    np.column_stack(np.divmod(numbers, 1 << 15)).astype("<i2").tofile(usrp.folder / "air")
    options = f"{BOTH} --samples {count} {options}"
    return usrp.run("rx", options, rx_air="air", lead=usrp.lead + 2, **{"phase": 0, **device})


def second_phase_deg(air):
    """Also checks that the two channels are the same signal at the same time."""
    turn = np.vdot(air[:, 0], air[:, 1]) / np.vdot(air[:, 0], air[:, 0])
    assert abs(turn) == pytest.approx(1, abs=1e-3)
    return np.angle(turn, deg=True)


def test_each_channel_is_set_and_the_time_is_set_last(usrp):
    options = (
        f"{BOTH} --rate 2M --gain 30 --antenna tx/rx --bandwidth 10M --samples 1000 -o x.sigmf-data"
    )
    result = usrp.run("rx", options, model="b210")
    assert result.returncode == 0 and "on each of 2 channels" in result.stderr, result.stderr
    settings = {"freq": "2450000000", "gain": "30", "antenna": "TX/RX", "bandwidth": "10000000"}
    for end in "AB":
        assert {key: usrp.logged(f"rx_{end}_{key}")[-1] for key in settings} == settings
    assert usrp.logged("rx_stream") == ["sc16 0 1"] and usrp.logged("clock_moved") == ["16000000"]
    log = (usrp.folder / "log").read_text()
    assert log.index("clock_moved") < log.index("set_time") < log.index("rx_start")
    meta = json.loads((usrp.folder / "x.sigmf-meta").read_text())
    assert meta["global"]["core:num_channels"] == 2
    assert (usrp.folder / "x.sigmf-data").stat().st_size == 1000 * 2 * 8


@pytest.mark.parametrize(
    ("fault", "event"),
    [
        ({"misalign_at": 70_000}, "misalignment"),
        slow({"overflow_at": 70_000, "partial": 777}, "overflow"),
    ],
)
def test_after_a_loss_both_channels_keep_their_places(usrp, fault, event):
    result = receive_numbers(usrp, 400_000, "--report faults", **fault)
    [report] = map(json.loads, (usrp.folder / "faults").read_text().splitlines())
    assert result.returncode == 1 and report["event"] == event
    expected = np.arange(1, 800_001).reshape(-1, 2)
    expected[report["start"] :][: report["samples"]] = 0
    assert report["start"] == 70_000 - usrp.lead - 2 and expected[-1].all()
    assert np.array_equal(usrp.numbers(result.stdout), expected.ravel())


def test_every_burst_is_timed_and_leaves_whole_on_both_channels(usrp):
    first = bursts(1, 5000, 300)
    second = np.tile([0, 1j], (3000, 1)).astype(np.complex64)  # One silent channel is no gap.
    result = usrp.send_with_pause(first, second, BOTH, phase=0, partial=777)
    assert result.returncode == 0, result.stderr
    assert len(usrp.logged("timed_burst")) == 2 and not usrp.logged("misaligned")
    assert usrp.logged("tx_closed") == ["cleanly"]
    air = usrp.air.reshape(-1, 2)
    sent = np.vstack([first[:5000], second]) * BACK_OFF
    assert np.abs(air[air.any(axis=1)] - sent).max() < STEP


@pytest.mark.parametrize("fault", ["underflow_at", slow("drop_at"), slow("late_at")])
def test_a_fault_in_sending_is_told_once_and_the_channels_are_aligned_again(usrp, fault):
    signal = two_signals(200_000)[:, [0, 0]]
    result = usrp.send(signal, BOTH, phase=0, **{fault: 0 if fault == "late_at" else 30_000})
    assert result.returncode == 1 and result.stderr.count("by sample") == 1, result.stderr
    air = usrp.air.reshape(-1, 2)[: FILTER_SAMPLES - GUARD]
    assert np.abs(air[-150_000:] - signal[-150_000:] * BACK_OFF).max() < STEP


@pytest.mark.verify
def test_a_burst_has_not_left_until_each_channel_says_so(usrp):
    result = usrp.send(two_signals(1000), BOTH, no_last_ack=1)
    assert result.returncode == 1 and "did not confirm" in result.stderr


@pytest.mark.verify
def test_an_x310_is_tuned_so_that_its_phase_repeats(usrp):
    phases = []
    for _ in range(2):
        assert usrp.send(two_signals(2000)[:, [0, 0]], BOTH, model="x310").returncode == 0
        phases.append(second_phase_deg(usrp.air.reshape(-1, 2)))
    assert abs(phases[0]) > 10 and phases[0] == pytest.approx(phases[1], abs=0.1)


@pytest.mark.parametrize(
    ("model", "two", "streams"),
    [
        ("b210", "rx", ("sc16 0 1", "sc16 0 1")),
        slow("b210", "tx", ("sc16 0 1", "sc16 0 1")),
        slow("x310", "rx", ("sc16 0", "sc16 0 1")),
    ],
)
def test_only_a_b210_gets_a_spare_channel_for_two_and_one(usrp, model, two, streams):
    sent = two_signals(2000) if two == "tx" else two_signals(2000)[:, 0]
    options = f"--{two}-channel 0,1 --gain 20"
    result = usrp.run("duplex", options, sent.tobytes(), model=model, loopback=1)
    assert result.returncode == 0, result.stderr
    assert (*usrp.logged("tx_stream"), *usrp.logged("rx_stream")) == streams
    received = np.frombuffer(result.stdout, np.complex64).reshape(-1, 1 + (two == "rx"))
    heard = received[received.any(axis=1)]
    assert np.abs(heard[:, 0] - two_signals(2000)[:, 0] * BACK_OFF).max() < STEP
    assert not heard[:, 1:].any()
    assert usrp.logged("tx_B_gain") == {"b210": ["20" if two == "tx" else "0"], "x310": []}[model]


@pytest.mark.verify
@pytest.mark.parametrize(
    ("options", "device", "cause"),
    [
        ("--channel 0,1,2", {}, "has 2 rx channels"),
        (f"{BOTH} --rate 40M", {"model": "b210"}, "at most 30.72 MS/s"),
        (BOTH, {"model": "b210", "master": 40e6}, "to stream two channels"),
    ],
)
def test_what_the_radio_cannot_do_is_one_line(usrp, options, device, cause):
    result = usrp.run("rx", options, **device)
    assert result.returncode == 2 and cause in result.stderr and result.stderr.count("\n") == 1


@pytest.mark.parametrize("mimo", [slow("alamouti"), "multiplex"])
def test_a_message_crosses_between_two_usrps(usrp, mimo):
    link = {"tx_antennas": 2, "mimo": mimo}
    sent = through("ofdm-tx", through("frame", MESSAGE), **link)
    assert usrp.send(sent, BOTH, model="b210").returncode == 0
    options = f"{BOTH} --samples {len(sent) + 5000}"
    result = usrp.run("rx", options, model="x310", rx_air="air", lead=52_000, crosstalk=0.5)
    frames = through("ofdm-rx", np.frombuffer(result.stdout, np.complex64), rx_antennas=2, **link)
    assert through("deframe", frames).tobytes() == MESSAGE


@pytest.mark.verify
@pytest.mark.parametrize("unplugged", [-1, 0, 1])
def test_check_measures_each_cable_and_names_a_missing_one(usrp, unplugged):
    device = {"model": "b210", "loopback": 1, "loss": 40, "unplugged": unplugged}
    result = usrp.run("duplex", f"{BOTH} --check", **device)
    report = result.stdout.decode()
    if unplugged < 0:
        cables = re.findall(r"tx (\d) to rx \1: .* SNR (\S+) dB, delay (\d+)", report)
        assert result.returncode == 0 and len(cables) == 2, report
        assert all(float(snr) > 30 and int(delay) == FILTER_SAMPLES for _, snr, delay in cables)
    else:
        assert result.returncode == 1 and f"from tx {unplugged} to rx {unplugged}" in report


def round_the_air(folder, args, samples, **options):
    """The burst as it comes back, divided by --power's gain."""
    radio = build_stage("usrp-duplex", args=f"sim={folder},seed=1,{args}", rate=1e5, **options)
    received = np.concatenate(list(radio.stream(np.array_split(samples.ravel(), 7))))
    received = received.reshape(len(received), -1) / BACK_OFF
    start = np.flatnonzero(abs(received).max(axis=1) > 0.01)[0]
    return received[start : start + len(samples)]


@pytest.mark.parametrize(("senders", "receivers"), [(2, 2), (1, 2), (2, 1)])
def test_each_pair_of_antennas_has_its_entry_of_the_matrix(tmp_path, senders, receivers):
    matrix = np.array([[1, 0.5j], [0.2, -1]])[:receivers]
    rows = ["1,0.5j", "0.2,-1"][:receivers]
    sent = two_signals(1000)[:, :senders]
    channels = {"tx_channel": range(senders), "rx_channel": range(receivers)}
    received = round_the_air(tmp_path, f"matrix={';'.join(rows)},noise=-120", sent, **channels)
    expected = sent @ matrix[:, :senders].T / np.sqrt(np.mean(abs(matrix) ** 2))
    assert np.abs(received - expected).max() < 1e-4


@pytest.mark.parametrize(("correlation", "rank"), [("low", 2), ("1,1", 1)])
def test_pairs_fade_by_themselves_unless_they_are_correlated(tmp_path, correlation, rank):
    sent = two_signals(1000)
    received = round_the_air(tmp_path, f"correlation={correlation},noise=-120", sent, channel="0,1")
    assert np.linalg.matrix_rank(np.linalg.lstsq(sent, received, rcond=None)[0], 1e-3) == rank


def test_each_antenna_has_noise_of_its_own(tmp_path):
    noise = feed(
        build_stage("usrp-rx", args=f"sim={tmp_path},seed=1", channel="0,1", samples=10**4)
    )
    covariance = noise.T @ noise.conj() / len(noise) / 1e-6
    assert np.abs(covariance - np.eye(2)).max() < 4 / np.sqrt(len(noise))


@pytest.mark.parametrize(
    ("mimo", "receiving"), [slow("alamouti", "0,1"), ("alamouti", "0"), ("multiplex", "0,1")]
)
def test_a_message_crosses_the_air(tmp_path, mimo, receiving):
    (tmp_path / "in").write_bytes(MESSAGE)
    link = f"--tx-antennas 2 --mimo {mimo}"
    args = f"sim={tmp_path}/air,seed=1,profile=epa,doppler=5,cfo=2k,delay=3.5"
    radio = f"usrp-duplex --args {args} --tx-channel 0,1 --rx-channel {receiving}"
    pipeline = f"frame | ofdm-tx {link} | {radio} | ofdm-rx {link} | deframe"
    assert run("run", pipeline, input=tmp_path / "in").stdout == MESSAGE


def assert_two_nodes_copy_a_file(tmp_path, mimo, radios):
    """Each of the two `radios` is a shell command of usrp-duplex."""
    (tmp_path / "sent").write_bytes(message(20_000))
    link = f"--tx-antennas 2 --mimo {mimo}"
    roles = "--address 1 --send sent", "--address 2 --receive got"
    sender, receiver = (
        radio.replace(" usrp-duplex", " run --loop 'usrp-duplex")
        + f" {BOTH} | ofdm-rx {link} | node {role} | ofdm-tx {link}'"
        for radio, role in zip(radios, roles, strict=True)
    )
    result = shell(f"{sender} & {receiver} && wait $!", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "got").read_bytes() == message(20_000)


@pytest.mark.verify
@pytest.mark.parametrize("mimo", ["alamouti", "multiplex"])
def test_two_nodes_copy_a_file_over_the_air(tmp_path, mimo):
    radios = [f"sdrtool usrp-duplex --args sim=air,seed=1,profile=epa {it}" for it in FREQUENCIES]
    assert_two_nodes_copy_a_file(tmp_path, mimo, radios)


@pytest.mark.verify
@pytest.mark.parametrize("mimo", ["alamouti", "multiplex"])
def test_two_nodes_copy_a_file_between_two_usrps(usrp, mimo):
    for name in "there", "back":
        os.mkfifo(usrp.folder / name)
    radios = [
        usrp.command("duplex", "--gain 20", model="b210", crosstalk=0.5, tx_air=out, rx_air=back)
        for out, back in (("there", "back"), ("back", "there"))
    ]
    assert_two_nodes_copy_a_file(usrp.folder, mimo, radios)
    assert usrp.logged("timed_burst") and not usrp.logged("misaligned")


@pytest.mark.parametrize(
    ("pipeline", "cause"),
    [
        ("usrp-rx SIM --channel 0,0", "a channel twice"),
        ("usrp-tx SIM --channel 0,1,2", "at most 2 channels"),
        ("soapy-rx SIM --channel 0,1", "take one channel"),
        ("usrp-tx SIM --link LINK", "tx-antennas is 2, but --channel lists 1 channel"),
        ("usrp-duplex SIM --link LINK --channel 0,1", "rx-antennas is 1, .* give --rx-channel 0$"),
        (
            "ofdm-tx --tx-antennas 2 | usrp-tx SIM",
            "gives 2 antennas, but this takes 1: .*--channel",
        ),
        ("usrp-rx SIM,matrix='1;1'", "matrix has 2 rows, but the number of channels"),
    ],
)
def test_a_wrong_number_is_named_before_the_radio_opens(tmp_path, pipeline, cause):
    (tmp_path / "link.toml").write_text("tx-antennas = 2\nrx-antennas = 1\n[ofdm]\n")
    pipeline = pipeline.replace("LINK", f"{tmp_path}/link.toml")
    with pytest.raises(SdrtoolError, match=cause):
        run("run", pipeline.replace("SIM", f"--args sim={tmp_path}/air"), input="/dev/null")
    assert not (tmp_path / "air").exists()
