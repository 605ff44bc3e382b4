from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from sdrtool.commands import REGISTRY
from sdrtool.errors import SdrtoolError, suggest
from sdrtool.options.command import (
    FORMAT,
    INPUT,
    LINK,
    MEASURING,
    OUTPUT,
    QUIET,
    Argument,
    Command,
    Invocation,
    Manual,
    Program,
    StageCommand,
)
from sdrtool.options.settings import RATE

if TYPE_CHECKING:
    from sdrtool.chain.line import ShellCommand

_TEXT = """Run a quoted pipeline in one process.

It does what the same pipeline does in the shell, but it starts once, copies nothing through pipes,
and spreads the stages over the cores. It takes sdrtool's filters joined by |, each with or without
the word sdrtool. --link, --rate and -q apply to every stage that lacks its own.

Unlike a pipe, it passes the sample rate and a capture's metadata from stage to stage. So after
`resample`, a stage with no --rate of its own works at the new rate.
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

PIPELINE = Argument("pipeline")


def run(invocation: Invocation, program: Program) -> int:
    from sdrtool.chain.line import parse_line

    line = parse_line(invocation.given[PIPELINE.name])
    if not line.is_plain:
        raise SdrtoolError(
            "it takes only commands joined by |, with no redirection, variable or substitution: "
            "for files, give -i and -o"
        )
    stages = [_parse_stage(written, program) for written in line.commands]
    return program.drive(_with_shared_options(stages, invocation), names_errors=True)


def _parse_stage(written: ShellCommand, program: Program) -> Invocation:
    """A stage of the pipeline, read as its own command would read it."""
    from sdrtool.chain.chain import naming_errors

    name = written.name
    if name not in REGISTRY.names:
        raise SdrtoolError(f"{name!r} is not an sdrtool command: {suggest(name, REGISTRY.names)}")
    command = REGISTRY.command(name)
    if not isinstance(command, StageCommand) or command.uses_radio:
        raise SdrtoolError(f"{name} runs only as a command: join it to `run` with a shell pipe")
    with naming_errors(name):
        return program.parse(name, written.arguments)


def _with_shared_options(stages: list[Invocation], shared: Invocation) -> list[Invocation]:
    """Hand the options of `run` itself to the stages that they are for and that lack them."""
    givens = [dict(stage.given) for stage in stages]
    takers = dict.fromkeys((LINK, RATE, QUIET), givens)
    for option, index, place in (INPUT, 0, "first"), (FORMAT, 0, "first"), (OUTPUT, -1, "last"):
        takers[option] = [givens[index]]
        for stage, given in zip(stages, givens, strict=True):
            if given.get(option.name) and given is not givens[index]:
                name = stage.command.name
                raise SdrtoolError(f"{name}: only the {place} stage can take --{option.name}")
    for option, taking in takers.items():
        for given in taking:
            if shared.given.get(option.name) and not given.get(option.name):
                given[option.name] = shared.given[option.name]
    return [
        replace(stage, given=given, rate_is_shared=not stage.given.get(RATE.name))
        for stage, given in zip(stages, givens, strict=True)
    ]


COMMAND = Command(
    name="run",
    manual=Manual(MEASURING, _TEXT, _EXAMPLES),
    argument=PIPELINE,
    options=(LINK, RATE, INPUT, FORMAT, OUTPUT, QUIET),
    run=run,
)
