"""Replaying a capture that is larger than memory."""

from collections.abc import Iterator
from pathlib import Path

from scripts.bench.harness import Bench, BenchError, Ceiling, Row, random_bytes
from scripts.bench.memory import MOST_MB

FILE_BYTES = 10**10
STRETCHES = 100  # of signal; between them the file is sparse, and takes no room on disk
MESSAGE_BYTES = 100_000


def large_file(bench: Bench, stretch: bytes) -> Path:
    """A file of 10 GB, with copies of `stretch` spread evenly over it."""
    path = bench.file()
    with path.open("wb") as file:
        for index in range(STRETCHES):
            file.seek(index * FILE_BYTES // STRETCHES)
            file.write(stretch)
        file.truncate(FILE_BYTES)
    return path


def rows(bench: Bench) -> Iterator[Row]:
    send = "sdrtool frame --link wifi | sdrtool ofdm-tx --link wifi"
    message = bench.file(random_bytes(MESSAGE_BYTES))
    stretch = bench.make(f"{send} | sdrtool convert --to ci16 --gain -15", message).read_bytes()
    capture = large_file(bench, stretch)
    output = bench.file()
    line = f"sdrtool ofdm-rx --link wifi --format ci16 -i {capture.name} | sdrtool deframe"
    usage = bench.run(line, target=output)
    if output.read_bytes() != message.read_bytes() * STRETCHES:
        raise BenchError(f"`{line}` lost data")
    yield Ceiling("`ofdm-rx --link wifi` on a 10 GB ci16 file", usage.peaks_mb[0], MOST_MB, "MB")
