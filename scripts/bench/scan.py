"""`scan` on one core: its speed on a busy band, and its memory on a file of 10 GB."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from scripts.bench.harness import Bench, BenchError, Ceiling, Floor, Row
from scripts.scenes import RATE_HZ, Scene, make_scene, match

SCENE_SAMPLES = 1 << 22
BUSY_SAMPLES = 200_000_000  # These are ten seconds at the rate that it must keep up with.
FILE_BYTES = 10**10
STRETCHES = 100  # Between them the large file is sparse, and takes no room on disk.


def rows(bench: Bench) -> Iterator[Row]:
    scene = make_scene(seed=3, size=SCENE_SAMPLES, count=8, most_bursts=40)
    values = scene.samples.view(np.float32)
    stored = np.round(values * (127 / np.abs(values).max())).astype(np.int8).tobytes()

    repeats = -(-BUSY_SAMPLES // SCENE_SAMPLES)
    busy = bench.file(stored * repeats)
    cpu_s = min(_scan(bench, busy, scene)[0] for _ in range(bench.runs))
    rate = repeats * SCENE_SAMPLES / cpu_s / 1e6
    yield Floor("`scan` on eight senders, with start-up and naming them", rate, 20, "MS/s")
    busy.unlink()

    large = bench.file()
    with large.open("wb") as file:
        for index in range(STRETCHES):
            file.seek(index * FILE_BYTES // STRETCHES)
            file.write(stored)
        file.truncate(FILE_BYTES)
    yield Ceiling("`scan` on a 10 GB file", _scan(bench, large, scene)[1], 200, "MB")
    large.unlink()


def _scan(bench: Bench, capture: Path, scene: Scene) -> tuple[float, float]:
    """The CPU seconds and the megabytes that it takes to find every sender of the scene."""
    output = bench.file()
    line = f"sdrtool scan --json --format ci8 --rate {RATE_HZ:.0f} -i {capture.name}"
    usage = bench.run(line, target=output)
    found, _ = match(scene, [json.loads(it) for it in output.read_text().splitlines()])
    if None in found:
        raise BenchError(f"`{line}` missed a signal")
    return usage.cpu_s, usage.peaks_mb[0]
