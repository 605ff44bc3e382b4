"""Other people's files, against the answers of an independent reader."""

import hashlib
import json

import numpy as np
import program
import pytest
from support import shared_path, shell

FILES = [
    "formats/sigmf_logo.sigmf-data",
    "formats/dmr_call_48k.sigmf-data",
    "formats/iq_u8_32k.wav",
    "formats/kiwisdr_dcf77_iq.wav",
    "fm/hackrf_98mhz.sigmf-data",
    "psk/meteor_lrpt_qpsk.wav",
]
STORED = {"ri16": "<i2", "s16": "<i2", "u8": "u1", "ci8": "i1", "cf32": "<f4"}


def entries():
    listed = json.loads(shared_path("captures/expected.json").read_text())["captures"]
    return {entry["file"]: entry for entry in listed}


def read(path, **options):
    data, warnings = program.run("convert", input=path, **options)
    assert all(it.startswith("taken from the name") for it in warnings)
    return np.frombuffer(data, np.complex64)


@pytest.mark.parametrize("name", FILES)
def test_the_stored_numbers_come_back_exactly(name):
    entry, path = entries()[name], shared_path(f"captures/{name}")
    expected = entry["expected"].get("container", entry["expected"])
    if expected.get("num_channels") == 2:
        parts = np.column_stack([read(path, channel=channel).real for channel in (0, 1)])
    else:
        parts = read(path).view(np.float32)
    (stored,) = (np.dtype(STORED[it]) for it in entry["sample_format"].split("_") if it in STORED)
    if stored.kind != "f":
        parts = (parts + (stored.kind == "u")) * 2 ** (8 * stored.itemsize - 1)
    assert hashlib.sha256(parts.astype(stored)).hexdigest() == expected["sample_bytes_sha256"]


def test_every_capture_has_its_length_and_rate(tmp_path):
    for name, entry in entries().items():
        path = shared_path(f"captures/{name}")
        options = {"channel": 0} if "logo" in name else {}
        assert read(path, **options).size == entry["samples"], name
        program.run("slice", input=path, samples=1, output=tmp_path / "x.sigmf-data")
        written = json.loads((tmp_path / "x.sigmf-meta").read_text())["global"]
        has_rate = name.endswith((".wav", ".sigmf-data")) or "msps" in name
        assert written["core:sample_rate"] == (entry["sample_rate"] if has_rate else 1e6), name


def test_two_real_channels_are_not_taken_for_iq():
    result = shell(f"sdrtool convert -i {shared_path('captures/formats/sigmf_logo.sigmf-meta')}")
    samples = np.frombuffer(result.stdout, np.complex64)
    assert samples.size == 288000 and not samples.imag.any()
    assert "has 2 channels" in result.stderr and "--channel" in result.stderr
