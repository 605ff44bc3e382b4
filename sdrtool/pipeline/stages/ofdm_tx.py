from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.pipeline.frame_options import BARE_INPUT, GAP
from sdrtool.pipeline.spec import Settings, StageSpec
from sdrtool.pipeline.waveforms.ofdm import WAVEFORM_OPTIONS, build_waveform

if TYPE_CHECKING:
    from sdrtool.stage import Stage


def build(settings: Settings) -> Stage:
    from sdrtool.framing.bare import BareSender
    from sdrtool.ofdm.transmitter import OfdmTransmitter
    from sdrtool.pipeline.guard import Guarded

    settings.require_waveform("ofdm", SPEC.name)
    transmitter = OfdmTransmitter(build_waveform(settings), settings[GAP])
    if settings[BARE_INPUT]:
        return BareSender(transmitter)
    return Guarded(transmitter, SPEC.name, settings)


SPEC = StageSpec("ofdm-tx", (*WAVEFORM_OPTIONS, GAP, BARE_INPUT), build)
