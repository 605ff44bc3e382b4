"""Ten times the input, or ten times a size, takes about ten times the time.

Each chain is timed from the building of its stages on, in a new process with empty caches, and
in blocks as small as a pipe's.
"""

import multiprocessing
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from scripts.bench.harness import Bench, BenchError, Ceiling, Row, noise, random_bytes
from sdrtool import build_stage
from sdrtool.arrays import Array

MOST_TIMES = 20  # room for n log n and for leaving the cache; a quadratic cost gives 100
PIPE_ITEMS = 8192
Stages = list[tuple[str, dict[str, Any]]]


class Work(NamedTuple):
    source: Array
    stages: Stages


def link(message_bytes: int, framing: dict[str, Any], *stages: tuple[str, dict[str, Any]]) -> Work:
    message = np.frombuffer(random_bytes(message_bytes), np.uint8)
    return Work(message, [("frame", framing), *stages, ("deframe", {})])


def ofdm(**options: Any) -> Stages:
    return [("ofdm-tx", options), AIR, ("sync", options), ("ofdm-rx", options)]


def carrier(sps: int = 4) -> Stages:
    return [("mod", {"sps": sps}), AIR, ("sync", {"sps": sps, "waveform": "carrier"})]


def spread(**options: Any) -> Stages:
    return [("spread", options), AIR, ("despread", {"max_cfo": 10, **options})]


def on_noise(samples: int, name: str, **options: Any) -> Work:
    return Work(noise(samples), [(name, options)])


def echoes(count: int) -> str:
    return ",".join(f"{gain:.3f}" for gain in np.random.default_rng(1).uniform(0.1, 1, count))


AIR = "channel", {"noise_power": -25, "seed": 1}
WIFI = {"link": "wifi"}
# What grows; the work at a size; and a size to import with, a small one and a tenfold one.
CASES: list[tuple[str, Callable[[int], Work], tuple[int, int, int]]] = [
    ("bytes, symbols alone", lambda n: link(n, {}), (1, 300_000, 3_000_000)),
    ("bytes, OFDM", lambda n: link(n, {}, *ofdm()), (1, 50_000, 500_000)),
    ("bytes, Wi-Fi", lambda n: link(n, WIFI, *ofdm(**WIFI)), (1, 50_000, 500_000)),
    ("bytes, single carrier", lambda n: link(n, {}, *carrier()), (1, 20_000, 200_000)),
    ("bytes, spread", lambda n: link(n, {}, *spread()), (1, 1024, 10_240)),
    ("samples, `sync` on noise", lambda n: on_noise(n, "sync"), (1, 500_000, 5_000_000)),
    ("samples, `info`", lambda n: on_noise(n, "info"), (1, 500_000, 5_000_000)),
    (
        "samples, `sync --continuous`",
        lambda n: on_noise(n, "sync", continuous=True, sps=4),
        (1, 500_000, 5_000_000),
    ),
    ("frame size, LDPC", lambda n: link(4 * n, {"size": n, "fec": "ldpc"}), (1, 6500, 65_000)),
    ("frame size, OFDM", lambda n: link(2 * n, {"size": n}, *ofdm()), (1, 6500, 65_000)),
    ("frame size, carrier", lambda n: link(2 * n, {"size": n}, *carrier()), (1, 6500, 65_000)),
    ("frame size, spread", lambda n: link(n, {"size": n}, *spread()), (1, 1000, 10_000)),
    ("FFT size", lambda n: link(16 * n, {"size": 4 * n}, *ofdm(fft=n)), (64, 800, 8000)),
    ("prime FFT size", lambda n: link(16 * n, {"size": 4 * n}, *ofdm(fft=n)), (61, 809, 8089)),
    ("code length", lambda n: link(50, {}, *spread(code="mseq", length=n)), (31, 255, 2047)),
    ("samples a chip", lambda n: link(200, {}, *spread(sps=n)), (2, 6, 60)),
    ("samples a symbol", lambda n: link(4000, {}, *carrier(n)), (2, 6, 60)),
    (
        "taps, `filter`",
        lambda n: on_noise(200_000, "filter", low_pass="100k", transition=3.63e6 / n),
        (100, 1000, 10_000),
    ),
    (
        "taps, `channel`",
        lambda n: on_noise(500_000, "channel", taps=echoes(n), seed=1),
        (2, 100, 1000),
    ),
]


def piped(blocks: Iterable[Array]) -> Iterator[Array]:
    for block in blocks:
        for first in range(0, block.size, PIPE_ITEMS):
            yield block[first : first + PIPE_ITEMS]


def cpu_s(work: Work) -> float:
    started_s = time.process_time()
    blocks: Iterable[Array] = [work.source]
    for name, options in work.stages:
        blocks = build_stage(name, **options).stream(piped(blocks))
    output = b"".join(block.tobytes() for block in blocks)
    spent_s = time.process_time() - started_s
    if work.stages[-1][0] == "deframe" and output != work.source.tobytes():
        raise BenchError(f"{work.stages} lost data")
    return spent_s


def fresh_cpu_s(first: Work, work: Work) -> float:
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as process:
        process.submit(cpu_s, first).result()
        return process.submit(cpu_s, work).result()


def sweep_cpu_s(bench: Bench, points: int) -> float:
    stages = "frame --test {frames} --size 10|channel --snr 20 --phase {phase}|ber"
    table = bench.file()
    line = f"sdrtool sweep --seed 1 --jobs 1 --max-bits 80 --over phase=1:{points}:1 '{stages}'"
    usage = bench.run(line, target=table)
    if len(table.read_text().splitlines()) != 1 + points:
        raise BenchError("the sweep lacks points")
    return usage.cpu_s


def row(what: str, small: int, large: int, small_s: float, large_s: float) -> Row:
    times = large_s / small_s * 10 * small / large
    return Ceiling(f"{what}: {small} to {large}", times, MOST_TIMES, "x the time, for x 10")


def rows(bench: Bench) -> Iterator[Row]:
    runs = range(bench.passes)
    for what, work, (first, *sizes) in CASES:
        times_s = [min(fresh_cpu_s(work(first), work(n)) for _ in runs) for n in sizes]
        yield row(what, sizes[0], sizes[1], *times_s)
    start_up_s, *times_s = (min(sweep_cpu_s(bench, n) for _ in runs) for n in (1, 100, 1000))
    yield row("sweep points", 100, 1000, *(it - start_up_s for it in times_s))
