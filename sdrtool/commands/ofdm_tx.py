from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options.antennas import ANTENNA_OPTIONS
from sdrtool.options.command import WAVEFORMS, Manual, StageCommand
from sdrtool.options.settings import Settings
from sdrtool.options.shared import BARE_INPUT, GAP
from sdrtool.options.waveforms.ofdm import WAVEFORM_OPTIONS, refuse_unused_options, sent_standard

if TYPE_CHECKING:
    from sdrtool.burst.waveform import Modulator
    from sdrtool.ofdm.standard import Standard
    from sdrtool.stage import Stage

_TEXT = """Send frames as OFDM bursts.

Each frame becomes a preamble, header symbols, payload symbols and a gap, at a mean power of 1. Give
the receiver the same waveform options, or both the same --link. The links wifi and gnuradio-ofdm
send those standards' own frames.

With --tx-antennas 2 it writes two interleaved antennas, whose powers add up to 1.
"""

_EXAMPLES = [
    ("Record a message", "echo hello | sdrtool frame | sdrtool ofdm-tx -o hello.cf32"),
    (
        "A wider transform, with a comb of pilots",
        "sdrtool frame --test 5 | sdrtool ofdm-tx --fft 256 --pilot-spacing 5 -o comb.cf32",
    ),
    (
        "Two streams from two antennas",
        "sdrtool frame --test 5 | sdrtool ofdm-tx --tx-antennas 2 --mimo multiplex -o two.npy",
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

    settings.require_waveform("ofdm", COMMAND.name)
    refuse_unused_options(settings)
    standard = sent_standard(settings, is_received=False)
    if settings[GAP] < standard.least_gap:
        raise SdrtoolError(
            "with so few carriers, data passes for this preamble: "
            f"give --gap {standard.least_gap} or more, or --preamble pn"
        )
    modulator = _modulator(standard)
    if not settings[BARE_INPUT]:
        return Guarded(Transmitter(modulator, settings[GAP]), COMMAND.name, settings)
    if BARE_SYMBOLS not in standard.bit_formats:
        raise SdrtoolError(f"--bare: {standard.description} carry only their own frames")
    return BareTransmitter(modulator, settings[GAP])


def _modulator(standard: Standard) -> Modulator:
    if len(standard.senders) == 1:
        from sdrtool.ofdm.transmitter import OfdmModulator

        return OfdmModulator(standard)
    from sdrtool.ofdm.two_senders import TwoSenderModulator, TwoSenderOfdm

    assert isinstance(standard, TwoSenderOfdm)
    return TwoSenderModulator(standard)


COMMAND = StageCommand(
    name="ofdm-tx",
    manual=Manual(WAVEFORMS, _TEXT, _EXAMPLES),
    options=(*WAVEFORM_OPTIONS, *ANTENNA_OPTIONS, GAP, BARE_INPUT),
    build=build,
    takes_symbols=True,
)
