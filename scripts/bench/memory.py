"""Each stage's peak resident memory while at least 2 GB of samples pass through it."""

from collections.abc import Iterator

from scripts.bench.harness import Bench, BenchError, Ceiling, Row
from scripts.bench.harness.workbench import PIPE

STREAM_BYTES = 2 * 10**9
MOST_MB = 150
OFDM = (
    "frame | mod | ofdm-tx | channel --snr 20 --cfo 2k --ppm 20 | sync | ofdm-rx | demod | deframe"
)
# Each chain, and the fewest samples that it makes of a byte.
CHAINS = {
    OFDM: 8,
    "frame | mod --sps 4 | sync | deframe": 32,
    "frame | spread | despread | deframe": 8 * 124,
}


def rows(bench: Bench) -> Iterator[Row]:
    for chain, samples_a_byte in CHAINS.items():
        stages, length = chain.split(PIPE), STREAM_BYTES // (8 * samples_a_byte)
        output = bench.file()
        commands = (f"sdrtool {stage}" for stage in stages)
        usage = bench.run(
            PIPE.join([f"head -c {length} /dev/zero", *commands, "wc -c"]), target=output
        )
        if int(output.read_text()) != length:
            raise BenchError(f"`{chain}` lost data")
        for stage, peak_mb in zip(stages, usage.peaks_mb[1:-1], strict=True):
            yield Ceiling(f"`{stage}` on a 2 GB stream", peak_mb, MOST_MB, "MB")
