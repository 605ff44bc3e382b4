"""Each stage's CPU time on an empty input, against importing click and numpy."""

from collections.abc import Iterator

from scripts.bench.harness import Bench, Ceiling, Row
from sdrtool.commands import REGISTRY

# With one BLAS thread, as sdrtool runs: idle threads would make the baseline easier to meet.
BASELINE = "OPENBLAS_NUM_THREADS=1 python -c 'import click, numpy'"
NEEDED_OPTIONS = {
    "apply": "numpy:conj",
    "channel": "--snr 10",
    "filter": "--low-pass 100k",
    "fsk-rx": "--link cc1101",
    "fsk-tx": "--link cc1101",
    "node": "--address 1 --receive /dev/null",
    "ook-rx": "--baud 10k",
    "ook-tx": "--baud 10k",
    "resample": "--to 2M",
    "shift": "--by 1k",
    "tone": "--samples 1",
}


def rows(bench: Bench) -> Iterator[Row]:
    for name in REGISTRY.stage_names:
        if REGISTRY.stage_command(name).uses_radio:  # it would open a radio
            continue
        lines = f"sdrtool {name} {NEEDED_OPTIONS.get(name, '')}", BASELINE
        turns = [
            [bench.run(line, worst_status=1).cpu_s for line in lines]
            for _ in range(5 * bench.passes)
        ]
        ours_s, baseline_s = map(min, zip(*turns, strict=True))
        yield Ceiling(f"`{name}` starts", ours_s / baseline_s, 1.5, "times `import click, numpy`")
