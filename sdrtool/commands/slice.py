from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options.command import TOOLS, Manual, StageCommand
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import POSITION, SAMPLE_COUNT, SECONDS

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_TEXT = """Cut out a stretch of samples.

A position is a count of samples from 0, or a time if it ends in s. The samples pass unchanged. It
stops reading once the stretch is complete, which ends an endless pipeline too.
"""

_EXAMPLES = [
    (
        "Keep 20 ms, from sample 5000 on",
        "sdrtool frame --test 10 | sdrtool slice --start 5000 --duration 20ms -o part.cf32",
    ),
]


START = Option("start", POSITION, 0, "Where to begin: a sample, or 1.5s or 20ms.")
STOP = Option("stop", POSITION, None, "Where to end, not included. Default: the input's end.")
SAMPLES = Option("samples", SAMPLE_COUNT, None, "How many samples to pass, in place of --stop.")
DURATION = Option("duration", SECONDS, None, "How long to pass, in place of --stop.")


def build(settings: Settings) -> Stage:
    from sdrtool.tools.captures import Slicer

    def index(value: float, in_seconds: bool) -> int:
        return round(value * settings.rate_hz if in_seconds else value)

    if sum(settings.is_given(option) for option in (STOP, SAMPLES, DURATION)) > 1:
        raise SdrtoolError("give only one of --stop, --samples and --duration")
    start, stop = index(*settings[START]), None
    if settings.is_given(STOP):
        stop = index(*settings[STOP])
        if stop < start:
            raise SdrtoolError(f"--stop is sample {stop}, which is before --start, sample {start}")
    elif settings.is_given(SAMPLES):
        stop = start + settings[SAMPLES]
    elif settings.is_given(DURATION):
        stop = start + index(settings[DURATION], True)
    return Slicer(start, stop)


COMMAND = StageCommand(
    name="slice",
    manual=Manual(TOOLS, _TEXT, _EXAMPLES),
    options=(START, STOP, SAMPLES, DURATION),
    build=build,
)
