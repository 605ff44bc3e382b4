from __future__ import annotations

import math
from dataclasses import replace

from sdrtool.commands import REGISTRY
from sdrtool.errors import SdrtoolError
from sdrtool.options.command import (
    LINK,
    MEASURING,
    OUTPUT,
    QUIET,
    Argument,
    Command,
    Invocation,
    Manual,
    Program,
)
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import Value, integer, list_of

_TEXT = """Measure BER curves into a CSV file.

TEMPLATE is a pipeline that ends with ber, with a {name} for each --over. sweep runs it in batches
until each point has enough errors. It fills in {frames}, gives each batch its own message ID and
seeds, and fills in {seed} and {id} for programs that ask. With one --seed, the table is the same
for any --jobs. A template may hold your own programs and any shell syntax; it then runs under bash.

A template may end with info instead. Each point is one run, and info's numbers are the columns.

With -o FILE, the template, link, seed and version go to FILE.json. A sweep that is stopped, or
that fails, writes its finished points to FILE.partial. Run again, it resumes from FILE.journal, but
repeats the batches whose link files or programs have changed.
"""

_EXAMPLES = [
    (
        "Two uncoded curves, with theory beside them",
        "sdrtool sweep --over ebn0=0:6:2 --over scheme=qpsk,16qam -o ber.csv \\\n"
        "  'frame --test {frames} --fec none --scheme {scheme} | channel --ebn0 {ebn0} | ber'",
    ),
    (
        "Two pairs of scheme and code, on stdout",
        "sdrtool sweep --over scheme=qpsk,16qam --over fec=conv,ldpc --together scheme,fec \\\n"
        "  'frame --test {frames} --scheme {scheme} --fec {fec} | channel --ebn0 2 | ber'",
    ),
    (
        "The PAPR of a single carrier against its roll-off",
        "sdrtool sweep --over rolloff=0.2,0.5 \\\n"
        "  'frame --test 10 | mod --sps 4 --rolloff {rolloff} | info --json'",
    ),
]

_BIT_ERRORS_PER_WRONG_FRAME = 5  # It sets --min-frame-errors where that is not given.
_INFO_BITS = "1M"

TEMPLATE = Argument("template")
OVER = Option(
    "over",
    Value("NAME=VALUES", tuple),
    (),
    "A list such as qpsk,16qam, or FIRST:LAST:STEP with both ends. May be repeated.",
    is_repeated=True,
    states_default=False,
)
TOGETHER = Option(
    "together",
    list_of(Value("NAME", lambda name: str(name).strip()), longest=64),
    None,
    "These variables step through their values side by side. May be repeated.",
    is_repeated=True,
    states_default=False,
)
MIN_ERRORS = Option("min-errors", integer(1, 1e15), 100, "Bit errors that a point needs.")
MIN_FRAME_ERRORS = Option(
    "min-frame-errors",
    integer(1, 1e15),
    None,
    "Wrong frames that it needs. Default: a fifth as many.",
)
MAX_BITS = Option(
    "max-bits",
    integer(1, 1e18),
    "200M",
    f"Payload bits sent that end a point anyway. Default: 200M, or {_INFO_BITS} with info.",
)
SEED = Option("seed", integer(0, 2**64 - 1), None, "Default: a fresh one, reported.")
JOBS = Option("jobs", integer(1, 1024), None, "Batches at once. Default: one for each core.")
SCHEDULER = Option(
    "scheduler", Value("ADDRESS", str), None, "Run on this Dask scheduler. Default: this machine."
)


def run(invocation: Invocation, program: Program) -> int:
    from sdrtool.io.containers import refuse_binary_name
    from sdrtool.sweep.grid import parse_grid
    from sdrtool.sweep.point import StoppingRule
    from sdrtool.sweep.sweeper import SweepConfig, run_sweep
    from sdrtool.sweep.template import Template

    settings = Settings(invocation.given)
    refuse_binary_name(settings[OUTPUT] or "")
    if (settings[OUTPUT] or "").lower().endswith((".json", ".jsonl", ".tsv")):
        raise SdrtoolError(f"{settings[OUTPUT]}: the table is CSV: name it .csv")
    link = REGISTRY.load_link(settings[LINK])
    min_errors = settings[MIN_ERRORS]
    min_frame_errors = settings[MIN_FRAME_ERRORS]
    if min_frame_errors is None:
        min_frame_errors = math.ceil(min_errors / _BIT_ERRORS_PER_WRONG_FRAME)
    text = invocation.given[TEMPLATE.name]
    together = [TOGETHER.parse(names) for names in invocation.given.get(TOGETHER.name, ())]
    grid = parse_grid(settings[OVER], together)
    template = Template(text, grid, link=link, registry=REGISTRY, program=program)
    max_bits = settings[MAX_BITS]
    if template.ends_with_info:
        settings.refuse(MIN_ERRORS, MIN_FRAME_ERRORS, because="is for a template that ends in ber")
        max_bits = settings[replace(MAX_BITS, default=_INFO_BITS)]
    config = SweepConfig(
        grid=grid,
        rule=StoppingRule(min_errors, min_frame_errors, max_bits),
        seed=settings[SEED],
        jobs=settings[JOBS],
        scheduler=settings[SCHEDULER],
        output=settings[OUTPUT],
        template=template,
        together=together,
    )
    console = program.console(invocation)
    console.summary(run_sweep(config, console))
    return 0


COMMAND = Command(
    name="sweep",
    manual=Manual(MEASURING, _TEXT, _EXAMPLES),
    argument=TEMPLATE,
    options=(
        OVER,
        TOGETHER,
        MIN_ERRORS,
        MIN_FRAME_ERRORS,
        MAX_BITS,
        SEED,
        JOBS,
        SCHEDULER,
        replace(LINK, help="For every stage. Default: $SDRTOOL_LINK."),
        replace(OUTPUT, help="Write the CSV here. Default: stdout."),
        replace(QUIET, help="No progress or summary line."),
    ),
    run=run,
)
