"""What each receiver spends on input that holds no frame, beside an ordinary signal.

Times are of the stage in this process, some way into an endless stream. Memory is the command's.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from scripts.bench.harness import Bench, Call, Ceiling, Ratio, Row, noise
from scripts.bench.harness.stages import command, through
from scripts.bench.memory import MOST_MB
from sdrtool import build_stage
from sdrtool.arrays import Samples
from sdrtool.diagnose.guard import Guarded

MOST_TIMES = 2
MOST_TIMES_ON_FALSE_PREAMBLES = 20
MOST_GROWTH_MB = 10
LOOP_SAMPLES = 1 << 21
SHORT_LOOPS, LONG_LOOPS = 1, 4  # the shorter already fills every look-back
NOISE_POWER = 0.01


@dataclass(frozen=True)
class Air:
    transmitter: str
    preamble_samples: int
    options: dict[str, Any] = field(default_factory=dict)

    def bursts(self, count: int, **options: Any) -> Samples:
        frames = through("frame", test=count, link=self.options.get("link"))
        return through(self.transmitter, frames, **self.options, **options)

    def signal(self, **options: Any) -> Samples:
        return in_noise(self.bursts(1, **options))

    def false_preambles(self, spacing: int = 1, junk_power: float = 0) -> Samples:
        """One in every `spacing` lengths of a preamble."""
        length = self.preamble_samples
        count = max(LOOP_SAMPLES // (spacing * length), 1)
        rows = noise(2 * count * spacing * length, junk_power).reshape(2 * count, -1)[count:]
        rows[:, :length] = self.bursts(1)[:length]
        return in_noise(rows.ravel())


FRAMES = Air("mod", 128)
OFDM = Air("ofdm-tx", 400)
WIFI = Air("ofdm-tx", 320, {"link": "wifi"})
CARRIER = Air("mod", 169 * 4, {"sps": 4})
GOLD = Air("spread", 128 * 31 * 4)
ZCZ = Air("spread", 128 * 64 * 4, {"link": "zcz-cdma"})

# A receiver, its options, its ordinary signal, and then any others whose preambles it looks for.
RECEIVERS: list[tuple[str, dict[str, Any], list[Air]]] = [
    ("deframe", {}, [FRAMES]),
    ("ofdm-rx", {}, [OFDM]),
    ("ofdm-rx", {"link": "wifi"}, [WIFI]),
    ("sync", {}, [CARRIER, FRAMES, OFDM, GOLD]),
    ("sync", {"waveform": "carrier", "sps": 4}, [CARRIER]),
    ("sync", {"continuous": True, "sps": 4}, [CARRIER]),
    ("despread", {}, [GOLD]),
    ("despread", {"link": "zcz-cdma"}, [ZCZ]),
]


def in_noise(piece: Samples) -> Samples:
    """Whole repeats of it, so that the result can be looped."""
    loop = np.tile(piece, max(LOOP_SAMPLES // piece.size, 1))
    return loop + noise(loop.size, NOISE_POWER)


def idle_inputs(airs: list[Air]) -> Iterator[tuple[str, Samples]]:
    yield "noise", noise(LOOP_SAMPLES)
    yield "DC", in_noise(np.full(1, 0.6 + 0.8j, np.complex64))
    tone = np.exp(2j * np.pi * 7 / 1024 * np.arange(1024)).astype(np.complex64)
    yield "a tone", in_noise(tone)
    yield "a clean tone", np.tile(tone, LOOP_SAMPLES // tone.size)
    for air in airs:
        whose = f" of `{command(air.transmitter, air.options)}`" if len(airs) > 1 else ""
        yield f"false preambles{whose}", air.false_preambles()
        yield f"spaced false preambles{whose}", air.false_preambles(spacing=2)
        yield f"false preambles{whose} among junk", air.false_preambles(spacing=2, junk_power=1)
    if airs[0].transmitter == "spread":
        yield "another user", airs[0].signal(user=2)


def endless(name: str, options: dict[str, Any], loop: Samples, has_frames: bool) -> Call:
    stage = build_stage(name, **options)

    def feed() -> None:
        for first in range(0, loop.size, stage.block_items):
            deque(stage.feed(loop[first : first + stage.block_items]), maxlen=0)

    def check(_: None) -> bool:
        assert isinstance(stage, Guarded)
        return bool(stage.inner.frames_found) == has_frames or "continuous" in options

    return Call(feed, loop.size, check)


def peak_mb(bench: Bench, line: str, loop: Path, count: int) -> float:
    """From a file, since a pipe's blocks, and so the peak, vary from run to run."""
    source = bench.make("cat" + f" {loop}" * count, loop)
    peak = bench.run(f"sdrtool {line}", source, worst_status=1).peaks_mb[-1]
    source.unlink()
    return peak


def memory_rows(bench: Bench, line: str, inputs: Iterable[Samples]) -> Iterator[Row]:
    """All the inputs in turn, so that any of them that leaks will show."""
    loop = bench.file(np.concatenate(list(inputs)))
    short, long = (peak_mb(bench, line, loop, count) for count in (SHORT_LOOPS, LONG_LOOPS))
    loop.unlink()
    yield Ceiling(f"`{line}` with no frames: peak", long, MOST_MB, "MB")
    work = f"`{line}` with no frames: growth on {LONG_LOOPS // SHORT_LOOPS} times the input"
    yield Ceiling(work, max(long - short, 0), MOST_GROWTH_MB, "MB")


def rows(bench: Bench) -> Iterator[Row]:
    for name, options, airs in RECEIVERS:
        line, signal = command(name, options), airs[0].signal()
        ordinary = endless(name, options, signal, has_frames=True)
        against = f"`{command(airs[0].transmitter, airs[0].options)}` at 20 dB"
        for what, loop in idle_inputs(airs):
            idle = endless(name, options, loop, has_frames=False)
            is_plain = what in ("noise", "DC", "a tone", "a clean tone")
            most = MOST_TIMES if is_plain else MOST_TIMES_ON_FALSE_PREAMBLES
            yield Ratio(f"`{line}` on {what}", against, 1 / most, idle, ordinary)
        yield from memory_rows(bench, line, (loop for _, loop in idle_inputs(airs)))
    yield from memory_rows(bench, "despread --length 2047", [noise(2 * LOOP_SAMPLES)])
