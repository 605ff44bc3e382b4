from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options.command import WAVEFORMS, Manual, StageCommand
from sdrtool.options.settings import Settings
from sdrtool.options.shared import BARE_INPUT, GAP
from sdrtool.options.waveforms.ofdm import WAVEFORM_OPTIONS, build_waveform, refuse_unused_options

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_TEXT = """Send frames as OFDM bursts.

Each frame becomes a preamble, header symbols, payload symbols and a gap, at a mean power of 1. Give
the receiver the same waveform options, or both the same --link. The links wifi and gnuradio-ofdm
send those standards' own frames.
"""

_EXAMPLES = [
    ("Record a message", "echo hello | sdrtool frame | sdrtool ofdm-tx -o hello.cf32"),
    (
        "A wider transform, with a comb of pilots",
        "sdrtool frame --test 5 | sdrtool ofdm-tx --fft 256 --pilot-spacing 5 -o comb.cf32",
    ),
    (
        "802.11a at 54 Mb/s",
        "echo hello | sdrtool frame --link wifi --mbps 54 | sdrtool ofdm-tx --link wifi -o a.cf32",
    ),
]


def build(settings: Settings) -> Stage:
    from sdrtool.diagnose.guard import Guarded
    from sdrtool.frames.bare import BareSender
    from sdrtool.frames.bit_formats import BARE_SYMBOLS
    from sdrtool.ofdm.transmitter import OfdmTransmitter

    settings.require_waveform("ofdm", COMMAND.name)
    refuse_unused_options(settings)
    waveform = build_waveform(settings)
    transmitter = OfdmTransmitter(waveform, settings[GAP])
    if settings[BARE_INPUT]:
        if BARE_SYMBOLS not in waveform.bit_formats:
            raise SdrtoolError(f"--bare: {waveform.description} carry only their own frames")
        return BareSender(transmitter)
    return Guarded(transmitter, COMMAND.name, settings)


COMMAND = StageCommand(
    name="ofdm-tx",
    manual=Manual(WAVEFORMS, _TEXT, _EXAMPLES),
    options=(*WAVEFORM_OPTIONS, GAP, BARE_INPUT),
    build=build,
)
