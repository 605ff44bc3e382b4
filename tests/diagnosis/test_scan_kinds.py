"""What `scan` says that a signal is, and whether the command that it prints receives it."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import sdrtool as sdr
from scripts import scenes
from tests import program
from tests.support import message, noise, shared_path, shell, slow

RATE_HZ = 2.4e6
SENT_RATE_HZ = 437e3  # No waveform has this rate by default, and it does not divide the capture's.
OFFSET_HZ = -613e3
MESSAGE = message(150)
CC1101 = {"length": "byte", "whitening": "pn9-cc1101", "crc": "crc-16/cms"}


def record(samples, folder, snr_db=13.0, name="air.cf32"):
    """A recording with the samples off centre, at this SNR in the band that holds 99 % of them."""
    shares = np.cumsum(np.abs(np.fft.fftshift(np.fft.fft(samples))) ** 2)
    low, high = np.searchsorted(shares / shares[-1], [0.005, 0.995])
    width = max((high - low) / samples.size, 0.01) * SENT_RATE_HZ / RATE_HZ
    level = np.mean(np.abs(np.trim_zeros(samples)) ** 2)
    moved = (sdr.Resample(rate=SENT_RATE_HZ, to=RATE_HZ) | sdr.Shift(by=OFFSET_HZ))(samples)
    padded = np.pad(moved, 30_000)
    path = folder / name
    (padded + noise(padded.size, level / width / 10 ** (snr_db / 10))).tofile(path)
    return path


def scan(path, **options):
    text = program.run("scan", "-i", path, json=True, **options).stdout
    return [json.loads(line) for line in text.splitlines()]


def only_line(path):
    (line,) = scan(path, rate=RATE_HZ)
    return line


def nearest(lines, centre_hz):
    return min(lines, key=lambda it: abs(it["centre_offset_hz"] - centre_hz))


def output_of(command):
    return program.run(*shlex.split(command)[1:]).stdout


def sent(transmitter, frame=None, **options):
    link = {"link": options["link"]} if "link" in options else {}
    return transmitter(**options)(sdr.Frame(**link, **(frame or {}))(MESSAGE))


def keyed(transmitter, frame=None, data=MESSAGE, **options):
    """Packets at 16 samples a symbol."""
    layout = {key: options[key] for key in ("length", "crc") if key in options}
    frames = sdr.Frame(**layout, **(frame or {"size": 60}))(data)
    return transmitter(baud=1e6 / 16, **options)(frames)


@pytest.mark.parametrize(
    ("options", "frame", "fft", "cp"),
    [
        ({}, {"size": 60}, 64, 16),
        ({"link": "wifi"}, {}, 64, 16),
        ({"link": "gnuradio-ofdm"}, {}, 64, 16),
        slow({"link": "ofdm-256-comb"}, {"fec": "conv"}, 256, 64),
        slow({"fft": 128, "cp": 16, "carriers": "-40..-1,1..40"}, {}, 128, 16),
        slow({"link": "ofdm-128-comb"}, {"fec": "conv"}, 128, 32),
        slow({"link": "ofdm-512-comb"}, {"fec": "conv"}, 512, 128),
        slow({"link": "ofdm-512-bpsk"}, {"fec": "conv"}, 512, 128),
        slow({"link": "ofdm-1024-split"}, {"fec": "conv", "repeat": 4}, 1024, 20),
        slow({"fft": 96, "cp": 10}, {}, 96, 10),
        slow({"fft": 128, "pilot_spacing": 6}, {}, 128, 32),
        slow({"preamble": "halves"}, {}, 64, 16),
        slow({"preamble": "pn"}, {}, 64, 16),
    ],
)
def test_our_ofdm_is_measured_and_received(options, frame, fft, cp, tmp_path):
    line = only_line(record(sent(sdr.OfdmTx, frame, **options), tmp_path))
    assert (line["kind"], line["fft"], line["cp"]) == ("ofdm", fft, cp)
    assert line["baud"] == pytest.approx(SENT_RATE_HZ / (fft + cp), rel=2e-3)
    assert output_of(line["command"]) == MESSAGE


@pytest.mark.parametrize(
    ("transmitter", "options", "frame", "sps"),
    [
        (sdr.Mod, {"sps": 4}, {"scheme": "16qam"}, 4),
        (sdr.Mod, {"link": "telemetry"}, {}, 4),
        (sdr.Spread, {"code": "barker"}, {"fec": "none"}, 4),
        slow(sdr.Mod, {"sps": 3, "rolloff": 0.7, "preamble": "pn"}, {}, 3),
        slow(sdr.Mod, {"sps": 4, "pilot_period": 16}, {}, 4),
        slow(sdr.Mod, {"link": "dbpsk"}, {}, 2),
        slow(sdr.Mod, {"link": "ax25-bpsk-9600"}, {}, 5),
        slow(sdr.Spread, {}, {}, 4),
        slow(sdr.Spread, {"user": 7}, {}, 4),
        slow(sdr.Spread, {"code": "mseq", "length": 63}, {}, 4),
        slow(sdr.Spread, {"pilot_interval": 32}, {}, 4),
        slow(sdr.Spread, {"link": "zcz-cdma"}, {}, 4),
    ],
)
def test_our_psk_is_measured_and_received(transmitter, options, frame, sps, tmp_path):
    line = only_line(record(sent(transmitter, frame, **options), tmp_path))
    assert line["kind"] == "psk"
    assert line["baud"] == pytest.approx(SENT_RATE_HZ / sps, rel=1e-3)
    assert line["centre_offset_hz"] == pytest.approx(OFFSET_HZ, abs=0.01 * line["baud"])
    assert output_of(line["command"]) == MESSAGE


@pytest.mark.parametrize(
    ("transmitter", "options"),
    [
        (sdr.FskTx, {"index": 0.5, "bt": 0.5, **CC1101}),
        (sdr.FskTx, {"index": 4, "sync_word": "b5c8e247", "length": "byte", "crc": "crc-16/x-25"}),
        (sdr.OokTx, {"length": "byte"}),
        (sdr.FskTx, {"index": 0.625, "bt": 0.5, "length": "hdlc", "line_code": "g3ruh+nrzi"}),
        slow(sdr.FskTx, {"index": 0.5, "bt": 0.3, **CC1101}),
        slow(sdr.FskTx, {"index": 1, "length": "byte"}),
    ],
)
def test_packets_are_measured_and_received(transmitter, options, tmp_path):
    path = record(keyed(transmitter, **options), tmp_path, snr_db=15)
    line = only_line(path)
    baud = SENT_RATE_HZ / 16
    assert line["kind"] == ("fsk" if "index" in options else "ook")
    assert line["baud"] == pytest.approx(baud, rel=2e-3)
    if "index" in options:
        assert line["deviation_hz"] == pytest.approx(options["index"] * baud / 2, rel=0.1)
    assert output_of(line["command"]) == MESSAGE

    link = tmp_path / "link.toml"
    link.write_text(line["link_file"])
    pipeline = f"{line['kind']}-rx | deframe"
    assert program.run("run", "--link", link, "-i", path, pipeline).stdout == MESSAGE


@pytest.mark.parametrize(
    ("transmitter", "link"),
    [(sdr.FskTx, "cc1101"), (sdr.OfdmTx, "wifi"), slow(sdr.Mod, "telemetry")],
)
def test_frames_that_are_mostly_preamble_are_received(transmitter, link, tmp_path):
    lines = b"1\n2\n3\n4\n"
    samples = transmitter(link=link)(sdr.Frame(link=link, lines=True)(lines))
    assert output_of(only_line(record(samples, tmp_path, snr_db=15))["command"]) == lines


def test_a_sync_word_that_packets_share_is_found_without_a_crc(tmp_path):
    options = {"index": 1, "preamble": "555555", "sync_word": "c3a7", "length": 12}
    line = only_line(record(keyed(sdr.FskTx, {"size": 12}, MESSAGE[:48], **options), tmp_path, 16))
    assert 'preamble = "555555"\nsync-word = "c3a7"\nlength = 12\n' in line["link_file"]
    assert bytes.fromhex(output_of(line["command"]).decode()) == MESSAGE[:48]


@pytest.mark.parametrize("table", ["100,110", "1000,1110", "100,10000"])
def test_a_remote_control_has_the_baud_of_its_shortest_pulse(table, tmp_path):
    options = {"preamble": "none", "sync_word": "8000", "symbol_table": table}
    samples = keyed(sdr.OokTx, {"size": 4}, MESSAGE[:4] * 4, length=4, **options)
    line = only_line(record(samples, tmp_path))
    assert line["kind"] == "ook"
    assert line["baud"] == pytest.approx(SENT_RATE_HZ / 16, rel=2e-3)


@pytest.mark.parametrize("snr_db", [13, 30])
@pytest.mark.parametrize("table", [("1000", "1110"), ("100", "10000"), ("10", "01")])
def test_a_remote_that_repeats_one_word_is_one_line_of_ook(table, snr_db):
    bits = np.random.default_rng(1).integers(2, size=24)
    word = "".join(table[bit] for bit in bits) + "1" + "0" * 31
    pulses = np.repeat(np.array(list(word * 6), int), 40)
    keyed = np.pad(pulses * np.exp(0.8j * np.arange(pulses.size)), 40_000)
    samples = keyed + noise(keyed.size, pulses.mean() * 20 / 10 ** (snr_db / 10))
    (line,) = sdr.Scan(rate=1e6)(samples.astype(np.complex64))
    assert (line.kind, line.baud) == ("ook", pytest.approx(25e3, rel=0.01))


def test_gmsk_that_is_too_short_to_show_its_clock_is_not_fm(tmp_path):
    samples = keyed(sdr.FskTx, data=MESSAGE[:8], index=0.5, bt=0.3, length="byte")
    assert only_line(record(samples, tmp_path, snr_db=10))["kind"] in ("fsk", "unknown")


def test_an_echo_does_not_make_psk_into_ook(tmp_path):
    samples = sdr.Channel(taps="1,0,0,0,0.6j")(sent(sdr.Mod, sps=4))
    assert only_line(record(samples, tmp_path, snr_db=25))["kind"] == "psk"


def test_a_foreign_ofdm_signal_is_measured_and_only_cut_out(tmp_path, monkeypatch):
    grid = np.zeros((40, 256), complex)
    grid[:, np.r_[-90:0, 1:91]] = 1j ** np.random.default_rng(1).integers(4, size=(40, 180))
    bodies = np.fft.ifft(grid).astype(np.complex64)
    line = only_line(record(np.hstack([bodies[:, -18:], bodies]).ravel(), tmp_path))
    assert (line["kind"], line["fft"], line["cp"], line["waveform"]) == ("ofdm", 256, 18, None)

    monkeypatch.chdir(tmp_path)
    output_of(line["command"])
    (again,) = scan("signal-0.sigmf-data")
    assert again["baud"] == pytest.approx(SENT_RATE_HZ / 274, rel=2e-3)
    assert abs(again["centre_offset_hz"]) < 0.05 * line["bandwidth_hz"]


def test_fm_becomes_its_audio(tmp_path, monkeypatch):
    times_s = np.arange(20_000) / SENT_RATE_HZ
    samples = np.exp(5j * np.sin(2 * np.pi * 1e3 * times_s)).astype(np.complex64)
    line = only_line(record(samples, tmp_path, snr_db=20))
    assert (line["kind"], line["baud"]) == ("fm", None)
    assert line["deviation_hz"] == pytest.approx(5e3, rel=0.1)

    monkeypatch.chdir(tmp_path)
    output_of(line["command"])
    audio = sdr.load("signal-0.wav")
    spectrum = np.abs(np.fft.rfft(audio.samples.real, int(audio.rate_hz)))
    assert spectrum.argmax() == pytest.approx(1e3, abs=5)


def band_of_noise(width_cycles):
    return signal.lfilter(*signal.butter(6, width_cycles), noise(16_000, seed=2))


UNKNOWN = {
    "noise": lambda: band_of_noise(0.3),
    "white noise": lambda: noise(16_000, seed=2),  # Resampling gives its envelope a line.
    "drifting spur": lambda: np.exp(0.45j * np.sin(np.arange(16_000) / 100)),
    "chirp": lambda: np.exp(2j * np.pi * np.cumsum(np.arange(16_000) % 2000 / 1e4 - 0.1)),
    "am": lambda: 1 + band_of_noise(0.05).real / np.abs(band_of_noise(0.05).real).max() * 1.5,
}


@pytest.mark.parametrize("name", UNKNOWN)
def test_what_is_none_of_the_kinds_is_unknown(name, tmp_path):
    lines = scan(record(UNKNOWN[name]().astype(np.complex64), tmp_path, 20), rate=RATE_HZ)
    assert {(it["kind"], it["baud"], it["waveform"]) for it in lines} == {("unknown", None, None)}


def test_the_command_can_be_pasted_whatever_the_file_is_called(tmp_path):
    path = record(sent(sdr.Mod, sps=4), tmp_path, name="-it's $(a) `b`; c.cf32")
    words = ["scan", f"--input={path.name}", "--rate", "2.4M", "--json"]
    environment = {"SDRTOOL_LINK": "wifi"}
    listed = shell(f"sdrtool {shlex.join(words)}", cwd=tmp_path, env=environment)
    result = shell(json.loads(listed.stdout)["command"], cwd=tmp_path, env=environment)
    assert (result.returncode, result.stdout) == (0, MESSAGE)


def packet_recording(name):
    """Its entry in the list of what is expected, and the line of `scan` that is nearest to that."""
    listed = json.loads(shared_path("captures/packets/expected.json").read_text())["captures"]
    (entry,) = (it for it in listed if Path(it["file"]).stem == name)
    lines = scan(shared_path(f"captures/packets/{entry['file']}"), rate=entry["sample_rate"])
    return entry, nearest(lines, entry["centre_hz"])


@pytest.mark.parametrize(
    "name",
    [
        "homematic_10k",
        slow("homematic_ip_10k"),
        "lucky7_4k8",
        "radiohead_ook_1k",
        "enocean_ook_125k",
    ],
)
def test_the_link_file_of_a_real_device_reads_its_packets(name, tmp_path):
    entry, line = packet_recording(name)
    link = tmp_path / "link.toml"
    link.write_text(line["link_file"])
    path = shared_path(f"captures/packets/{entry['file']}")
    pipeline = f"{line['kind']}-rx | deframe --hex"
    packets = program.run("run", "--link", link, "-i", path, pipeline).stdout.decode().split()
    if entry["packet"]["line_code"] == "nrz":
        assert packets == [it["hex"] for it in entry["packets"]]
    else:  # A link to start from has no table of symbols, so they come as they were on the air.
        assert len(packets) == len(entry["packets"])


@pytest.mark.parametrize(
    ("name", "kind", "baud"),
    [
        ("psk/ao73.wav", "psk", 1200),
        slow("psk/meteor_lrpt_qpsk.wav", "psk", 72e3),
        slow("psk/picsat_9k6.wav", "psk", 9600),
        slow("formats/dmr_call_48k.sigmf-data", "fsk", 4800),
    ],
)
def test_other_recordings_have_their_kind_and_nominal_baud(name, kind, baud):
    line = max(scan(shared_path(f"captures/{name}")), key=lambda it: it["bandwidth_hz"])
    assert (line["kind"], line["baud"]) == (kind, pytest.approx(baud, rel=0.01))


@pytest.mark.parametrize(("seeds", "size"), [(range(2), 1 << 18), slow(range(1000, 1150), 1 << 20)])
def test_scenes_have_their_kinds_and_their_commands_deliver(seeds, size, tmp_path):
    path = tmp_path / "scene.cf32"
    are_right = []
    are_delivered = []
    for seed in seeds:
        scene = scenes.make_scene(seed, size)
        scene.samples.tofile(path)
        lines, _ = scenes.match(scene, scan(path, rate=scenes.RATE_HZ))
        for truth, line in zip(scene.signals, lines, strict=True):
            baud = pytest.approx(truth.baud, rel=0.01) if truth.baud else line and line["baud"]
            are_right.append(bool(line) and (line["kind"], line["baud"]) == (truth.kind, baud))
            if "message" in truth.details:
                are_delivered.append(bool(line) and truth.details["message"] in delivered(line))
    assert np.mean(are_right) >= 0.97
    assert np.mean(are_delivered) >= 0.97


def delivered(line):
    try:
        return output_of(line["command"]) if line["waveform"] else b""
    except AssertionError:  # It ended with status 1, since a frame was lost.
        return b""
