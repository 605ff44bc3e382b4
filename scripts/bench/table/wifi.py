"""Wi-Fi: real recordings, and a busy link at the highest rate."""

import json
from collections import Counter
from pathlib import Path

import numpy as np

from scripts.bench.harness import Bench, BenchError, Delivers, Pipeline, peers
from scripts.bench.harness.air import Air
from scripts.bench.harness.checks import SAMPLE_BYTES
from sdrtool import build_stage

BUSY = Air(6000, 21, offsets="--cfo 50k --ppm 20")  # That is 20 ppm of 2.5 GHz.
ACK = bytes.fromhex("d4 00 0000 02000000000a")  # Its address ends with a newline.
RECORDED_SAMPLES = 26_000_000
_CI16_BYTES = 4
_RECEIVER = "sdrtool ofdm-rx --link wifi"


def recordings(bench: Bench) -> Pipeline:
    """The pcap must hold every 802.11a/g frame that the recordings are known to have."""
    folder = peers.first_tree().parent / "shared" / "captures"
    if not (folder / "expected.json").exists():
        raise BenchError(f"the public recordings are missing from {folder}")
    listed = json.loads((folder / "expected.json").read_text())["captures"]
    captures = [it for it in listed if it["file"].startswith("wifi/usrp_")]
    once = b"".join((folder / it["file"]).read_bytes() for it in captures)
    repeats = RECORDED_SAMPLES * _CI16_BYTES // len(once)
    known = Counter(
        bytes.fromhex(frame["psdu_hex"]) for it in captures for frame in it["expected"]["frames"]
    )

    def count_good(output: Path) -> int:
        pcap = output.read_bytes()
        return sum(min(pcap.count(psdu), times * repeats) for psdu, times in known.items())

    return Pipeline(
        f"{_RECEIVER} --format ci16 | sdrtool deframe --pcap",
        bench.file(once * repeats),
        Delivers(known.total() * repeats, 0, count_good),
        len(once) * repeats / _CI16_BYTES,
        worst_status=1,
        start_up_samples=len(once) // SAMPLE_BYTES,
    )


def busy_link(bench: Bench) -> Pipeline:
    """An ACK at 24 Mb/s follows each frame. The link's gap is the standard's SIFS."""
    framer = build_stage("frame", link="wifi", mbps=54, lines=True)
    ack = build_stage("frame", link="wifi", mbps=24, lines=True).process(ACK)
    data = (framer.process(line) for line in BUSY.text.splitlines(keepends=True))
    frames = bench.file(np.concatenate([part for frame in data for part in (frame, ack)]))
    samples = bench.make(f"sdrtool run --link wifi 'ofdm-tx|{BUSY.channel}'", frames)
    frames.unlink()
    count_data = BUSY.delivers_lines().count_good
    check = Delivers(
        BUSY.frames,
        BUSY.loss,
        lambda output: min(count_data(output), output.read_bytes().count(ACK)),
    )
    return BUSY.pipeline(f"{_RECEIVER} | sdrtool deframe", samples, check)
