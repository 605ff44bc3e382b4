from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.pipeline.frame_options import GAP
from sdrtool.pipeline.spec import Option, Settings, StageSpec
from sdrtool.pipeline.values import FLAG
from sdrtool.pipeline.waveforms.spread import WAVEFORM_OPTIONS, checked_rate_hz, config_of

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_BARE_BURST_SYMBOLS = 512  # the receiver can't track the carrier on symbols of unknown kind

BARE = Option("bare", FLAG, False, "Take payload symbols alone, and send 512 in each burst.")


def build(settings: Settings) -> Stage:
    from sdrtool.framing.bare import BareSender
    from sdrtool.pipeline.guard import Guarded
    from sdrtool.spread.transmitter import Spreader

    settings.require_waveform("spread", SPEC.name)
    spreader = Spreader(config_of(settings), settings[GAP])
    stage: Stage = BareSender(spreader, _BARE_BURST_SYMBOLS)
    if not settings[BARE]:
        stage = Guarded(spreader, SPEC.name, settings)
    stage.output_rate_hz = checked_rate_hz(settings)
    return stage


SPEC = StageSpec("spread", (*WAVEFORM_OPTIONS, GAP, BARE), build)
