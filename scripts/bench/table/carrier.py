"""The single carrier against liquid-dsp's flexframe, and `--continuous` against GNU Radio."""

from pathlib import Path

import numpy as np

from scripts.bench.harness import Bench, Pipeline, air, peers, random_bytes
from scripts.bench.harness.air import Air
from scripts.bench.harness.checks import Check
from sdrtool.arrays import Bits

OURS = Air(4000, 10.3)
ECHOES = Air(2000, 11.7, "--taps 1,0,0.4j,0.2")
LIQUID = Air(500, 11.3)
_SETTLED_BITS = 20_000  # Both receivers have locked by then.
_QUARTER_TURNS = np.array([0, 1, 3, 2])  # These are for each pair of bits, in GNU Radio's DQPSK.


def receiver(bench: Bench, on: Air = OURS) -> Pipeline:
    """It is told nothing. flexframe has 2 samples a symbol too."""
    return air.our_receiver(bench, "none", "mod --sps 2", "sync", on)


def liquid_receiver(bench: Bench) -> Pipeline:
    return air.liquid_receiver(bench, "flex", LIQUID)


def transmitter(bench: Bench) -> Pipeline:
    """It leaves no gaps, since liquid-dsp leaves none."""
    line = f"sdrtool {air.FRAMER} --fec none | sdrtool mod --sps 4 --gap 0"
    return air.our_transmitter(bench, line, "sync --sps 4", 4000)


def liquid_transmitter(bench: Bench) -> Pipeline:
    return air.liquid_transmitter(bench, "flex", 600)


def continuous(bench: Bench) -> Pipeline:
    pairs, signal = _dqpsk(bench, 2_000_000)
    line = "sdrtool sync --continuous --scheme dqpsk --sps 4"
    line += " | sdrtool demod --bare --scheme dqpsk --bits"
    # GNU Radio's labels are ours with their two bits swapped.
    return Pipeline(line, signal, _holds_bits(pairs[:, ::-1].ravel()))


def gnuradio_continuous(bench: Bench) -> Pipeline:
    line = peers.gnuradio("psk-rx")
    pairs, signal = _dqpsk(bench, 300_000)
    return Pipeline(line, signal, _holds_bits(pairs.ravel()))


def _dqpsk(bench: Bench, byte_count: int) -> tuple[Bits, Path]:
    """Pairs of bits, and their signal at 20 dB."""
    pairs = np.unpackbits(np.frombuffer(random_bytes(byte_count), np.uint8)).reshape(-1, 2)
    turns = np.cumsum(_QUARTER_TURNS[2 * pairs[:, 0] + pairs[:, 1]]) % 4
    symbols = bench.file(np.array([1, 1j, -1, -1j], np.complex64)[turns])
    channel = f"channel --snr 20 {air.OFFSETS} --seed 1"
    return pairs, bench.make(f"sdrtool run 'mod --continuous --sps 4|{channel}'", symbols)


def _holds_bits(sent: Bits) -> Check:
    """All but the first and last bits come out without an error, after any delay."""
    wanted = sent[_SETTLED_BITS:-_SETTLED_BITS].tobytes()

    def check(output: Path) -> bool:
        return wanted in output.read_bytes()

    return check
