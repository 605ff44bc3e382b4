from __future__ import annotations

import math
import sys
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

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

if TYPE_CHECKING:
    from sdrtool.sweep.sweeper import SweepConfig
    from sdrtool.sweep.template import Template

_TEXT = """Measure BER curves into a CSV file.

TEMPLATE is a pipeline that ends with ber, with a {name} for each --over. sweep runs it in batches
until each point has enough errors. It fills in {frames}, gives each batch its own message ID and
seeds, and fills in {seed} and {id} for programs that ask. With one --seed, the table is the same
for any --jobs. A template may hold your own programs and any shell syntax; it then runs under bash.

A template may end with info instead. Each point is one run, and info's numbers are the columns.

With --find, the first --over is a range to search. A row then has the value at which the target is
met, with its interval, for one combination of the other variables. The exit status is 1 if a range
does not bracket the target, as with an error floor.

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
        "The Eb/N0 at which each code loses one frame in ten",
        "sdrtool sweep --find fer=0.1 --over ebn0=0:12 --over fec=none,conv \\\n"
        "  'frame --test {frames} --size 100 --fec {fec} | channel --ebn0 {ebn0} | ber'",
    ),
    (
        "The PAPR of a single carrier against its roll-off",
        "sdrtool sweep --over rolloff=0.2,0.5 \\\n"
        "  'frame --test 10 | mod --sps 4 --rolloff {rolloff} | info --json'",
    ),
]

_BIT_ERRORS_PER_WRONG_FRAME = 5  # It sets --min-frame-errors where that is not given.
_FIXED_BITS = "1M"  # A point has so many where no count of errors could end it.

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
)
FIND = Option(
    "find",
    Value("COLUMN=VALUE", str, python_type="str"),
    None,
    "Search the first --over for where ber, fer or another column has this value.",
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
    f"Payload bits that end a point anyway. Default: 200M; {_FIXED_BITS} if no errors are counted.",
)
SEED = Option("seed", integer(0, 2**64 - 1), None, "Default: a fresh one, reported.")
JOBS = Option("jobs", integer(1, 1024), None, "Batches at once. Default: one for each core.")
SCHEDULER = Option(
    "scheduler",
    Value("ADDRESS", str, python_type="str"),
    None,
    "Run on this Dask scheduler. Default: this machine.",
)


def run(invocation: Invocation, program: Program) -> int:
    from sdrtool.sweep.sweeper import run_sweep
    from sdrtool.sweep.template import Template

    text = invocation.given[TEMPLATE.name]
    console = program.console(invocation)
    # What a user's own code prints must stay out of the table.
    with redirect_stdout(sys.stderr):
        make_template = partial(Template, text, registry=REGISTRY, program=program)
        study = run_sweep(configure(invocation.given, make_template), console)
    return 0 if study.is_met else 1


def configure(given: Mapping[str, Any], make_template: Callable[..., Template]) -> SweepConfig:
    """The sweep that these options ask for. `make_template` is called with the grid and `link`."""
    from sdrtool.io.containers import refuse_binary_name
    from sdrtool.sweep.grid import parse_grid
    from sdrtool.sweep.point import StoppingRule
    from sdrtool.sweep.search import check_searched_variable
    from sdrtool.sweep.sweeper import SweepConfig
    from sdrtool.sweep.target import parse_target

    settings = Settings(given)
    refuse_binary_name(settings[OUTPUT] or "")
    if (settings[OUTPUT] or "").lower().endswith((".json", ".jsonl", ".tsv")):
        raise SdrtoolError(f"{settings[OUTPUT]}: the table is CSV: name it .csv")
    link = REGISTRY.load_link(settings[LINK])
    min_errors = settings[MIN_ERRORS]
    min_frame_errors = settings[MIN_FRAME_ERRORS]
    if min_frame_errors is None:
        min_frame_errors = math.ceil(min_errors / _BIT_ERRORS_PER_WRONG_FRAME)
    together = [TOGETHER.parse(names) for names in given.get(TOGETHER.name, ())]
    grid = parse_grid(settings[OVER], together)
    template = make_template(grid, link=link)
    max_bits = settings[MAX_BITS]
    target = None
    if settings[FIND] is not None:
        target = parse_target(settings[FIND], template.ends_with_info)
        check_searched_variable(grid, together)
        settings.refuse(MIN_FRAME_ERRORS, because="has no say in --find: see --min-errors")
    if template.ends_with_info or (target and not target.is_rate):
        settings.refuse(MIN_ERRORS, MIN_FRAME_ERRORS, because="is for error rates: see --max-bits")
        max_bits = settings[replace(MAX_BITS, default=_FIXED_BITS)]
    return SweepConfig(
        grid=grid,
        rule=StoppingRule(min_errors, min_frame_errors, max_bits),
        seed=settings[SEED],
        jobs=settings[JOBS],
        scheduler=settings[SCHEDULER],
        output=settings[OUTPUT],
        template=template,
        together=together,
        target=target,
    )


COMMAND = Command(
    name="sweep",
    manual=Manual(MEASURING, _TEXT, _EXAMPLES),
    argument=TEMPLATE,
    options=(
        OVER,
        TOGETHER,
        FIND,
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
