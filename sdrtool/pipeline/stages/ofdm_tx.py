from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.pipeline.frame_options import GAP
from sdrtool.pipeline.spec import Option, Settings, StageSpec
from sdrtool.pipeline.values import FLAG
from sdrtool.pipeline.waveforms.ofdm import WAVEFORM_OPTIONS, build_waveform

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_BARE_BURST_SYMBOLS = 4096

BARE = Option("bare", FLAG, False, "Take payload symbols alone, and send 4096 in each burst.")


def build(settings: Settings) -> Stage:
    from sdrtool.framing.bare import BareSender
    from sdrtool.ofdm.transmitter import OfdmTransmitter
    from sdrtool.pipeline.guard import Guarded

    settings.require_waveform("ofdm", SPEC.name)
    transmitter = OfdmTransmitter(build_waveform(settings), settings[GAP])
    if settings[BARE]:
        return BareSender(transmitter, _BARE_BURST_SYMBOLS)
    return Guarded(transmitter, SPEC.name, settings)


SPEC = StageSpec("ofdm-tx", (*WAVEFORM_OPTIONS, GAP, BARE), build)
