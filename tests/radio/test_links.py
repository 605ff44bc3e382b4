"""Whole pipelines: through the real libuhd, and over the simulated air."""

import csv
import os
import re
from fractions import Fraction

import numpy as np
import pytest
from program import options_of, preset, preset_names, waveform_of
from support import ROOT, feed, message, noise, q_function, shell, through

from sdrtool import build_stage

MESSAGE = message(20_000)
SEND = "sdrtool frame < msg | sdrtool ofdm-tx"
DECODE = "sdrtool ofdm-rx | sdrtool deframe"
SIM = "--args sim=air --freq 2.45G"


@pytest.fixture(autouse=True)
def msg(tmp_path):
    (tmp_path / "msg").write_bytes(MESSAGE)


def test_a_file_crosses_from_usrp_tx_to_usrp_rx(usrp):
    """The sender has gone by then, so only a noticed closed pipe can end the receiver."""
    os.mkfifo(usrp.folder / "air")
    listening = "until grep -qs rx_start log; do sleep 0.05; done; sleep 0.3"
    sender = f"{listening}; {SEND} | {usrp.command('tx', tx_air='air')}"
    receiver = f"{usrp.command('rx', rx_air='air')} | {DECODE} --once"
    result = usrp.shell(f"({sender}) & {receiver} && wait $!")
    assert (result.returncode, result.stdout) == (0, MESSAGE), result.stderr


@pytest.mark.verify
def test_a_file_crosses_usrp_duplex(usrp):
    result = usrp.shell(f"{SEND} | {usrp.command('duplex', loopback=1)} | {DECODE}")
    assert (result.returncode, result.stdout) == (0, MESSAGE), result.stderr


def test_a_repeat_fills_the_hole_of_an_overflow_and_once_ends_every_stage(usrp):
    radio = usrp.command("duplex", loopback=1, overflow_at=250_000, lose=40_000)
    result = usrp.shell(f"{SEND.replace('<', '--repeat forever <')} | {radio} | {DECODE} --once")
    assert (result.returncode, result.stdout) == (0, MESSAGE), result.stderr
    assert "40000 samples lost" in result.stderr and usrp.logged("released")


@pytest.mark.parametrize("seed", range(6))
def test_any_recording_that_holds_each_frame_once_gives_the_message_once(seed):
    """It starts anywhere, and each frame is cut out of all its repeats but one."""
    rng, data = np.random.default_rng(seed), MESSAGE[:2100]
    air = through("ofdm-tx", through("frame", data, size=200, repeat=4)).copy()
    silent = np.convolve(air != 0, np.ones(200))[: air.size] == 0
    starts = np.append(0, np.flatnonzero(silent[:-1] & ~silent[1:]) + 1)
    assert starts.size == 44
    spared = rng.integers(1, 4, 11) * 11 + np.arange(11)
    for index in set(range(44)) - set(spared):
        air[starts[index] + rng.integers(0, 600) :][:1000] = 0
    recording = (air + noise(air.size, 0.01, seed))[rng.integers(starts[11]) :]
    deframer = build_stage("deframe")
    output = b"".join(deframer.stream([through("ofdm-rx", recording)]))
    assert output == data and not deframer.data_missing


@pytest.mark.parametrize("name", preset_names())
def test_no_preset_clips_at_the_default_power(name):
    link = preset(name)
    table = waveform_of(link)
    transmitter = {"carrier": "mod", "spread": "spread"}.get(table, f"{table}-tx")
    default_db = float(re.search(r"Default: (\S+)\.$", options_of("usrp-tx")["power"].text)[1])
    power_db = link.get("usrp-tx", {}).get("power", default_db)
    size = 50 if transmitter == "spread" else 20_000
    for data in MESSAGE[:size], bytes(size), b"x":
        samples = through(transmitter, through("frame", data, link=name), link=name)
        assert abs(samples.view(np.float32)).max() * 10 ** (power_db / 20) < 1


@pytest.mark.parametrize("epoch", ["1700000000.000000001", "2023-11-14T23:13:20.000000001+01:00"])
def test_times_are_exact_to_the_nanosecond(usrp, epoch):
    """The period does not divide an hour, so a wrong time zone would show too."""
    assert usrp.send(noise(100), f"--period 0.007 --epoch {epoch}").returncode == 0
    began = usrp.time_on_air(int(np.flatnonzero(usrp.air)[0]))
    assert (began - Fraction("1700000000.000000001")) % Fraction("0.007") == 0


@pytest.mark.verify
def test_two_terminals_on_a_simulated_air(tmp_path):
    sender = f"sdrtool frame --repeat forever < msg | sdrtool ofdm-tx | sdrtool usrp-tx {SIM}"
    receiver = f"sdrtool usrp-rx {SIM} --freq 2450.002M | {DECODE} --once"
    result = shell(f"{sender} & {receiver}; status=$?; kill $!; wait; exit $status", cwd=tmp_path)
    assert (result.returncode, result.stdout) == (0, MESSAGE), result.stderr
    assert not any((tmp_path / "air").iterdir())


def test_the_readmes_lines_carry_a_file_ten_metres(tmp_path):
    """Free space loses 60 dB there, and a B200's crystal may be 2 ppm off."""
    receiver, sender = re.findall(
        r"^    (sdrtool .*usrp-.*)", (ROOT / "README.md").read_text(), re.M
    )
    receiver = receiver.replace("usrp-rx", "usrp-rx --args sim=air,loss=60,ppm=2")
    sender = sender.replace("usrp-tx", "usrp-tx --args sim=air,loss=60,ppm=-2")
    (tmp_path / "msg").write_bytes(MESSAGE[:3000])
    # A receiver that hears nothing would wait for ever.
    receiver = f"timeout 30 bash -o pipefail -c '{receiver}'"
    listening = "until [ -d air ]; do sleep 0.05; done"
    result = shell(f"{receiver} & {listening}; {sender}; wait $!", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "copy").read_bytes() == MESSAGE[:3000]


@pytest.mark.verify
def test_transmitters_add_up_on_the_grid_over_the_noise_floor(tmp_path):
    pulse = np.concatenate([np.ones(100), np.zeros(256)]).astype(np.complex64)
    pulse.tofile(tmp_path / "pulse")
    send = f"sdrtool usrp-tx {SIM} --rate 100k -i pulse --loop --period 10ms"
    senders = f"{send} --power -20 & a=$!; {send} --power -20 --gain 6 & b=$!; {send} --freq 1G &"
    on_air = "until [ $(ls air 2>&- | grep -c track) = 3 ]; do sleep 0.05; done; sleep 0.5"
    receive = "sdrtool usrp-rx --args sim=air,noise=-40 --freq 2.45G --rate 100k --duration 0.3"
    result = shell(f"{senders} {on_air}; {receive}; kill $a $b $!; wait", cwd=tmp_path)
    assert "a transmitter at 1 GHz and 100 kS/s is not heard" in result.stderr
    heard = np.frombuffer(result.stdout, np.complex64)
    is_pulse = heard.real > 0.05
    assert is_pulse.sum() == 3000
    assert heard[is_pulse].mean() == pytest.approx(0.1 + 0.1 * 10**0.3, abs=4 * 0.01 / 3000**0.5)
    assert np.mean(abs(heard[~is_pulse]) ** 2) == pytest.approx(1e-4, rel=4 / 27_000**0.5)


@pytest.mark.verify
def test_the_simulated_radio_underflows_too(tmp_path):
    noise(20_000).tofile(tmp_path / "half")
    producer = "(cat half; until [ -d air ]; do sleep 0.05; done; sleep 1; cat half)"
    result = shell(f"{producer} | sdrtool usrp-tx {SIM} --rate 100k", cwd=tmp_path)
    assert result.returncode == 1 and "underflow by sample 20000" in result.stderr


def test_duplex_as_a_python_stage(tmp_path):
    radio = build_stage("usrp-duplex", args=f"sim={tmp_path}/air")
    heard = feed(radio, through("ofdm-tx", through("frame", MESSAGE)), 100_000)
    assert through("deframe", through("ofdm-rx", heard)).tobytes() == MESSAGE


@pytest.mark.verify
def test_a_curve_by_radio_lands_near_theory(tmp_path):
    line = f"frame --test {{frames}} --fec none | ofdm-tx | usrp-duplex {SIM} --power {{power}}"
    sweep = f"sdrtool sweep --jobs 1 --over power=-54 --min-errors 5000 '{line} | ofdm-rx | ber'"
    (point,) = csv.DictReader(shell(sweep, cwd=tmp_path).stdout.decode().splitlines())
    ebn0_db = 6 + 10 * np.log10(64 / 52 / 2)  # 6 dB over the floor, in 52 of 64 bins, 2 bits each
    assert float(point["measured_ebn0_db"]) == pytest.approx(ebn0_db, abs=0.5)
    best, worst = (q_function((2 * 10 ** (it / 10)) ** 0.5) for it in (ebn0_db + 0.2, ebn0_db - 1))
    assert best < float(point["ber"]) < worst
