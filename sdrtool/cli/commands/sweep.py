from typing import Any

import click

from sdrtool.cli.command import MEASURING, Command, Manual, click_option, given_options
from sdrtool.pipeline.spec import Option, Settings
from sdrtool.pipeline.values import Value, integer

_TEXT = """Measure BER curves into a CSV file.

TEMPLATE is a pipeline that ends with ber, with a {name} for each --over. sweep runs it in batches
until each point has enough errors. It fills in {frames}, gives each batch its own message ID and
seeds, and fills in {seed} and {id} for programs that ask. With one --seed, the table is the same
for any --jobs. A template may hold your own programs and any shell syntax; it then runs under bash.

With -o FILE, the template, link, seed and version go to FILE.json. A sweep that was stopped
resumes from FILE.journal when it is run again.
"""

_EXAMPLES = [
    (
        "Two uncoded curves, with theory beside them",
        "sdrtool sweep --over ebn0=0:6:2 --over scheme=qpsk,16qam -o ber.csv \\\n"
        "  'frame --test {frames} --fec none --scheme {scheme} | channel --ebn0 {ebn0} | ber'",
    ),
    (
        "Two codes, on stdout",
        "sdrtool sweep --over ebn0=1,1.25 --over fec=conv,ldpc --seed 1 \\\n"
        "  'frame --test {frames} --fec {fec} | channel --ebn0 {ebn0} | ber'",
    ),
]

MIN_ERRORS = Option("min-errors", integer(1, 1e15), 100, "Bit errors that a point needs.")
MIN_FRAME_ERRORS = Option(
    "min-frame-errors",
    integer(1, 1e15),
    None,
    "Wrong frames that it needs. Default: a fifth as many.",
)
MAX_BITS = Option(
    "max-bits", integer(1, 1e18), "200M", "Payload bits sent that end a point anyway."
)
SEED = Option("seed", integer(0, 2**64 - 1), None, "Default: a fresh one, reported.")
JOBS = Option("jobs", integer(1, 1024), None, "Batches at once. Default: one for each core.")
SCHEDULER = Option(
    "scheduler", Value("ADDRESS", str), None, "Run on this Dask scheduler. Default: this machine."
)
_OPTIONS = (MIN_ERRORS, MIN_FRAME_ERRORS, MAX_BITS, SEED, JOBS, SCHEDULER)


def run(template: str, over: tuple[str, ...], **values: Any) -> int:
    from sdrtool.cli.console import Console
    from sdrtool.cli.group import program
    from sdrtool.pipeline.catalogue import load_link
    from sdrtool.sweep.grid import parse_grid
    from sdrtool.sweep.point import Rule
    from sdrtool.sweep.sweeper import Sweep, SweepConfig
    from sdrtool.sweep.template import Template

    settings, console = Settings(given_options(_OPTIONS, values)), Console("sweep", values["quiet"])
    min_errors = settings[MIN_ERRORS]
    config = SweepConfig(
        Template(template, frozenset(program.names), load_link(values["link"])),
        parse_grid(over),
        Rule(min_errors, settings[MIN_FRAME_ERRORS] or -(-min_errors // 5), settings[MAX_BITS]),
        settings[SEED],
        settings[JOBS],
        settings[SCHEDULER],
        values["output"],
    )
    console.summary(Sweep(config, console).run())
    return 0


_PARAMETERS: list[click.Parameter] = [
    click.Argument(["template"]),
    click.Option(
        ["--over"],
        metavar="NAME=VALUES",
        multiple=True,
        help="A list such as qpsk,16qam, or FIRST:LAST:STEP with both ends. May be repeated.",
    ),
    *map(click_option, _OPTIONS),
    click.Option(["--link"], metavar="NAME|FILE", help="For every stage. Default: $SDRTOOL_LINK."),
    click.Option(["-o", "--output"], metavar="FILE", help="Write the CSV here. Default: stdout."),
    click.Option(["-q", "--quiet"], is_flag=True, help="No progress or summary line."),
]

command = Command("sweep", Manual(MEASURING, _TEXT, _EXAMPLES), _PARAMETERS, run)
