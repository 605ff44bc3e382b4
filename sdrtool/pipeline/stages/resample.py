from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.pipeline.spec import RATE, Option, Settings, StageSpec
from sdrtool.pipeline.values import number
from sdrtool.units import format_number

if TYPE_CHECKING:
    from sdrtool.stage import Stage

MAX_FACTOR = 10_000
TO = Option("to", RATE, None, "The new sample rate. Default: the link's.")
PASSBAND = Option("passband", number("", 0.1, 0.96), 0.84, "Share of the lower rate that is flat.")
ATTENUATION = Option("attenuation", number("dB", 20, 110), 80, "Rejection of aliases and images.")
_MARGIN_DB = 8  # for Kaiser's estimates, and for the errors of interpolating between filters


def build(settings: Settings) -> Stage:
    from fractions import Fraction

    from sdrtool.io.tuning import Tuning, rate_change
    from sdrtool.stage import BLOCK_ITEMS

    # Here a file's rate may differ from the link's: that is what the command is for.
    link_hz = settings.link and settings.link.rate_hz
    from_hz = ("rate" not in settings.given and settings.input_rate_hz) or settings.rate_hz
    to_hz = settings[TO] or link_hz
    if not to_hz:
        raise SdrtoolError("give the new rate, as in --to 48k")
    if to_hz == link_hz and not ("rate" in settings.given or settings.input_rate_hz):
        raise SdrtoolError("the input has no metadata: give its rate with --rate")
    ratio = Fraction(repr(to_hz)) / Fraction(repr(from_hz))
    if max(ratio, 1 / ratio) > MAX_FACTOR:
        raise SdrtoolError(
            f"from {format_number(from_hz, 'S/s')} to {format_number(to_hz, 'S/s')} is a factor of "
            f"over {MAX_FACTOR}: resample in two steps"
        )
    operation = rate_change(ratio, settings[PASSBAND] / 2, settings[ATTENUATION] + _MARGIN_DB)
    stage = Tuning(operation, piece=int(BLOCK_ITEMS / max(float(ratio), 1)))
    stage.output_rate_hz = to_hz
    return stage


SPEC = StageSpec("resample", (TO, PASSBAND, ATTENUATION), build)
