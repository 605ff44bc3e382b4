"""What protection costs on input that has no fault, and on input that has one.

A stream's first reviews are close together, so they have a row of their own.
"""

import time
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from scripts.bench.harness import Bench, Ceiling, Row, noise
from scripts.bench.harness.stages import command, through
from sdrtool import build_stage
from sdrtool.arrays import Samples

MOST_TIMES = 1.1
MOST_TIMES_UNDER_A_FAULT = 3
MOST_OPENING_MS = 10
OPENING_SAMPLES = 1 << 21
SAMPLES = 1 << 23
LEAST_ROUNDS = 15

# A receiver, its transmitter, and the options of both.
LINKS: list[tuple[str, str, dict[str, Any]]] = [
    ("ofdm-rx", "ofdm-tx", {}),
    ("ofdm-rx", "ofdm-tx", {"link": "wifi"}),
    ("sync", "mod", {"sps": 4}),
    ("despread", "spread", {}),
]
FAULTS: list[dict[str, Any]] = [{"tone": 10}, {"iq_gain": 1}]


def signal(transmitter: str, options: dict[str, Any], **faults: Any) -> Samples:
    def bursts(count: int) -> Samples:
        frames = through("frame", test=count, link=options.get("link"))
        return through(transmitter, frames, **options)

    return through("channel", bursts(SAMPLES // bursts(1).size), snr=30, cfo=1e3, seed=1, **faults)


def cpu_s(receiver: str, options: dict[str, Any], samples: Samples, protect: str) -> list[float]:
    """The time for the stream's opening, and that for the rest."""
    stage = build_stage(receiver, **options, protect=protect)
    times_s = []
    for part in np.split(samples, [OPENING_SAMPLES]):
        started_s = time.process_time()
        for first in range(0, part.size, stage.block_items):
            deque(stage.feed(part[first : first + stage.block_items]), maxlen=0)
        times_s.append(time.process_time() - started_s)
    return times_s


def cost(
    bench: Bench, receiver: str, options: dict[str, Any], y: Samples, clean: Samples
) -> tuple[float, float]:
    """Protected on `y`, against bare on `clean`: the opening's extra ms, and the rest's ratio."""
    turns = [
        (cpu_s(receiver, options, y, "all"), cpu_s(receiver, options, clean, "none"))
        for _ in range(max(bench.passes, LEAST_ROUNDS))
    ]
    extra_s = np.median([ours[0] - bare[0] for ours, bare in turns])
    return float(1e3 * extra_s), float(np.median([ours[1] / bare[1] for ours, bare in turns]))


def rows(bench: Bench) -> Iterator[Row]:
    unit = "times `--protect none` on a clean input"
    for receiver, transmitter, options in LINKS:
        name = f"`{command(receiver, options)}`"
        for what, clean in ("frames", signal(transmitter, options)), ("noise", noise(SAMPLES)):
            extra_ms, ratio = cost(bench, receiver, options, clean, clean)
            yield Ceiling(f"{name} on {what}", ratio, MOST_TIMES, unit)
            yield Ceiling(f"{name} on {what}: its opening", extra_ms, MOST_OPENING_MS, "ms more")
    clean = signal("ofdm-tx", {})
    for fault in FAULTS:
        _, ratio = cost(bench, "ofdm-rx", {}, signal("ofdm-tx", {}, **fault), clean)
        work = f"`ofdm-rx` after `{command('channel', fault)}`"
        yield Ceiling(work, ratio, MOST_TIMES_UNDER_A_FAULT, unit)
