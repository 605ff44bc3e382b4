"""The single carrier against liquid-dsp's flexframe, and `--continuous` against GNU Radio."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from scripts.bench.harness import Bench, Pipeline, Ratio, Row, air, noise, random_bytes
from scripts.bench.harness.checks import Check
from sdrtool.arrays import Bits

PEER = "liquid-dsp flexframe"
RECEIVER = "sdrtool sync | sdrtool deframe"
_SETTLED_BITS = 20_000  # both receivers have locked by then


def transmitter(sps: int) -> str:
    return f"sdrtool frame --size 1000 --fec none | sdrtool mod --sps {sps}"


def rows(bench: Bench) -> Iterator[Row]:
    line = f"{transmitter(4)} --gap 0"  # liquid-dsp sends no gaps either
    ours = air.our_transmitter(bench, line, RECEIVER, 3_000_000)
    peer = air.liquid_transmitter(bench, "flex", 1000, 1000)
    yield Ratio("`frame | mod --sps 4`", PEER, 5, ours, peer)

    peer = air.liquid_receiver(bench, "flex", 1000, 400)
    for sps in 4, 2:  # flexframe has 2
        ours = air.our_receiver(bench, transmitter(sps), RECEIVER, 6_000_000 // sps)
        yield Ratio(f"single-carrier `sync | deframe`, {sps} samples a symbol", PEER, 8, ours, peer)
        ours.source.unlink()

    data = random_bytes(1_000_000)
    clean = np.fromfile(bench.make(bench.gnuradio("psk-tx"), bench.file(data)), np.complex64)
    signal = bench.file(clean + noise(clean.size, float(np.mean(np.abs(clean) ** 2)) / 100))
    sent = np.unpackbits(np.frombuffer(data, np.uint8))
    line = "sdrtool sync --continuous --scheme dqpsk --sps 4"
    line += " | sdrtool demod --bare --scheme dqpsk --bits"
    # GNU Radio's labels are ours with their two bits swapped.
    ours = Pipeline(line, signal, _holds_bits(sent.reshape(-1, 2)[:, ::-1].ravel()))
    peer = Pipeline(bench.gnuradio("psk-rx"), signal, _holds_bits(sent))
    yield Ratio("`sync --continuous | demod --bare`", "GNU Radio, with FLL", 5, ours, peer)


def _holds_bits(sent: Bits) -> Check:
    """All but the first and last bits come out without an error, after any delay."""
    wanted = sent[_SETTLED_BITS:-_SETTLED_BITS].tobytes()

    def check(output: Path) -> bool:
        return wanted in output.read_bytes()

    return check
