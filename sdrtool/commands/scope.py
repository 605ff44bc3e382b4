from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from sdrtool.commands import REGISTRY
from sdrtool.errors import SdrtoolError
from sdrtool.options.antennas import ANTENNA_OPTIONS, MOST_RX_ANTENNAS, stream_antennas
from sdrtool.options.command import (
    FORMAT,
    INPUT,
    MEASURING,
    OUTPUT,
    VARIABLE,
    Argument,
    Invocation,
    Manual,
    Program,
    StageCommand,
)
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import FLAG, Value, integer, number

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_TEXT = """Pass a stream on, and show it live on a web page.

All scopes with one --port share a page, each as a panel headed NAME. Samples are shown by their
spectrum, waterfall, time, level and clipping; frames by their constellation, EVM, SNR and, for
test frames, running BER. The stream never waits for a picture: if it is too fast, only some of
it is looked at. The page is served until its last stream and browser have gone, and --linger more.
Each of several antennas has a panel of its own.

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

_USUAL_PORT = 8073
_MAX_NAME_CHARACTERS = 200

NAME = Argument("name", is_required=False)
PACE = Option("pace", FLAG, False, "Pass the stream in real time, at --rate.")
HOST = Option("host", Value("ADDRESS", str), "127.0.0.1", "Serve here. There is no password.")
PORT = Option(
    "port", integer(0, 65535), None, f"0 for any. Default: the first free from {_USUAL_PORT} on."
)
OPEN = Option("open", FLAG, False, "Open the page in a browser.")
LINGER = Option(
    "linger",
    number("s", 0, 86400),
    20,
    "Serve so long after the last stream and browser have gone.",
)
FULL_SCALE = Option("full-scale", number("", 1e-12, 1e12), 1, "The level at which I and Q clip.")
RECEIVE = Option("receive", FLAG, False, "Show each step of the single-carrier receiver.")
SIMULATE = Option(
    "simulate", FLAG, False, "Read and write nothing: --receive a link that the page controls."
)


def run(invocation: Invocation, program: Program) -> int:
    """Between two pipes it passes bytes, so that it can stand in any stream at all."""
    given = invocation.given
    has_files = any(given.get(it.name, "-") != "-" for it in (INPUT, OUTPUT, FORMAT, VARIABLE))
    if has_files and given.get(SIMULATE.name):
        raise SdrtoolError("--simulate reads and writes nothing; --receive takes an input")
    if not has_files:
        for_bytes = replace(COMMAND, build=partial(build, as_bytes=True), reads_samples=False)
        invocation = replace(invocation, command=for_bytes)
    return program.drive([invocation])


def build(settings: Settings, as_bytes: bool = False) -> Stage:
    """With `as_bytes` it passes anything at all, even the end of a cut sample."""
    from sdrtool.view.scope.controls import RECEIVER_CONTROLS, SIMULATION_CONTROLS, Controls
    from sdrtool.view.scope.rendezvous import Address, Uplink, open_browser
    from sdrtool.view.scope.stage import Pacer, Scope, Tap
    from sdrtool.view.scope.watchers import ReceiverWatcher, StreamWatcher, Watcher

    name = str(settings.given.get(NAME.name, COMMAND.name))
    simulates = settings[SIMULATE]
    if len(name) > _MAX_NAME_CHARACTERS:
        raise SdrtoolError(f"the name is over {_MAX_NAME_CHARACTERS} characters long")
    if not settings[HOST].strip():
        raise SdrtoolError("--host is empty; 0.0.0.0 serves every network")
    watchers: list[Watcher]
    passed = 1
    if simulates or settings[RECEIVE]:
        settings.require_waveform("carrier", "scope --simulate" if simulates else "scope --receive")
        controls = Controls(SIMULATION_CONTROLS if simulates else RECEIVER_CONTROLS, settings)
        # Simulated samples have passed no converter, and so cannot have been clipped.
        full_scale = None if simulates else settings[FULL_SCALE]
        settings.refuse(
            *ANTENNA_OPTIONS, because="is not for --receive or --simulate: they take one"
        )
        watchers = [ReceiverWatcher(REGISTRY, settings, controls, full_scale)]
    else:
        controls = Controls((), settings)
        passed = stream_antennas(settings)
        shown = _shown_antennas(settings, passed)
        watchers = [StreamWatcher(settings.rate_hz, settings[FULL_SCALE]) for _ in range(shown)]

    address = Address(settings[HOST], settings[PORT], usual_port=_USUAL_PORT)
    names = [f"{name}, antenna {it}" for it in range(len(watchers))] if watchers[1:] else [name]
    uplinks = [Uplink(address, it, settings[LINGER]) for it in names]
    settings.console.summary(f"{name} is at {uplinks[0].url}")
    if settings[OPEN]:
        open_browser(uplinks[0].url)

    taps = [Tap(it, controls, link) for it, link in zip(watchers, uplinks, strict=True)]
    if simulates:
        # It loads the channel's code, for which a plain scope should not wait.
        from sdrtool.view.scope.simulation import Simulation

        return Simulation(REGISTRY, settings, controls, taps[0])
    pacer = Pacer(settings.rate_hz) if settings[PACE] else None
    return Scope(taps, controls, pacer, as_bytes=as_bytes, passes_one=passed < len(taps))


def _shown_antennas(settings: Settings, passed: int) -> int:
    """All of a file's are shown, even where the output can hold only the first."""
    told = settings.input_antennas
    if not told or not passed < told.number <= MOST_RX_ANTENNAS:
        return passed
    settings.console.warn(
        f"the input has {told.number} channels, and channel 0 is passed on: "
        f"--rx-antennas {told.number} keeps them all"
    )
    return told.number


COMMAND = StageCommand(
    name="scope",
    manual=Manual(MEASURING, _TEXT, _EXAMPLES),
    argument=NAME,
    options=(PACE, HOST, PORT, OPEN, LINGER, FULL_SCALE, RECEIVE, SIMULATE, *ANTENNA_OPTIONS),
    build=build,
    keeps_antennas=True,
    run=run,
    is_interactive=True,
)
