from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.commands import REGISTRY
from sdrtool.options.command import FRAME_REPORT, WAVEFORMS, Manual, StageCommand
from sdrtool.options.settings import Settings
from sdrtool.options.waveforms import keying, ook

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_TEXT = """Receive on-off keyed packets as frames.

It finds each packet by its preamble and sync word, anywhere in the band and at any level. It
measures carrier, DC and timing, follows the level and a clock that is 1 % off, and decides softly.
The carrier need not keep its phase between pulses. `sdrtool deframe --hex` then prints the packets.
"""

_EXAMPLES = [
    (
        "A remote control's three bytes in PWM, through noise and an offset",
        "remote='--baud 3k --length 3 --symbol-table 1000,1110 --sync-word 80000000'\n"
        "echo 5a c3 01 | sdrtool frame --hex --length 3 | sdrtool ook-tx $remote |\n"
        "  sdrtool channel --snr 0 --cfo 40k | sdrtool ook-rx $remote | sdrtool deframe --hex",
    ),
]


def build(settings: Settings) -> Stage:
    from sdrtool.diagnose.guard import Guarded

    settings.require_waveform("ook", COMMAND.name)
    receiver, waveform = keying.receiver(settings, ook.config_of(settings))
    return Guarded(receiver, COMMAND.name, settings, waveform, commands=REGISTRY)


COMMAND = StageCommand(
    name="ook-rx",
    manual=Manual(WAVEFORMS, _TEXT, _EXAMPLES),
    options=(*ook.WAVEFORM_OPTIONS, keying.SEARCHED_CFO, keying.PACKET_PROTECT),
    build=build,
    report=FRAME_REPORT,
)
