from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.pipeline.spec import Option, Settings, StageSpec
from sdrtool.pipeline.values import FLAG
from sdrtool.pipeline.waveforms.spread import FAMILY_OPTIONS, family_of

if TYPE_CHECKING:
    from sdrtool.stage import Stage

JSON = Option("json", FLAG, False, "Print one JSON object.")


def build(settings: Settings) -> Stage:
    from sdrtool.spread.properties import CodeTable

    return CodeTable(family_of(settings), settings[JSON])


SPEC = StageSpec("codes", (*FAMILY_OPTIONS, JSON), build, reads_samples=False)
