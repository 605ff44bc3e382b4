from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.options.command import WAVEFORMS, Manual, StageCommand
from sdrtool.options.settings import Settings
from sdrtool.options.waveforms import fsk, keying

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_TEXT = """Send packets as FSK, GFSK, MSK or GMSK.

Each frame's payload becomes one packet: a preamble, a sync word and the bytes, in the format that
the options or the link's [packet] table describe. A symbol 1 is the higher tone. The phase is
continuous and the power is 1. The rate need not be a multiple of the baud.
"""

_EXAMPLES = [
    (
        "A CC1101's packet",
        "echo hello | sdrtool frame --link cc1101 | sdrtool fsk-tx --link cc1101 -o air.cf32",
    ),
    (
        "GMSK, with a CRC",
        "sdrtool frame --test 5 --size 32 |\n"
        "  sdrtool fsk-tx --baud 100k --index 0.5 --bt 0.5 --crc crc-16/cms -o gmsk.cf32",
    ),
    (
        "Packet radio, as audio for an FM transmitter's data socket",
        "echo hello | sdrtool frame --link ax25-9600 |\n"
        "  sdrtool fsk-tx --link ax25-9600 --fm-audio -o audio.wav",
    ),
]


def build(settings: Settings) -> Stage:
    from sdrtool.diagnose.guard import Guarded

    settings.require_waveform("fsk", COMMAND.name)
    return Guarded(keying.transmitter(settings, fsk.config_of(settings)), COMMAND.name, settings)


COMMAND = StageCommand(
    name="fsk-tx",
    manual=Manual(WAVEFORMS, _TEXT, _EXAMPLES),
    options=(*fsk.WAVEFORM_OPTIONS, keying.PACKET_GAP),
    build=build,
    takes_symbols=True,
)
