"""Packet loss against SNR beside liquid-dsp and GNU Radio, through peers/per_sweep.py.

Prints a Markdown table of the SNR that each receiver needs, and exits 1 unless ours needs less.
Debian's liquid-dsp has no K = 7 code: for those rows set LIQUID_FEC to a liquid_peer that is
linked to a liquid-dsp built with libfec. Without one they are left out.
"""

import math
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from scripts.bench.harness import peers

PACKETS = 3000
LOSSES = (0.1, 0.01)
HIGHEST_DB = 60


class Modem(NamedTuple):
    transmit: str
    receive: str  # prints the number of good packets last


class Contest(NamedTuple):
    name: str
    fading: bool
    ours: Modem
    theirs: Modem | None  # None if the peer is not here
    our_start_db: float  # where the search for each one's SNR starts
    their_start_db: float
    margin_db: float = 0  # by which ours must need less, for the first of LOSSES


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


def lost_packets(modem: Modem, snrs_db: Sequence[float], fading: bool, seed: int = 1) -> list[int]:
    """How many of PACKETS are lost at each SNR."""
    words = [sys.executable, str(peers.SOURCES / "per_sweep.py"), "--packets", str(PACKETS)]
    words += ["--tx", modem.transmit, "--rx", modem.receive, "--seed", str(seed)]
    words += ["--rayleigh"] * fading + ["--snr", *map(str, snrs_db)]
    lines = subprocess.check_output(words, text=True).splitlines()
    return [int(line.split()[1]) for line in lines]


def loss_at(modem: Modem, snr_db: float, fading: bool) -> float:
    [lost] = lost_packets(modem, [snr_db], fading)
    return max(lost, 0.5) / PACKETS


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


def contests() -> Iterator[Contest]:
    def liquid(program: str, coding: str = "", soft: str = "") -> Modem:
        return Modem(
            f"{program} ofdm tx {coding} <{{input}} >{{output}}",
            f"{program} ofdm rx {soft} <{{input}}",
        )

    uncoded = liquid(peers.debian_liquid())
    for fading, start_db in (False, 10.0), (True, 24.0):
        yield Contest(
            "liquid-dsp, uncoded", fading, ours("--fec none"), uncoded, start_db, start_db
        )
    coded = liquid(os.environ["LIQUID_FEC"], "-g v27", "-s") if "LIQUID_FEC" in os.environ else None
    for fading, start_db in (False, 1.5), (True, 7.0):
        yield Contest(
            "liquid-dsp, K = 7", fading, ours("--fec conv"), coded, start_db, start_db + 1
        )
    send, receive = (
        f"/usr/bin/python3 {peers.SOURCES}/gr_peer.py ofdm-{end} {{input}} {{output}} --bps 2"
        for end in ("tx", "rx")
    )
    our_modem = Modem(send, ours("", "gnuradio-ofdm").receive)
    yield Contest("GNU Radio, its own frames", False, our_modem, Modem(send, receive), 9, 17, 5)


def main() -> int:
    print("| against | channel | 10 % loss: ours / theirs | 1 % loss: ours / theirs |")
    print("|---|---|---|---|")
    holds = True
    for contest in contests():
        if contest.theirs is None:
            continue
        ours_db = needed_snrs_db(contest.ours, contest.fading, contest.our_start_db)
        theirs_db = needed_snrs_db(contest.theirs, contest.fading, contest.their_start_db)
        holds &= ours_db[0] + contest.margin_db < theirs_db[0] and ours_db[1] < theirs_db[1]
        pairs = zip(ours_db, theirs_db, strict=True)
        cells = [f"{a:.1f} / {b:.1f} dB".replace("inf dB", "never") for a, b in pairs]
        row = [contest.name, "multipath" if contest.fading else "AWGN", *cells]
        print(f"| {' | '.join(row)} |", flush=True)
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
