"""Real traffic, whose frames differ in length, constellation and code, beside uniform frames."""

import itertools
from collections.abc import Iterator

import numpy as np

from scripts.bench.harness import Bench, Pipeline, Ratio, Row, air, same_as
from scripts.bench.harness.air import FRAMER, LONGEST_BYTES, lines, random_lengths
from scripts.bench.harness.stages import through
from sdrtool import build_stage
from sdrtool.arrays import Indices, Samples

MOST_TIMES = 1.5
MODES = list(itertools.product(("bpsk", "qpsk", "16qam", "64qam"), ("none", "conv", "ldpc")))
HEADER_SAMPLES = 1300  # A transmitter refuses input that holds no header.

# A transmitter, its receiver, and a number of frames that makes about 40 million samples.
LINKS = [
    ("mod", "", 6000),
    ("ofdm-tx", "sdrtool ofdm-rx | ", 4200),
    ("mod --sps 2", "sdrtool sync --sps 2 | ", 3000),
    ("spread", "sdrtool despread | ", 60),
]


def frames_of(text: bytes, modes: Indices) -> Samples:
    """One message, in which each line's frame has the mode of that number."""
    chosen: dict[int, Samples] = {}
    for number, (scheme, fec) in enumerate(MODES):
        frames = through(
            "frame", text, lines=True, size=LONGEST_BYTES, id=1, scheme=scheme, fec=fec
        )
        reports: list[dict[str, int]] = []
        reader = build_stage("deframe")
        reader.on_report = reports.append
        list(reader.stream([frames]))
        each = np.split(frames, [report["start"] for report in reports[1:]])
        # The message ends with a frame that holds no line.
        wanted = np.flatnonzero(np.append(modes, 0) == number).tolist()
        chosen |= {index: each[index].copy() for index in wanted}
    return np.concatenate([chosen[index] for index in sorted(chosen)])


def link_rows(bench: Bench, transmitter: str, receiver: str, count: int) -> Iterator[Row]:
    """The uniform frames have the same mean length, and come in one long run for each mode."""
    lengths = random_lengths(count)
    in_runs = np.arange(count) * len(MODES) // count
    sender = f"sdrtool {transmitter}"
    decoder = f"{receiver}sdrtool deframe"
    gap = f" --gap {air.GAP_SAMPLES}" if receiver else ""
    framing, sending, receiving = [], [], []
    for text, modes in (
        (lines(lengths), np.random.default_rng(3).permutation(in_runs)),
        (lines(np.full(count, round(lengths.mean()))), in_runs),
    ):
        message = bench.file(text)
        frames = bench.file(frames_of(text, modes))
        is_decoded = air.decodes(bench, decoder, same_as(message))
        framing.append(Pipeline(f"sdrtool {FRAMER} | {sender}", message, is_decoded, "samples out"))
        sending.append(
            Pipeline(sender, frames, is_decoded, "samples out", start_up_samples=HEADER_SAMPLES)
        )
        samples = bench.make(f"{sender}{gap} | sdrtool channel --snr 30 --seed 1", frames)
        receiving.append(Pipeline(decoder, samples, same_as(message)))
    for work, (mixed, uniform) in (
        (f"`frame --lines | {transmitter}`, mixed lengths", framing),
        (f"`{transmitter}`, mixed frames", sending),
        (f"`{decoder.replace('sdrtool ', '')}`, mixed frames", receiving),
    ):
        yield Ratio(work, "uniform frames", 1 / MOST_TIMES, mixed, uniform)
    for pipeline in *sending, *receiving:
        pipeline.source.unlink()


def rows(bench: Bench) -> Iterator[Row]:
    for link in LINKS:
        yield from link_rows(bench, *link)
