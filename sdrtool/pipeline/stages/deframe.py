from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.pipeline.frame_options import MESSAGE_IDS
from sdrtool.pipeline.spec import Option, Settings, StageSpec
from sdrtool.pipeline.values import FLAG

if TYPE_CHECKING:
    from sdrtool.stage import Stage

ID = Option("id", MESSAGE_IDS, None, "Take only this message ID. Default: all.", ("frame",))
ONCE = Option("once", FLAG, False, "End after the first whole message.")


def build(settings: Settings) -> Stage:
    from sdrtool.framing.deframer import DeframeConfig, Deframer
    from sdrtool.pipeline.guard import Guarded

    return Guarded(Deframer(DeframeConfig(settings[ID], settings[ONCE])), SPEC.name, settings)


SPEC = StageSpec("deframe", (ID, ONCE), build, reports=True)
