"""Real traffic, whose frames differ in length, constellation and code, beside uniform frames."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from scripts.bench.harness import Bench, Pipeline, Ratio, Row, air, same_as
from scripts.bench.harness.stages import through
from sdrtool import build_stage
from sdrtool.arrays import Indices, Samples

MOST_TIMES = 1.5
SHORTEST_BYTES = 20
LONGEST_BYTES = 1500
MODES = list(itertools.product(("bpsk", "qpsk", "16qam", "64qam"), ("none", "conv", "ldpc")))
WEAK_SNR_DB = 13.5
HEADER_SAMPLES = 1300  # A transmitter refuses input that holds no header.
FRAMER = f"sdrtool frame --lines --size {LONGEST_BYTES}"

# A transmitter, its receiver, and a number of frames that makes about 40 million samples.
LINKS = [
    ("mod", "", 6000),
    ("ofdm-tx", "sdrtool ofdm-rx | ", 4200),
    ("mod --sps 2", "sdrtool sync --sps 2 | ", 3000),
    ("spread", "sdrtool despread | ", 60),
]


def lines(lengths: Indices) -> bytes:
    """Random text, with lines of these lengths."""
    text = np.random.default_rng(1).integers(32, 256, lengths.sum(), np.uint8)
    text[np.cumsum(lengths) - 1] = ord("\n")
    return text.tobytes()


def random_lengths(count: int) -> Indices:
    return np.random.default_rng(2).integers(SHORTEST_BYTES, LONGEST_BYTES + 1, count)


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
        framing.append(Pipeline(f"{FRAMER} | {sender}", message, is_decoded, "samples out"))
        sending.append(
            Pipeline(sender, frames, is_decoded, "samples out", start_up_samples=HEADER_SAMPLES)
        )
        samples = air.with_noise(bench, bench.make(sender + gap, frames))
        receiving.append(Pipeline(decoder, samples, same_as(message)))
    for work, (mixed, uniform) in (
        (f"`frame --lines | {transmitter}`, mixed lengths", framing),
        (f"`{transmitter}`, mixed frames", sending),
        (f"`{decoder.replace('sdrtool ', '')}`, mixed frames", receiving),
    ):
        yield Ratio(work, "uniform frames", 1 / MOST_TIMES, mixed, uniform)
    for pipeline in *sending, *receiving:
        pipeline.source.unlink()


def beside_liquid(bench: Bench) -> Row:
    """Each must decode nearly all its frames: at this SNR, either may lose a few."""
    text = lines(random_lengths(8000))
    clean = bench.make(
        f"{FRAMER} --fec none | sdrtool ofdm-tx --gap {air.GAP_SAMPLES}", bench.file(text)
    )
    ours = Pipeline(
        "sdrtool ofdm-rx | sdrtool deframe",
        air.with_noise(bench, clean, WEAK_SNR_DB),
        lambda output: output.stat().st_size > 0.99 * len(text),
        worst_status=1,
    )

    count = 2000
    liquid = bench.forge_liquid
    sender = f"{liquid} ofdm tx -n -l {LONGEST_BYTES} -z {air.GAP_SAMPLES}"
    clean = bench.make(sender, bench.file(lines(random_lengths(count))))

    def has_most(output: Path) -> bool:
        return int(output.read_bytes()) > 0.9 * count

    peer = Pipeline(f"{liquid} ofdm rx", air.with_noise(bench, clean, WEAK_SNR_DB), has_most)
    work = f"`ofdm-rx | deframe`, uncoded, mixed lengths, {WEAK_SNR_DB} dB"
    return Ratio(work, "conda-forge's liquid-dsp OFDM", 2.5, ours, peer)


def rows(bench: Bench) -> Iterator[Row]:
    for link in LINKS:
        yield from link_rows(bench, *link)
    yield beside_liquid(bench)
