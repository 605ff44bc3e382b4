from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from sdrtool.options.command import WAVEFORMS, Manual, StageCommand
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import BARE_INPUT, GAP, SCHEME_NAMES
from sdrtool.options.values import FLAG, number
from sdrtool.options.waveforms import carrier
from sdrtool.options.waveforms.own import OWN_WAVEFORM, own_waveform

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_TEXT = """Change frames' constellation, or send them on a single carrier.

At one sample a symbol it regroups each payload's bits and rebuilds the header. The code stays as
it was.

With --sps it writes a burst of root-raised-cosine pulses for each frame: a preamble, then header
and payload with pilots among them. sync is the receiver. With --continuous it shapes the symbols
that it is given and adds nothing, as sync --continuous expects.
"""

_EXAMPLES = [
    ("Send in 16-QAM", "echo hello | sdrtool frame | sdrtool mod --scheme 16qam | sdrtool deframe"),
    (
        "A single carrier through an echo and a carrier offset",
        "echo hello | sdrtool frame | sdrtool mod --sps 4 |\n"
        "  sdrtool channel --snr 15 --cfo 9k --taps 1,0,0,0.5j | sdrtool sync | sdrtool deframe",
    ),
]


# Not read from the link: the frames already come in the link's scheme, or in one that overrode it.
SCHEME = Option("scheme", SCHEME_NAMES, None, "Constellation. Default: as the frames came.")
SPS = replace(
    carrier.SPS,
    value=number("", 1, 1e4),
    help=f"Samples a symbol, up to {carrier.MAX_BURST_SPS}; above 1 it writes samples. "
    f"Default: 1; {carrier.USUAL_SPS[0]} with a [carrier] link.",
)
CONTINUOUS = Option("continuous", FLAG, False, "Take bare symbols, and only shape them.")
_GAP = replace(GAP, help=f"{GAP.help} By default at least {carrier.GAP_SYMBOLS} symbols.")
_BURST_OPTIONS = (carrier.PREAMBLE, carrier.PILOT_PERIOD, _GAP)
_BARE_BURST_SYMBOLS = 4096


def build(settings: Settings) -> Stage:
    from sdrtool.burst.plain_frames import PlainFrames
    from sdrtool.burst.stages import BareTransmitter, Transmitter
    from sdrtool.diagnose.guard import Guarded
    from sdrtool.dsp.constellations import SCHEMES

    scheme = SCHEMES.get(settings[SCHEME])
    unused = SPS, carrier.ROLLOFF, carrier.PREAMBLE, carrier.PILOT_PERIOD, BARE_INPUT, CONTINUOUS
    if own := own_waveform(settings, unused):
        return Guarded(Transmitter(own, settings[GAP], scheme), COMMAND.name, settings)

    is_carrier = settings.link and settings.link.waveform == "carrier"
    sps = settings[SPS] or (carrier.USUAL_SPS[0] if is_carrier else 1)
    if sps == 1:
        shaping = carrier.ROLLOFF, *_BURST_OPTIONS, BARE_INPUT, CONTINUOUS
        settings.refuse(*shaping, because="needs --sps 2 or more")
        return Guarded(Transmitter(PlainFrames(), gap=0, scheme=scheme), COMMAND.name, settings)

    from sdrtool.carrier.transmitter import CarrierModulator, PulseShaper

    settings.require_waveform("carrier", "mod --sps")
    config = carrier.burst_config(settings, sps)
    if settings[CONTINUOUS]:
        settings.refuse(SCHEME, *_BURST_OPTIONS, because="is for frames, and --continuous has none")
        return PulseShaper(config)
    modulator = CarrierModulator(config)
    gap = carrier.gap_samples(settings, config.sps)
    if settings[BARE_INPUT]:
        settings.refuse(SCHEME, because="is for frames, and --bare takes symbols as they are")
        return BareTransmitter(modulator, gap, _BARE_BURST_SYMBOLS)
    return Guarded(Transmitter(modulator, gap, scheme), COMMAND.name, settings)


COMMAND = StageCommand(
    name="mod",
    manual=Manual(WAVEFORMS, _TEXT, _EXAMPLES),
    options=(SCHEME, SPS, carrier.ROLLOFF, *_BURST_OPTIONS, BARE_INPUT, CONTINUOUS),
    python_options=(OWN_WAVEFORM,),
    build=build,
)
