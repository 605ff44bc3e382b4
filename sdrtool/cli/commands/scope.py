from dataclasses import replace
from functools import partial
from typing import Any

import click

from sdrtool.cli.command import MEASURING, Manual, StageCommand
from sdrtool.cli.console import Console
from sdrtool.errors import SdrtoolError
from sdrtool.pipeline.spec import StageSpec
from sdrtool.view.scope.options import NAME, OPTIONS, build

_TEXT = """Pass a stream on, and show it live on a web page.

All scopes with one --port share a page, each as a panel headed NAME. Samples are shown by their
spectrum, waterfall, time, level and clipping; frames by their constellation, EVM, SNR and, for
test frames, running BER. The stream never waits for a picture: if it is too fast, only some of
it is looked at. The page is served until its last stream and browser have gone, and --linger more.

`sdrtool scope --simulate --open` is a whole link to play with: a single carrier through fading,
with its constellation after each step of the receiver. --receive shows the same for the input.
"""

_EXAMPLES = [
    (
        "Two panels: the air, and what the receiver makes of it",
        "sdrtool frame --test 30 | sdrtool ofdm-tx | sdrtool channel --snr 12 |\n"
        "  sdrtool scope air --pace | sdrtool ofdm-rx | sdrtool scope received | sdrtool ber",
    ),
    (
        "Inside the single-carrier receiver",
        "sdrtool frame --test 9 | sdrtool mod --sps 4 | sdrtool channel --snr 20 --cfo 1k |\n"
        "  sdrtool scope --receive > /dev/null",
    ),
]


def _announce(line: str) -> None:
    Console("scope", click.get_current_context().params["quiet"]).summary(line)


SPEC = StageSpec("scope", OPTIONS, partial(build, announce=_announce))


def run(**values: Any) -> int:
    from sdrtool.cli.run_filter import run_filter

    has_files = any(values[key] not in (None, "-") for key in ("input", "output", "format"))
    if has_files and values["simulate"]:
        raise SdrtoolError("--simulate reads and writes nothing; --receive takes an input")
    if has_files:
        return run_filter(SPEC, values)
    as_bytes = partial(build, announce=_announce, as_bytes=True)
    return run_filter(replace(SPEC, build=as_bytes, reads_samples=False), values)


command = StageCommand(SPEC, Manual(MEASURING, _TEXT, _EXAMPLES))
command.callback = run
command.params[OPTIONS.index(NAME)] = click.Argument([NAME.name], required=False)
