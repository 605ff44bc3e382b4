from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options.command import WAVEFORMS, Manual, StageCommand
from sdrtool.options.settings import Settings
from sdrtool.options.shared import BARE_INPUT, GAP
from sdrtool.options.waveforms.ofdm import WAVEFORM_OPTIONS, build_standard, refuse_unused_options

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
    from sdrtool.burst.stages import BareTransmitter, Transmitter
    from sdrtool.diagnose.guard import Guarded
    from sdrtool.frames.header import BARE_SYMBOLS
    from sdrtool.ofdm.transmitter import OfdmModulator

    settings.require_waveform("ofdm", COMMAND.name)
    refuse_unused_options(settings)
    standard = build_standard(settings)
    if settings[GAP] < standard.least_gap:
        raise SdrtoolError(
            "with so few carriers, data passes for this preamble: "
            f"give --gap {standard.least_gap} or more, or --preamble pn"
        )
    modulator = OfdmModulator(standard)
    if not settings[BARE_INPUT]:
        return Guarded(Transmitter(modulator, settings[GAP]), COMMAND.name, settings)
    if BARE_SYMBOLS not in standard.bit_formats:
        raise SdrtoolError(f"--bare: {standard.description} carry only their own frames")
    return BareTransmitter(modulator, settings[GAP])


COMMAND = StageCommand(
    name="ofdm-tx",
    manual=Manual(WAVEFORMS, _TEXT, _EXAMPLES),
    options=(*WAVEFORM_OPTIONS, GAP, BARE_INPUT),
    build=build,
    takes_symbols=True,
)
