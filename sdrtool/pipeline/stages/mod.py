from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from sdrtool.pipeline.frame_options import BARE_INPUT, GAP, SCHEME_NAMES
from sdrtool.pipeline.spec import Option, Settings, StageSpec
from sdrtool.pipeline.values import FLAG, number
from sdrtool.pipeline.waveforms import carrier

if TYPE_CHECKING:
    from sdrtool.stage import Stage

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


def build(settings: Settings) -> Stage:
    from sdrtool.dsp.constellations import SCHEMES
    from sdrtool.framing.symbols import Remapper
    from sdrtool.pipeline.guard import Guarded

    scheme = SCHEMES.get(settings[SCHEME])
    is_carrier = settings.link and settings.link.waveform == "carrier"
    sps = settings[SPS] or (carrier.USUAL_SPS[0] if is_carrier else 1)
    if sps == 1:
        shaping = carrier.ROLLOFF, *_BURST_OPTIONS, BARE_INPUT, CONTINUOUS
        settings.refuse(*shaping, because="needs --sps 2 or more")
        return Guarded(Remapper(scheme), SPEC.name, settings)

    from sdrtool.carrier.transmitter import BurstTransmitter, PulseShaper
    from sdrtool.framing.bare import BareSender

    settings.require_waveform("carrier", "mod --sps")
    config = carrier.burst_config(settings, sps)
    if settings[CONTINUOUS]:
        settings.refuse(SCHEME, *_BURST_OPTIONS, because="is for frames, and --continuous has none")
        return PulseShaper(config)
    transmitter = BurstTransmitter(config, carrier.gap_samples(settings, config.sps), scheme)
    if settings[BARE_INPUT]:
        settings.refuse(SCHEME, because="is for frames, and --bare takes symbols as they are")
        return BareSender(transmitter)
    return Guarded(transmitter, SPEC.name, settings)


SPEC = StageSpec(
    "mod", (SCHEME, SPS, carrier.ROLLOFF, *_BURST_OPTIONS, BARE_INPUT, CONTINUOUS), build
)
