from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.options.command import WAVEFORMS, Manual, StageCommand
from sdrtool.options.settings import Settings
from sdrtool.options.waveforms import keying, ook

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_TEXT = """Send packets by on-off keying.

Each frame's payload becomes one packet: a preamble, a sync word and the bytes, in the format that
the options or the link's [packet] table describe. A symbol 1 is the carrier, at a power of 2, so
that the mean is 1. For PWM and PPM the baud is that of the shortest step, and --symbol-table gives
each bit's steps.
"""

_HEADROOM = 1.01  # A pulse stays just under the largest value of an 8-bit file.

_EXAMPLES = [
    (
        "Manchester, at 2000 symbols and so 1000 bits a second",
        "echo hello | sdrtool frame --size 32 |\n"
        "  sdrtool ook-tx --baud 2k --line-code manchester --rate 250k -o air.cf32",
    ),
]


def build(settings: Settings) -> Stage:
    from sdrtool.diagnose.guard import Guarded
    from sdrtool.fsk.transmitter import ON_AMPLITUDE

    settings.require_waveform("ook", COMMAND.name)
    stage = Guarded(keying.transmitter(settings, ook.config_of(settings)), COMMAND.name, settings)
    stage.output_peak = _HEADROOM * ON_AMPLITUDE
    return stage


COMMAND = StageCommand(
    name="ook-tx",
    manual=Manual(WAVEFORMS, _TEXT, _EXAMPLES),
    options=(*ook.WAVEFORM_OPTIONS, keying.PACKET_GAP),
    build=build,
    takes_symbols=True,
)
