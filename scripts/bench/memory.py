"""Each stage's peak resident memory while at least 2 GB of samples pass through it."""

from collections.abc import Iterator

from scripts.bench.harness import Bench, BenchError, Ceiling, Row
from scripts.bench.harness.workbench import PIPE

STREAM_BYTES = 2 * 10**9
MOST_MB = 150
FRAME_BYTES = 8 * 8192  # a default frame is over 8192 symbols, at every joint
FRAMES = STREAM_BYTES // FRAME_BYTES + 1
CHAINS = (
    "frame | mod | ofdm-tx | channel --snr 20 --cfo 2k --ppm 20 | sync | ofdm-rx | demod | deframe",
)


def rows(bench: Bench) -> Iterator[Row]:
    message = f"head -c {1024 * FRAMES} /dev/zero"
    for chain in CHAINS:
        stages = chain.split(PIPE)
        output = bench.file()
        line = PIPE.join([message, *(f"sdrtool {stage}" for stage in stages), "wc -c"])
        usage = bench.run(line, target=output)
        if int(output.read_text()) != 1024 * FRAMES:
            raise BenchError(f"`{chain}` lost data")
        for stage, peak_mb in zip(stages, usage.peaks_mb[1:-1], strict=True):
            yield Ceiling(f"`{stage}` on a 2 GB stream", peak_mb, MOST_MB, "MB")
