from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.pipeline.frame_options import JSON
from sdrtool.pipeline.spec import Settings, StageSpec
from sdrtool.pipeline.waveforms.spread import FAMILY_OPTIONS, family_of

if TYPE_CHECKING:
    from sdrtool.stage import Stage


def build(settings: Settings) -> Stage:
    from sdrtool.spread.properties import CodeTable

    return CodeTable(family_of(settings), settings[JSON])


SPEC = StageSpec("codes", (*FAMILY_OPTIONS, JSON), build, reads_samples=False)
