from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from sdrtool.options.command import WAVEFORMS, Manual, StageCommand
from sdrtool.options.own_coding import scheme_of
from sdrtool.options.own_values import or_points
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import BARE_INPUT, GAP, SCHEME_NAMES
from sdrtool.options.values import FLAG, number
from sdrtool.options.waveforms import carrier
from sdrtool.options.waveforms.own import OWN_WAVEFORM, own_waveform

if TYPE_CHECKING:
    from sdrtool.burst.waveform import Modulator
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


# It is not read from the link. Frames already come in that scheme, or in one that overrode it.
SCHEME = Option(
    "scheme", or_points(SCHEME_NAMES), None, "Constellation. Default: as the frames came."
)
SPS = replace(
    carrier.SPS,
    value=number("", 1, 1e4),
    help=f"Samples a symbol, up to {carrier.MAX_BURST_SPS}; above 1 it writes samples. "
    f"Default: 1; {carrier.DEFAULT_SPS} with a [carrier] link.",
)
CONTINUOUS = Option("continuous", FLAG, False, "Take bare symbols, and only shape them.")
_GAP = replace(GAP, help=f"{GAP.help} By default at least {carrier.GAP_SYMBOLS} symbols.")
_BURST_OPTIONS = (carrier.PREAMBLE, carrier.PILOT_PERIOD, _GAP)
_SHAPING_OPTIONS = (carrier.ROLLOFF, *_BURST_OPTIONS, BARE_INPUT, CONTINUOUS)


def build(settings: Settings) -> Stage:
    from sdrtool.burst.plain_frames import PlainFrames

    unused = SPS, carrier.ROLLOFF, carrier.PREAMBLE, carrier.PILOT_PERIOD, CONTINUOUS
    if own := own_waveform(settings, unused):
        return _burst_transmitter(settings, own, settings[GAP])

    has_carrier_link = settings.link and settings.link.waveform == "carrier"
    sps = settings[SPS] or (carrier.DEFAULT_SPS if has_carrier_link else 1)
    if sps == 1:
        settings.refuse(*_SHAPING_OPTIONS, because="needs --sps 2 or more")
        return _frame_transmitter(settings, PlainFrames(), gap=0)
    return _carrier_transmitter(settings, sps)


def _carrier_transmitter(settings: Settings, sps: float) -> Stage:
    """It sends an endless signal, bursts of bare symbols, or bursts of frames."""
    from sdrtool.carrier.transmitter import CarrierModulator, PulseShaper

    settings.require_waveform("carrier", "mod --sps")
    config = carrier.burst_config(settings, sps)
    if settings[CONTINUOUS]:
        settings.refuse(SCHEME, *_BURST_OPTIONS, because="is for frames, and --continuous has none")
        return PulseShaper(config)

    modulator = CarrierModulator(config)
    gap = carrier.gap_samples(settings, config.sps)
    return _burst_transmitter(settings, modulator, gap)


def _burst_transmitter(settings: Settings, modulator: Modulator, gap: int) -> Stage:
    from sdrtool.burst.stages import BareTransmitter

    if settings[BARE_INPUT]:
        settings.refuse(SCHEME, because="is for frames, and --bare takes symbols as they are")
        return BareTransmitter(modulator, gap)
    return _frame_transmitter(settings, modulator, gap)


def _frame_transmitter(settings: Settings, modulator: Modulator, gap: int) -> Stage:
    from sdrtool.burst.stages import Transmitter
    from sdrtool.diagnose.guard import Guarded

    scheme = scheme_of(settings, SCHEME) if settings.is_given(SCHEME) else None
    transmitter = Transmitter(modulator, gap, scheme)
    return Guarded(transmitter, COMMAND.name, settings)


COMMAND = StageCommand(
    name="mod",
    manual=Manual(WAVEFORMS, _TEXT, _EXAMPLES),
    options=(SCHEME, SPS, *_SHAPING_OPTIONS, OWN_WAVEFORM),
    build=build,
    takes_symbols=True,
)
