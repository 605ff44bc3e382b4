"""Packets on the single carrier: satellites' AX.25, and short bursts with a sync word."""

import json
import shutil

import numpy as np
import pytest
from support import build_stage, message, noise, q_function, require, shared_path, shell, through

import sdrtool as sdr

AX25 = "ax25-bpsk-9600"


@pytest.fixture
def burst_link(tmp_path):
    path = tmp_path / "bursts.toml"
    path.write_text('rate = "40k"\n[carrier]\nsps = 4\n[packet]\nlength = 34\ncrc = "crc-16/cms"\n')
    return str(path)


def listed(frames):
    return [json.loads(it) for it in through("deframe", frames, json=True).tobytes().splitlines()]


@pytest.mark.parametrize("name", ["picsat", "pwsat2", "picsat_9k6", "duchifat_3"])
def test_every_ax25_frame_of_the_satellites(name):
    captures = json.loads(shared_path("captures/expected.json").read_text())["captures"]
    [expected] = [it["expected"] for it in captures if it["file"] == f"psk/{name}.wav"]
    baud = int(expected["nominal_symbol_rate"])
    carrier_hz = 1500 if baud == 1200 else 12000
    audio = np.fromfile(shared_path(f"captures/psk/{name}.wav"), "<i2", offset=44) / 32768
    centred = through("shift", audio.astype(np.complex64), by=-carrier_hz, rate=48000)
    packets = listed(through("sync", centred, link=f"ax25-bpsk-{baud}"))
    assert [it["hex"] for it in packets] == [it["frame_hex"] for it in expected["frames"]]
    for packet, frame in zip(packets, expected["frames"], strict=True):
        # A packet starts with its flag, and the list with what follows that.
        assert (frame["start_sample"] - packet["start"]) * baud / 48000 == pytest.approx(8, abs=1)
        assert packet["cfo_hz"] + carrier_hz == pytest.approx(frame["carrier_hz"], abs=baud / 100)


def test_wireshark_reads_ax25(tmp_path):
    require(shutil.which("tshark"), "tshark")
    result = shell(
        f"sdrtool run 'shift -i {shared_path('captures/psk/picsat.wav')} --by -1500 | "
        "sync --link ax25-bpsk-1200 | deframe --pcap -o x.pcap' && tshark -n -r x.pcap",
        cwd=tmp_path,
    )
    assert b"PICSAT-2" in result.stdout and b"AX.25" in result.stdout


def test_packets_that_share_flags_in_a_signal_that_is_joined_midway():
    payloads = "\n".join(message(30, seed).hex() for seed in range(6)).encode()
    packets = [it["hex"] for it in listed(through("frame", payloads, hex=True, link=AX25))]
    sent = ["".join(f"{byte:08b}"[::-1] for byte in bytes.fromhex(it)) for it in packets]
    data = "01111110".join(it.replace("11111", "111110") for it in sent) + "01111110" * 3
    scrambled = [1] * 17
    for bit in data:
        scrambled.append(int(bit) ^ scrambled[-12] ^ scrambled[-17])
    symbols = np.cumprod(2 * np.array(scrambled) - 1).astype(np.complex64)
    air = through("mod", symbols, link=AX25, continuous=True)
    for polarity in 1, -1:
        received = through("channel", polarity * air[300:], snr=8, cfo=700, rate=48000, seed=1)
        assert [it["hex"] for it in listed(through("sync", received, link=AX25))] == packets[1:]


def test_bursts_are_within_half_a_db_of_theory(burst_link):
    link = {"link": burst_link}
    channel = sdr.Channel(ebn0=5, cfo=900, ppm=500, delay=0.3, seed=1, **link)
    sent = sdr.Frame(test=300, **link) | sdr.Mod(**link)
    result = (sent | channel | sdr.Sync(**link) | sdr.Ber(frames=300))()
    least, most = (q_function(np.sqrt(2 * 10 ** (db / 10))) for db in (5.3, 4.5))
    assert least < result.ber_low and result.ber_high < most
    assert result.frames_lost <= 2


def test_each_burst_has_its_own_offset_level_and_time(burst_link):
    air = through("mod", through("frame", test=1, link=burst_link), link=burst_link)
    cases = [(-3000, 1), (2000, 0.03), (0, 30)]
    bursts = [gain * through("shift", air, by=hz, rate="40k") for hz, gain in cases]
    samples = np.concatenate(bursts) + noise(3 * air.size, 1e-5)
    packets = listed(through("sync", samples, link=burst_link))
    assert [it["cfo_hz"] for it in packets] == pytest.approx([hz for hz, _ in cases], abs=10)
    assert [it["start"] for it in packets] == pytest.approx(air.size * np.arange(3), abs=1)


def test_another_sync_word_is_not_taken_for_ours():
    air = through("mod", through("frame", test=3, size=20), sync_word="d391d391")
    assert len(listed(through("sync", air, sync_word="d391d391"))) == 3
    for word in "1234", "d391d381":
        assert through("sync", air, sync_word=word).size == 0


def test_a_length_alone_is_still_a_spreading_codes():
    air = through("spread", through("frame", b"hello"), length=63)
    frames = through("despread", through("sync", air, length=63), length=63)
    assert through("deframe", frames).tobytes() == b"hello"


def test_noise_gives_no_packet(burst_link):
    for link in burst_link, AX25:
        assert through("sync", noise(400_000), link=link).size == 0


@pytest.mark.verify
def test_noise_that_passes_a_weak_crc_is_no_hdlc_packet():
    # The CRC alone would let about five through.
    link = {"link": AX25, "sps": 2, "max_cfo": 100, "crc": "crc-8"}
    assert through("sync", noise(12_000_000), **link).size == 0


def test_an_hdlc_packet_does_not_wait_for_the_next():
    air = through("mod", through("frame", b"hello", link=AX25), link=AX25)
    assert through("deframe", build_stage("sync", link=AX25).process(air)).tobytes() == b"hello"


def test_a_sweeps_theory_counts_the_errors_that_the_line_code_multiplies():
    template = "frame --test {frames} --size 20 | mod | channel --ebn0 {ebn0} | sync | ber"
    [row] = sdr.run_sweep(template, over={"ebn0": [8]}, link=AX25, max_bits=8000, seed=1, jobs=1)
    symbol_errors = q_function(np.sqrt(2 * 10**0.8 * 62 / 63))
    assert row["theory_ber"] == pytest.approx(6 * symbol_errors, rel=0.01)
