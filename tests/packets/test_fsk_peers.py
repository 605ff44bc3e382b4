"""FSK and OOK against the real rtl_433 and GNU Radio."""

import json
import shutil

import numpy as np
import pytest
from keyed import OPENING, hex_lines
from support import gnuradio, message, require, shell, through

PACKETS = [message(10, seed).hex() for seed in range(5)]


@pytest.mark.parametrize(
    ("table", "options", "flex"),
    [
        ("fsk", {"deviation": "30k"}, "FSK_PCM"),
        ("fsk", {"deviation": "20k", "bt": 0.5}, "FSK_PCM"),
        ("ook", {}, "OOK_PCM"),
    ],
)
def test_rtl_433_reads_our_packets(table, options, flex, tmp_path):
    require(shutil.which("rtl_433"), "rtl_433")
    frames = through("frame", bytes.fromhex("".join(PACKETS)), length=10)
    clean = through(f"{table}-tx", frames, baud="10k", rate="250k", length=10, gap=9000, **options)
    air = through("channel", np.pad(clean, 20_000) / 2, noise_power=-35, seed=1)
    through("convert", air, to="cu8").tofile(tmp_path / "air.cu8")
    decoder = f"n=ours,m={flex},s=100,l=100,r=5000,preamble=d391d391"
    result = shell(f"rtl_433 -c 0 -R 0 -s 250k -r air.cu8 -F json -X {decoder}", cwd=tmp_path)
    rows = [json.loads(line)["rows"][0]["data"] for line in result.stdout.splitlines()]
    assert [it[:20] for it in rows] == PACKETS


@pytest.mark.parametrize(("sps", "index", "bt"), [(2, 0.5, 0.35), (10, 1, 0.5)])
def test_we_read_gnuradios_gfsk(sps, index, bt, tmp_path):
    sent = bytes.fromhex("".join(OPENING + it for it in PACKETS) + "0000")
    theirs = gnuradio("gfsk-tx", sent, f"--sps {sps} --index {index} --bt {bt}", tmp_path)
    air = through("channel", np.frombuffer(theirs, np.complex64), snr=14, cfo="20k", seed=1)
    frames = through("fsk-rx", air, baud=1e6 / sps, index=index, bt=bt, length=10)
    assert hex_lines(frames) == PACKETS
