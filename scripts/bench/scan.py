"""`scan` on one core: a busy band for the table of speeds, and its memory on a file of 10 GB."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from scripts.bench.captures import large_file
from scripts.bench.harness import Bench, BenchError, Ceiling, Pipeline, Row
from scripts.bench.harness.workbench import NOTHING
from scripts.scenes import RATE_HZ, Scene, make_scene, match

SCENE_SAMPLES = 1 << 22
BUSY_SAMPLES = 200_000_000  # These are ten seconds at the rate that it must keep up with.
SCAN = f"sdrtool scan --json --format ci8 --rate {RATE_HZ:.0f}"


def busy_band(bench: Bench) -> Pipeline:
    """Its start-up is charged too."""
    scene, stored = _scene()
    repeats = -(-BUSY_SAMPLES // SCENE_SAMPLES)
    busy = bench.file(stored * repeats)
    return Pipeline(
        f"{SCAN} -i {busy.name}",
        NOTHING,
        partial(_finds_every_sender, scene),
        repeats * SCENE_SAMPLES,
        start_up_line="true",
    )


def rows(bench: Bench) -> Iterator[Row]:
    scene, stored = _scene()
    large = large_file(bench, stored)
    output = bench.file()
    usage = bench.run(f"{SCAN} -i {large.name}", target=output)
    large.unlink()
    if not _finds_every_sender(scene, output):
        raise BenchError(f"`{SCAN}` missed a signal")
    yield Ceiling("`scan` on a 10 GB file", usage.peaks_mb[0], 200, "MB")


def _scene() -> tuple[Scene, bytes]:
    """Eight senders, and their samples as ci8."""
    scene = make_scene(seed=3, size=SCENE_SAMPLES, count=8, most_bursts=40)
    values = scene.samples.view(np.float32)
    return scene, np.round(values * (127 / np.abs(values).max())).astype(np.int8).tobytes()


def _finds_every_sender(scene: Scene, output: Path) -> bool:
    found, _ = match(scene, [json.loads(it) for it in output.read_text().splitlines()])
    return None not in found
