from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.pipeline.spec import Option, Settings, StageSpec
from sdrtool.pipeline.values import Value, integer, number

if TYPE_CHECKING:
    from sdrtool.stage import Stage

COUNT = integer(0, 1e18)
SECONDS = number("s", 0, 1e9)


def _parse_position(written: object) -> tuple[float, bool]:
    """The number, and whether it is in seconds."""
    if str(written).strip().endswith("s"):
        return SECONDS.parse(written), True
    try:
        return COUNT.parse(written), False
    except SdrtoolError as error:
        raise SdrtoolError(f"{error}: give samples, or seconds with an s, as in 1.5s") from None


START = Option(
    "start", Value("N|TIME", _parse_position), 0, "Where to begin: a sample, or 1.5s or 20ms."
)
STOP = Option("stop", START.value, None, "Where to end, not included. Default: the input's end.")
SAMPLES = Option("samples", COUNT, None, "How many samples to pass, in place of --stop.")
DURATION = Option("duration", SECONDS, None, "How long to pass, in place of --stop.")


def build(settings: Settings) -> Stage:
    from sdrtool.io.tools import Slicer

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


SPEC = StageSpec("slice", (START, STOP, SAMPLES, DURATION), build)
