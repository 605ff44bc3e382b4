"""802.11a against the standard's example and real captures."""

import json
import shutil
import struct
import zlib

import numpy as np
import pytest
from support import SHARED, feed, message, noise, require, shared_path, shell, through

from sdrtool import SdrtoolError, build_stage

# The standard's sensitivities, as SNRs; they allow 5 dB of implementation loss.
SENSITIVITY_DB = {6: 9, 9: 10, 12: 12, 18: 14, 24: 17, 36: 21, 48: 25, 54: 26}
CAPTURES = sorted(it.name for it in SHARED.glob("captures/wifi/*.c[fi][13][26]")) or ["missing"]


def expected(name):
    captures = json.loads(shared_path("captures/expected.json").read_text())["captures"]
    return next(it["expected"] for it in captures if it["file"] == f"wifi/{name}")


def records(pcap):
    """Each 802.11a record's flags, rate in Mb/s, time in seconds and bytes."""
    assert struct.unpack("<IHHIIII", pcap[:24]) == (0xA1B2C3D4, 2, 4, 0, 0, 65535, 127)
    at, found = 24, []
    while at < len(pcap):
        seconds, microseconds, length, _ = struct.unpack_from("<IIII", pcap, at)
        body = pcap[at + 16 : at + 16 + length]
        _, header_bytes, present = struct.unpack_from("<HHI", body)
        if present & 4:  # It has a rate.
            time_s = seconds + microseconds / 1e6
            found.append((body[8], body[9] / 2, time_s, body[header_bytes:]))
        at += 16 + length
    return found


def transmit(data, gap=320, window=0, **options):
    frames = through("frame", data, link="wifi", **options)
    return through("ofdm-tx", frames, link="wifi", gap=gap, window=window)


def receive(samples, **options):
    return through("deframe", through("ofdm-rx", samples, link="wifi"), **options).tobytes()


@pytest.mark.parametrize("name", CAPTURES)
def test_every_frame_of_a_real_capture_and_no_other(name):
    path, answer = shared_path(f"captures/wifi/{name}"), expected(name)
    result = shell(f"sdrtool ofdm-rx --link wifi -i {path} | sdrtool deframe --pcap")
    assert result.returncode == (0 if answer["frames"] else 1), result.stderr
    heard = records(result.stdout)
    required = answer["frames"]
    allowed = sorted(required + answer.get("optional_frames", []), key=lambda it: it["start"])
    matched = [
        it for it in allowed if any(abs(t * 20e6 - it["start"]) < 15 for _, _, t, _ in heard)
    ]
    assert all(frame in matched for frame in required)
    assert [(0x10, it["rate_mbps"], it["psdu_hex"]) for it in matched] == [
        (flags, mbps, body.hex()) for flags, mbps, _, body in heard
    ]


def test_the_transmitter_gives_the_standards_example():
    name = "annex_i_2020_36mbps.cf32"
    octets = bytes.fromhex(expected(name)["frames"][0]["psdu_hex"])
    true = np.fromfile(shared_path(f"captures/wifi/{name}"), np.complex64)
    ours = transmit(octets[:-4], gap=0, mbps=36)
    np.testing.assert_allclose(ours * 52**0.5 / 64, true, atol=1e-6)


def test_the_windowed_example_and_its_wrong_fcs():
    name = "annex_g_1999_36mbps.cf32"
    octets = bytes.fromhex(expected(name)["bad_fcs_frames"][0]["psdu_hex"])
    true = np.fromfile(shared_path(f"captures/wifi/{name}"), np.complex64)
    ours = transmit(octets[:-4], gap=0, window=1, mbps=36) * 52**0.5 / 64
    assert ours.size == true.size
    np.testing.assert_allclose(ours[:800], true[:800], atol=0.00073)  # the FCS is in the last 81
    assert records(receive(true, pcap=True)) == []
    assert records(receive(true, pcap=True, keep_bad=True)) == [(0x50, 36, 0, octets)]


@pytest.mark.parametrize(("mbps", "snr_db"), SENSITIVITY_DB.items())
def test_every_rate_is_5_db_better_than_the_standard_asks(mbps, snr_db):
    samples = transmit(message(40_000), mbps=mbps, size=1000)
    air = through("channel", samples, link="wifi", snr=snr_db - 5, cfo="232k", ppm=40, seed=1)
    assert len(receive(air)) >= 36_000


@pytest.mark.parametrize("size", [1, 27, 4091])
@pytest.mark.parametrize("mbps", [6, 9, 54])
def test_back_to_back_frames_of_any_size(size, mbps):
    sent = message(size * (130 if size < 100 else 2) + size // 2)
    assert receive(transmit(sent, gap=0, mbps=mbps, size=size)) == sent


@pytest.mark.parametrize("carrier", [3, 4])
def test_a_tone_as_strong_as_the_signal_on_one_carrier(carrier):
    sent = message(1050)
    tone = {"tone": 0, "tone_freq": carrier * 20e6 / 64}
    air = through("channel", transmit(sent, mbps=6, size=100), link="wifi", snr=20, seed=1, **tone)
    assert receive(air) == sent


def test_mod_changes_the_rate():
    frames = through("mod", through("frame", b"hello", link="wifi"), scheme="16qam")
    (record,) = records(receive(through("ofdm-tx", frames, link="wifi"), pcap=True))
    assert record == (0x10, 24, 0, b"hello" + struct.pack("<I", zlib.crc32(b"hello")))


def test_noise_gives_no_frame():
    assert feed(build_stage("ofdm-rx", link="wifi"), noise(5_000_000)).size == 0


def test_tshark_reads_the_capture(tmp_path):
    require(shutil.which("tshark"), "tshark")
    path = shared_path("captures/wifi/usrp_cable_24mbps.ci16")
    result = shell(
        f"sdrtool ofdm-rx --link wifi -i {path} | sdrtool deframe --pcap -o x.pcap && tshark -n "
        "-r x.pcap -o wlan.check_checksum:TRUE -T fields -e wlan.fcs.status -e radiotap.datarate",
        cwd=tmp_path,
    )
    rates = [f"1\t{it['rate_mbps']}" for it in expected(path.name)["frames"]]
    assert result.stdout.decode().splitlines() == rates


@pytest.mark.parametrize(("rate", "mbps"), [("5M", 3), ("10M", 6), ("20M", 12), ("1M", 12)])
def test_the_pcaps_rate_follows_the_channels_width(rate, mbps):
    air = through("ofdm-tx", through("frame", b"x", link="wifi", mbps=12), link="wifi")
    pcap = through("deframe", through("ofdm-rx", air, link="wifi", rate=rate), pcap=True)
    # After the file's header and the record's come radiotap's 8 bytes, its flags, and its rate.
    assert pcap[24 + 16 + 9] == 2 * mbps


def mixed_frames():
    return np.concatenate([through("frame", b"x", link="wifi"), through("frame", b"x")])


@pytest.mark.parametrize(
    ("run", "reason"),
    [
        (lambda: transmit(b"x", scheme="8psk"), "no rate for 8psk"),
        (lambda: transmit(b"x", size=4092), "at most --size 4091"),
        (lambda: through("ofdm-tx", through("frame", b"x"), link="wifi"), "same --link"),
        (lambda: through("deframe", mixed_frames(), pcap=True), "holds one kind of frame"),
    ],
)
def test_what_wifi_cannot_carry_is_refused(run, reason):
    with pytest.raises(SdrtoolError, match=reason):
        run()
