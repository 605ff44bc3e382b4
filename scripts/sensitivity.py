"""Packet loss against SNR beside liquid-dsp and GNU Radio, through peers/per_sweep.py.

Prints a Markdown table of the SNR that each receiver needs, and exits 1 unless ours needs less.
Debian's liquid-dsp has no K = 7 code: for those rows set LIQUID_FEC to a liquid_peer that is
linked to a liquid-dsp built with libfec. Without one they are left out.
"""

import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from scripts.bench.harness import Bench
from scripts.bench.harness.workbench import PEERS

PACKETS, LOSSES, HIGHEST_DB = 3000, (0.1, 0.01), 60


class Modem(NamedTuple):
    transmit: str
    receive: str  # prints the number of good packets last


def ours(options: str, link: str = "ofdm-64") -> Modem:
    program = f"SDRTOOL_LINK={link} {sys.executable} -m sdrtool"
    source, scheme = f"--test {PACKETS}", ""
    if link != "ofdm-64":
        source, scheme = "-i {input}", "--scheme qpsk"
    return Modem(
        f"{program} frame --size 100 {source} {scheme} {options} | {program} ofdm-tx -o {{output}}",
        f"{program} ofdm-rx -q {scheme} -i {{input}} | {program} deframe -q --report {{output}} "
        ">/dev/null 2>&1; grep -c true {output}; true",
    )


def loss_at(modem: Modem, snr_db: float, fading: bool) -> float:
    words = [sys.executable, str(PEERS / "per_sweep.py"), "--packets", str(PACKETS)]
    words += ["--tx", modem.transmit, "--rx", modem.receive, "--snr", str(snr_db)]
    _, lost, sent = subprocess.check_output(words + ["--rayleigh"] * fading, text=True).split()
    return max(int(lost), 0.5) / int(sent)


def needed_snrs_db(modem: Modem, fading: bool, start_db: float) -> list[float]:
    """For each of LOSSES, interpolated in log loss; infinite if it is never reached."""
    step = 3 if fading else 0.5
    floor = loss_at(modem, HIGHEST_DB, fading)
    snr_db, loss = start_db, loss_at(modem, start_db, fading)
    if loss <= LOSSES[0]:
        return needed_snrs_db(modem, fading, start_db - 4 * step)
    found, before = [], loss
    for target in LOSSES:
        while floor < target < loss and snr_db < HIGHEST_DB:
            snr_db += step
            before, loss = loss, loss_at(modem, snr_db, fading)
        reached = floor < target and loss <= target
        share = math.log(target / loss) / math.log(before / loss) if reached else -math.inf
        found.append(snr_db - step * share)
    return found


def contests(bench: Bench) -> Iterator[tuple[str, Modem, Modem, bool, float, float, float]]:
    """The name, both modems, whether it fades, where each one's search starts, and our margin."""

    def liquid(program: str, coding: str = "", soft: str = "") -> Modem:
        return Modem(
            f"{program} ofdm tx {coding} <{{input}} >{{output}}",
            f"{program} ofdm rx {soft} <{{input}}",
        )

    for fading, start_db in (False, 10.0), (True, 24.0):
        peer = liquid(bench.liquid)
        yield "liquid-dsp, uncoded", ours("--fec none"), peer, fading, start_db, start_db, 0
    for fading, start_db in ((False, 1.5), (True, 7)) if "LIQUID_FEC" in os.environ else ():
        peer = liquid(os.environ["LIQUID_FEC"], "-g v27", "-s")
        yield "liquid-dsp, K = 7", ours("--fec conv"), peer, fading, start_db, start_db + 1, 0
    send, hear = (
        f"/usr/bin/python3 {PEERS}/gr_peer.py ofdm-{end} {{input}} {{output}} --bps 2"
        for end in ("tx", "rx")
    )
    our_ear = ours("", "gnuradio-ofdm").receive
    yield "GNU Radio, its own frames", Modem(send, our_ear), Modem(send, hear), False, 9, 17, 5


def main() -> int:
    print("| against | channel | 10 % loss: ours / theirs | 1 % loss: ours / theirs |")
    print("|---|---|---|---|")
    holds = True
    with tempfile.TemporaryDirectory() as folder:
        for name, us, them, fading, our_start, their_start, margin in contests(Bench(Path(folder))):
            ours_db = needed_snrs_db(us, fading, our_start)
            pairs = list(zip(ours_db, needed_snrs_db(them, fading, their_start), strict=True))
            holds &= pairs[0][0] + margin < pairs[0][1] and pairs[1][0] < pairs[1][1]
            cells = [f"{a:.1f} / {b:.1f} dB".replace("inf dB", "never") for a, b in pairs]
            row = [name, "multipath" if fading else "AWGN", *cells]
            print(f"| {' | '.join(row)} |", flush=True)
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
