"""Mixed traffic, and the same air for our receivers and liquid-dsp's."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scripts.bench.harness import peers
from scripts.bench.harness.checks import SAMPLE_BYTES, Check, Delivers, prints, same_as
from scripts.bench.harness.contenders import Pipeline
from scripts.bench.harness.workbench import Bench
from sdrtool.arrays import Indices

SHORTEST_BYTES = 20
LONGEST_BYTES = 1500
GAP_SAMPLES = 80
FRAMER = f"frame --lines --size {LONGEST_BYTES}"
OFFSETS = "--cfo 3k --ppm 20"  # At the default rate, 3 kHz is a fifth of OFDM's carrier spacing.
_TAIL_SAMPLES = 20_000  # liquid-dsp needs these to finish its last frame.
_WITH_TAIL = f"cat - <(head -c {_TAIL_SAMPLES * SAMPLE_BYTES} /dev/zero)"
# A receiver's start-up is measured on so many frames. On none, it would include a diagnosis.
_START_UP_FRAMES = 3


def lines(lengths: Indices) -> bytes:
    """Random text, with lines of these lengths."""
    text = np.random.default_rng(1).integers(32, 256, lengths.sum(), np.uint8)
    text[np.cumsum(lengths) - 1] = ord("\n")
    return text.tobytes()


def random_lengths(
    count: int, shortest: int = SHORTEST_BYTES, longest: int = LONGEST_BYTES
) -> Indices:
    return np.random.default_rng(2).integers(shortest, longest + 1, count)


@dataclass(frozen=True)
class Air:
    """The frames that a receiver is given, and the channel that they pass."""

    frames: int
    snr_db: float
    paths: str = ""  # These are options of `channel`.
    offsets: str = OFFSETS
    lengths: tuple[int, int] = SHORTEST_BYTES, LONGEST_BYTES
    loss: float = 0.01  # This share of the frames is lost.

    @property
    def text(self) -> bytes:
        return lines(random_lengths(self.frames, *self.lengths))

    @property
    def channel(self) -> str:
        return f"channel --snr {self.snr_db} {self.offsets} {self.paths} --seed 1"

    def carrying(self, bench: Bench, sender: str) -> Path:
        """What arrives from `sender`, which is stages of `run` from lines to samples."""
        return bench.make(f"sdrtool run '{sender}|{self.channel}'", bench.file(self.text))

    def delivers_lines(self) -> Delivers:
        sent = set(self.text.splitlines())
        return Delivers(
            self.frames,
            self.loss,
            lambda output: len(sent.intersection(output.read_bytes().splitlines())),
        )

    def pipeline(self, line: str, samples: Path, check: Check) -> Pipeline:
        head_samples = _START_UP_FRAMES * samples.stat().st_size // SAMPLE_BYTES // self.frames
        return Pipeline(line, samples, check, worst_status=1, start_up_samples=head_samples)


def our_receiver(bench: Bench, fec: str, transmitter: str, receiver: str, air: Air) -> Pipeline:
    samples = air.carrying(bench, f"{FRAMER} --fec {fec}|{transmitter} --gap {GAP_SAMPLES}")
    return air.pipeline(f"sdrtool {receiver} | sdrtool deframe", samples, air.delivers_lines())


def liquid_receiver(
    bench: Bench, framer: str, air: Air, sending: str = "", receiving: str = ""
) -> Pipeline:
    """liquid-dsp's `framer` (ofdm, flex or dsss) on its own frames, with these options."""
    program = f"{peers.liquid()} {framer}"
    sender = f"{program} tx -n -l {LONGEST_BYTES} -z {GAP_SAMPLES} {sending}"
    samples = bench.make(f"{sender} | {_WITH_TAIL} | sdrtool {air.channel}", bench.file(air.text))
    check = Delivers(air.frames, air.loss, lambda output: int(output.read_bytes()))
    return air.pipeline(f"{program} rx {receiving}", samples, check)


def our_transmitter(bench: Bench, line: str, receiver: str, frames: int) -> Pipeline:
    """`line` turns lines of text into samples, which `receiver` must decode."""
    text = bench.file(lines(random_lengths(frames)))
    decoder = f"sdrtool run '{receiver}|deframe'"
    return Pipeline(line, text, decodes(bench, decoder, same_as(text)), "samples out")


def liquid_transmitter(bench: Bench, framer: str, frames: int) -> Pipeline:
    program = f"{peers.liquid()} {framer}"
    text = bench.file(lines(random_lengths(frames)))
    check = decodes(bench, f"{_WITH_TAIL} | {program} rx", prints(frames))
    return Pipeline(f"{program} tx -n -l {LONGEST_BYTES}", text, check, "samples out")


def decodes(bench: Bench, receiver: str, check: Check) -> Check:
    """A check of a transmitter's output, by what `receiver` makes of it."""

    def check_decoded(output: Path) -> bool:
        decoded = bench.make(receiver, output)
        is_right = check(decoded)
        decoded.unlink()
        return is_right

    return check_decoded
