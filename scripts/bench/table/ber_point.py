"""One point of a BER curve for QPSK over OFDM, in data bits, against Sionna."""

import json
from dataclasses import dataclass
from pathlib import Path

from scripts.bench.harness import Bench, Pipeline, SelfTimed, air, peers
from scripts.bench.harness.checks import printed
from scripts.bench.harness.workbench import NOTHING

FRAME_BYTES = 1024
START_UP_FRAMES = 2


@dataclass(frozen=True)
class Point:
    fec: str
    ebn0_db: float
    ber_range: tuple[float, float]
    our_frames: int
    sionna_batches: str

    def is_right(self, ber: float) -> bool:
        return self.ber_range[0] < ber < self.ber_range[1]


# Theory gives 2.39e-3 without a code. With it, Sionna's ideal receiver gives about 4e-4.
UNCODED = Point("none", 6, (2.2e-3, 2.7e-3), 3000, "--frames 1000 --batches 5")
CODED = Point("conv", 3, (2e-4, 8e-4), 1500, "--frames 300 --batches 2")


def ours(bench: Bench, point: Point) -> Pipeline:
    def line(frames: int) -> str:
        stages = (
            f"frame --test {frames} --size {FRAME_BYTES} --fec {point.fec}",
            "ofdm-tx",
            f"channel --ebn0 {point.ebn0_db} {air.OFFSETS} --seed 1",
            "ofdm-rx",
            "ber --json",
        )
        return f"sdrtool run '{'|'.join(stages)}'"

    bits = 8 * FRAME_BYTES * point.our_frames

    def check(output: Path) -> bool:
        result = json.loads(output.read_text())
        return bool(result["bits"] > 0.99 * bits) and point.is_right(result["ber"])

    all_frames = line(point.our_frames + START_UP_FRAMES)
    return Pipeline(all_frames, NOTHING, check, bits, start_up_line=line(START_UP_FRAMES))


def sionna(bench: Bench, point: Point) -> SelfTimed:
    options = f"--fec {point.fec} --ebn0 {point.ebn0_db} {point.sionna_batches}"
    return SelfTimed(
        f"{peers.sionna(may_install=bench.is_asked_for)} {options}",
        check=lambda output: point.is_right(printed(output, "ber")),
    )
