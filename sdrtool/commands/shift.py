from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options.antennas import ANTENNA_OPTIONS, stream_antennas
from sdrtool.options.command import TOOLS, Manual, StageCommand
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import number
from sdrtool.units import format_number

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_TEXT = """Move a signal in frequency.

It adds --by to every frequency, so a station at +100 kHz comes to the centre with --by -100k. The
phase starts at 0 and never drifts. What passes half the sample rate comes back at the other edge.
"""

_EXAMPLES = [
    (
        "Put frames 20 kHz off centre, and bring them back",
        "echo hello | sdrtool frame | sdrtool shift --by 20k |\n"
        "  sdrtool shift --by -20k | sdrtool deframe",
    ),
]


BY = Option("by", number("Hz"), None, "What to add to every frequency. Required.")


def build(settings: Settings) -> Stage:
    from sdrtool.dsp.each_antenna import for_each_antenna
    from sdrtool.tools.tuning import Shifting

    by_hz = settings[BY]
    rate_hz = settings.rate_hz
    if by_hz is None:
        raise SdrtoolError("give the shift, as in --by -100k")
    if abs(by_hz) > rate_hz:
        raise SdrtoolError(
            f"--by: {format_number(by_hz, 'Hz')} is more than the sample rate, "
            f"{format_number(rate_hz, 'S/s')}: is --rate right?"
        )
    return for_each_antenna(stream_antennas(settings), lambda _: Shifting(by_hz, rate_hz))


COMMAND = StageCommand(
    name="shift",
    manual=Manual(TOOLS, _TEXT, _EXAMPLES),
    options=(BY, *ANTENNA_OPTIONS),
    build=build,
    keeps_antennas=True,
)
