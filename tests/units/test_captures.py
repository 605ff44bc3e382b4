"""Parts of reading and writing captures that would take gigabytes or 900 runs of `info`."""

import json

import numpy as np
import program
import pytest
from support import message, noise, shared_path, through

from sdrtool.io.formats import CF32, parse_format
from sdrtool.io.sniff import likeliest_format, telling_rows
from sdrtool.io.wav import wav_header

FRAMES = through("frame", message(3000), size=500)
BURSTS = through("ofdm-tx", FRAMES)
NOISY = BURSTS + noise(BURSTS.size, 0.01)
TONE = np.exp(2j * np.pi * 0.1234 * np.arange(100_000)).astype(np.complex64)
FORMATS = ["cf32", "ci16", "ci8", "cu8"]
SIGNALS = {
    "bursts": BURSTS,
    "noisy": NOISY,
    "noise": noise(9000),
    "tone": TONE,
    "dc": NOISY + 2 + 1j,
}


@pytest.mark.parametrize("gain_db", [-35, -20, -10, -3, 0])
@pytest.mark.parametrize("name", SIGNALS)
def test_the_content_gives_the_format_whatever_the_name(name, gain_db):
    forms = [parse_format(it) for it in (*FORMATS, "cf64", "ci16_be")]
    for form in forms if (name, gain_db) not in (("dc", -3), ("dc", 0)) else forms[:1]:
        rows = telling_rows(through("convert", SIGNALS[name][:9000], to=form.name, gain=gain_db))
        assert [likeliest_format(rows, named) for named in forms] == [form] * len(forms)


def test_the_content_gives_the_format_of_every_raw_public_capture():
    for entry in json.loads(shared_path("captures/expected.json").read_text())["captures"]:
        if entry["file"].endswith(".wav"):
            continue
        stored = np.fromfile(shared_path(f"captures/{entry['file']}"), np.uint8)
        form = parse_format(entry["sample_format"])
        guess = likeliest_format(telling_rows(stored), CF32)
        assert guess.part_type == form.part_type, entry["file"]


def test_a_long_file_gets_an_rf64_header(tmp_path):
    header = wav_header(CF32, 1e6, 2**33)
    assert header[:4] == b"RF64" and len(header) == len(wav_header(CF32, 1e6, 0))
    (tmp_path / "x.wav").write_bytes(header + bytes(8))
    assert f"{2**33 - 8} bytes" in program.run("convert", input=tmp_path / "x.wav").warnings[0]
