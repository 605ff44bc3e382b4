from typing import Any

import click

from sdrtool.cli.command import MEASURING, Command, Manual, shared_options

_TEXT = """Run a quoted pipeline in one process.

The bytes out are those of the same pipeline in the shell, but it starts once, copies nothing
through pipes, and spreads the stages over the cores. It takes sdrtool's filters joined by |, each
with or without the word sdrtool. --link, --rate and -q apply to every stage that lacks its own.
"""

_EXAMPLES = [
    (
        "One point of a curve",
        "sdrtool run 'frame --test 1000 --fec ldpc | channel --ebn0 1.5 --seed 1 | ber'",
    ),
    (
        "A file through a noisy channel",
        "echo hello | sdrtool run 'frame | channel --snr 10 | deframe'",
    ),
]


def run(pipeline: str, **shared: Any) -> int:
    from sdrtool.cli.run_pipeline import run_pipeline

    return run_pipeline(pipeline, shared)


command = Command(
    "run",
    Manual(MEASURING, _TEXT, _EXAMPLES),
    [click.Argument(["pipeline"]), *shared_options()],
    run,
)
