from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.pipeline.spec import Option, Settings, StageSpec
from sdrtool.pipeline.values import number
from sdrtool.units import format_number

if TYPE_CHECKING:
    from sdrtool.stage import Stage

BY = Option("by", number("Hz"), None, "What to add to every frequency. Required.")


def build(settings: Settings) -> Stage:
    from sdrtool.io.tuning import Rotator, Tuning

    by_hz, rate_hz = settings[BY], settings.rate_hz
    if by_hz is None:
        raise SdrtoolError("give the shift, as in --by -100k")
    if abs(by_hz) > rate_hz:
        raise SdrtoolError(
            f"--by: {format_number(by_hz, 'Hz')} is more than the sample rate, "
            f"{format_number(rate_hz, 'S/s')}: is --rate right?"
        )
    return Tuning(Rotator(by_hz / rate_hz), by_hz)


SPEC = StageSpec("shift", (BY,), build)
