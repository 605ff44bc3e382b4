from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.commands import REGISTRY
from sdrtool.options.command import FRAME_REPORT, WAVEFORMS, Manual, StageCommand
from sdrtool.options.settings import Settings
from sdrtool.options.waveforms import fsk, keying

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_TEXT = """Receive FSK, GFSK, MSK or GMSK packets as frames.

It finds each packet by its preamble and sync word, anywhere in the band and at any level. It
measures carrier, deviation and timing, follows a clock that is 1 % off, and decides softly, over
several symbols if the transmitter keeps its phase. With --fm-audio it takes a scanner's
discriminator output, of either polarity. `sdrtool deframe --hex` then prints the packets.
"""

_EXAMPLES = [
    (
        "Through noise, far from the centre, and with a fast clock",
        "export SDRTOOL_LINK=cc1101\n"
        "echo hello | sdrtool frame | sdrtool fsk-tx |\n"
        "  sdrtool channel --ebn0 14 --cfo 60k --ppm 900 | sdrtool fsk-rx | sdrtool deframe --hex",
    ),
    (
        "A device that the options describe",
        "device='--baud 10k --deviation 19k --sync-word e9cae9ca --crc crc-16/cms'\n"
        "echo hello | sdrtool frame --size 32 | sdrtool fsk-tx $device -o air.cu8\n"
        "sdrtool fsk-rx $device -i air.cu8 | sdrtool deframe --json",
    ),
    (
        "Packet radio from a receiver's audio",
        "export SDRTOOL_LINK=ax25-9600\n"
        "echo hello | sdrtool frame | sdrtool fsk-tx --fm-audio -o audio.wav\n"
        "sdrtool fsk-rx --fm-audio -i audio.wav | sdrtool deframe --hex",
    ),
]


def build(settings: Settings) -> Stage:
    from sdrtool.diagnose.guard import Guarded

    settings.require_waveform("fsk", COMMAND.name)
    receiver, waveform = keying.receiver(settings, fsk.config_of(settings))
    return Guarded(receiver, COMMAND.name, settings, waveform, commands=REGISTRY)


COMMAND = StageCommand(
    name="fsk-rx",
    manual=Manual(WAVEFORMS, _TEXT, _EXAMPLES),
    options=(*fsk.WAVEFORM_OPTIONS, keying.SEARCHED_CFO, keying.PACKET_PROTECT),
    build=build,
    report=FRAME_REPORT,
)
