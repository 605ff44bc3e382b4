"""`run` against the shell, and a deep sweep, by the wall clock: they need an idle machine."""

import csv
import json
from collections.abc import Iterator

from scripts.bench.harness import Bench, BenchError, Ceiling, Row
from scripts.bench.harness.workbench import Usage

FRAMES = 20_000
# Without spaces, the harness leaves a pipe to the shell.
STAGES = "frame --test {frames} --fec none|ofdm-tx|channel --ebn0 {ebn0}|ofdm-rx|ber"
FRAMES_ALONE = "frame --test {frames} --fec none|channel --ebn0 {ebn0}|ber"


def best_run(bench: Bench, line: str) -> tuple[Usage, str]:
    output = bench.file()
    uses = [bench.run(line, target=output) for _ in range(bench.passes)]
    return min(uses, key=lambda usage: usage.wall_s), output.read_text()


def rows(bench: Bench) -> Iterator[Row]:
    stages = STAGES.format(frames=FRAMES, ebn0="8 --seed 1") + " --json"
    shell, expected = best_run(bench, " | ".join(f"sdrtool {it}" for it in stages.split("|")))
    ours, printed = best_run(bench, f"sdrtool run '{stages}'")
    if printed != expected or json.loads(printed)["frames"] != FRAMES:
        raise BenchError("`run` and the shell disagree, or lost frames")
    yield Ceiling("`run`: an OFDM link", ours.wall_s / shell.wall_s, 1, "x the shell's wall time")
    yield Ceiling("`run`: the same", ours.wall_s / ours.cpu_s, 0.75, "x its own CPU time")

    usage, printed = best_run(bench, f"sdrtool sweep --seed 1 --over ebn0=0.5:10.5:1 '{STAGES}'")
    points = list(csv.DictReader(printed.splitlines()))
    if len(points) != 11 or min(int(point["bit_errors"]) for point in points) < 100:
        raise BenchError("the sweep lacks points or errors")
    yield Ceiling("`sweep`: QPSK over OFDM, 100 errors down to 1e-6", usage.wall_s, 15, "s")

    for name, stages in ("OFDM", STAGES), ("frames alone", FRAMES_ALONE):
        yield pass_through_row(bench, name, stages)


def pass_through_row(bench: Bench, name: str, stages: str) -> Row:
    code = bench.file().with_suffix(".py")
    code.write_text("def same(x):\n    return x\n")
    sweep = "sdrtool sweep --seed 1 --over ebn0=0:10:1"
    without, expected = best_run(bench, f"{sweep} '{stages}'")
    applied = stages.replace("|channel", f"|apply {code}:same|channel")
    usage, printed = best_run(bench, f"{sweep} '{applied}'")
    if printed != expected:
        raise BenchError("a pass-through `apply` changed the table")
    ratio = usage.wall_s / without.wall_s
    return Ceiling(f"`sweep`: a pass-through `apply`, {name}", ratio, 1.3, "x the time without")
