from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.pipeline.frame_options import BARE_INPUT, GAP
from sdrtool.pipeline.spec import Settings, StageSpec
from sdrtool.pipeline.waveforms.ofdm import WAVEFORM_OPTIONS, build_waveform, refuse_unused_options

if TYPE_CHECKING:
    from sdrtool.stage import Stage


def build(settings: Settings) -> Stage:
    from sdrtool.framing.bare import BareSender
    from sdrtool.framing.bit_formats import BARE_SYMBOLS
    from sdrtool.ofdm.transmitter import OfdmTransmitter
    from sdrtool.pipeline.guard import Guarded

    settings.require_waveform("ofdm", SPEC.name)
    refuse_unused_options(settings)
    waveform = build_waveform(settings)
    transmitter = OfdmTransmitter(waveform, settings[GAP])
    if settings[BARE_INPUT]:
        if BARE_SYMBOLS not in waveform.bit_formats:
            raise SdrtoolError(f"--bare: {waveform.description} carry only their own frames")
        return BareSender(transmitter)
    return Guarded(transmitter, SPEC.name, settings)


SPEC = StageSpec("ofdm-tx", (*WAVEFORM_OPTIONS, GAP, BARE_INPUT), build)
