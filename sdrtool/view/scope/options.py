"""The options of `scope`, and building it from them."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.pipeline.spec import Option, Settings
from sdrtool.pipeline.values import FLAG, TEXT, Value, integer, number

if TYPE_CHECKING:
    from sdrtool.stage import Stage

DEFAULT_PORT = 8073
_MAX_NAME_CHARACTERS = 200

NAME = Option("name", TEXT, "scope", "The panel's heading.")
PACE = Option("pace", FLAG, False, "Pass the stream in real time, at --rate.")
HOST = Option("host", Value("ADDRESS", str), "127.0.0.1", "Serve here. There is no password.")
PORT = Option(
    "port", integer(0, 65535), None, f"0 for any. Default: the first free from {DEFAULT_PORT} on."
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
OPTIONS = (NAME, PACE, HOST, PORT, OPEN, LINGER, FULL_SCALE, RECEIVE, SIMULATE)


def build(settings: Settings, announce: Callable[[str], None], as_bytes: bool = False) -> Stage:
    """With `as_bytes` it passes anything at all, even the end of a cut sample."""
    from sdrtool.view.scope.controls import RECEIVER_CONTROLS, SIMULATION_CONTROLS, Controls
    from sdrtool.view.scope.rendezvous import Address, Uplink, open_browser
    from sdrtool.view.scope.stage import Pacer, Scope
    from sdrtool.view.scope.tap import Tap
    from sdrtool.view.scope.watchers import ReceiverWatcher, StreamWatcher, Watcher

    name, simulates = settings[NAME], settings[SIMULATE]
    if len(name) > _MAX_NAME_CHARACTERS:
        raise SdrtoolError(f"the name is over {_MAX_NAME_CHARACTERS} characters long")
    if not settings[HOST].strip():
        raise SdrtoolError("--host is empty; 0.0.0.0 serves every network")
    watcher: Watcher
    if simulates or settings[RECEIVE]:
        settings.require_waveform("carrier", "scope --simulate" if simulates else "scope --receive")
        controls = Controls(SIMULATION_CONTROLS if simulates else RECEIVER_CONTROLS, settings)
        watcher = ReceiverWatcher(settings, controls, None if simulates else settings[FULL_SCALE])
    else:
        controls = Controls((), settings)
        watcher = StreamWatcher(settings.rate_hz, settings[FULL_SCALE])
    address = Address(settings[HOST], settings[PORT], DEFAULT_PORT)
    uplink = Uplink(address, name, settings[LINGER])
    announce(f"{name} is at {uplink.url}")
    if settings[OPEN]:
        open_browser(uplink.url)
    tap = Tap(watcher, controls, uplink)
    if simulates:
        from sdrtool.view.scope.simulation import Simulation

        return Simulation(settings, controls, tap)
    return Scope(tap, controls, Pacer(settings.rate_hz) if settings[PACE] else None, as_bytes)
