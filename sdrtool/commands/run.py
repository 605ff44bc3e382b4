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
    VARIABLE,
    Argument,
    Command,
    Invocation,
    Manual,
    Program,
    StageCommand,
)
from sdrtool.options.settings import RATE, Option
from sdrtool.options.values import FLAG

if TYPE_CHECKING:
    from sdrtool.chain.line import ShellCommand

_TEXT = """Run a quoted pipeline in one process.

It does what the same pipeline does in the shell, but it starts once, copies nothing through pipes,
and spreads the stages over the cores. It takes sdrtool's filters joined by |, each with or without
the word sdrtool. --link, --rate and -q apply to every stage that lacks its own.

Unlike a pipe, it passes the sample rate and a capture's metadata from stage to stage. So after
`resample`, a stage with no --rate of its own works at the new rate.

With --loop the pipeline is a ring: what the last stage gives is sent by the first, which is
usrp-duplex or soapy-duplex. Bursts pass with the least delay, and the stages are told the radio's
time. That is how `node` makes a two-way link. The ring ends when a stage or the radio does.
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
    (
        "A repeater, for 0.2 s on a simulated air; for a USRP, leave --args out",
        "sdrtool run --loop 'ofdm-rx | ofdm-tx |\n"
        "  usrp-duplex --args sim=air --rx-freq 2.41G --tx-freq 2.47G --duration 0.2'",
    ),
]

PIPELINE = Argument("pipeline")
LOOP = Option("loop", FLAG, False, "Close the ring: the radio sends what the last stage gives.")
_DUPLEX_RADIOS = ("usrp-duplex", "soapy-duplex")


def run(invocation: Invocation, program: Program) -> int:
    from sdrtool.chain.line import parse_line

    line = parse_line(invocation.given[PIPELINE.name])
    if not line.is_plain:
        raise SdrtoolError(
            "it takes only commands joined by |, with no redirection, variable or substitution: "
            "for files, give -i and -o"
        )
    stages = [_parse_stage(written, program) for written in line.commands]
    if invocation.given.get(LOOP.name):
        ring = _as_ring(stages, invocation)
        if ring[-1].command.name == "node":
            program.console(invocation).warn("node gives frames: follow it with, say, ofdm-tx")
        return program.drive_ring(_with_shared_options(ring, invocation))
    names = [stage.command.name for stage in stages]
    if names[0] in _DUPLEX_RADIOS and "node" in names:
        program.console(invocation).warn("without --loop, node's frames do not go to the radio")
    for option, stage in (INPUT, stages[0]), (OUTPUT, stages[-1]):
        if option.name in stage.given and (unused := invocation.given.get(option.name)):
            program.console(invocation).warn(
                f"{stage.command.name} has its own -{option.short}, so {unused} is not used"
            )
    return program.drive(_with_shared_options(stages, invocation), names_errors=True)


def _parse_stage(written: ShellCommand, program: Program) -> Invocation:
    """A stage of the pipeline, read as its own command would read it."""
    from sdrtool.chain.chain import naming_errors

    name = written.name
    if name not in REGISTRY.names:
        raise SdrtoolError(f"{name!r} is not an sdrtool command: {suggest(name, REGISTRY.names)}")
    command = REGISTRY.command(name)
    if not isinstance(command, StageCommand):
        raise SdrtoolError(f"{name} runs only as a command: join it to `run` with a shell pipe")
    with naming_errors(name):
        return program.parse(name, written.arguments)


def _as_ring(stages: list[Invocation], shared: Invocation) -> list[Invocation]:
    """The stages from the radio on. A ring may be written down from any of them."""
    for stage in shared, *stages:
        for option in INPUT, FORMAT, VARIABLE, OUTPUT:
            if stage.given.get(option.name):
                raise SdrtoolError(f"--loop: a ring has no ends, so it takes no --{option.name}")
    radios = [it for it in stages if REGISTRY.stage_command(it.command.name).uses_radio]
    if len(radios) != 1 or radios[0].command.name not in _DUPLEX_RADIOS or len(stages) == 1:
        raise SdrtoolError(
            f"--loop needs one radio, {' or '.join(_DUPLEX_RADIOS)}, and stages for it to feed, "
            "as in 'usrp-duplex | ofdm-rx | node | ofdm-tx'"
        )
    place = stages.index(radios[0])
    return stages[place:] + stages[:place]


def _with_shared_options(stages: list[Invocation], shared: Invocation) -> list[Invocation]:
    """Hand the options of `run` itself to the stages that they are for and that lack them."""
    givens = [dict(stage.given) for stage in stages]
    takers = dict.fromkeys((LINK, RATE, QUIET), givens)
    for option in INPUT, FORMAT, VARIABLE, OUTPUT:
        index, place = (-1, "last") if option is OUTPUT else (0, "first")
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
    options=(LOOP, LINK, RATE, INPUT, FORMAT, VARIABLE, OUTPUT, QUIET),
    run=run,
)
