from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.pipeline.spec import Option, Settings, StageSpec
from sdrtool.pipeline.values import FLAG

if TYPE_CHECKING:
    from sdrtool.stage import Stage

BITS = Option("bits", FLAG, False, "Write the payload's channel bits, a byte each.")
LLR = Option("llr", FLAG, False, "Write their log-likelihood ratios: float32, positive for 0.")


def build(settings: Settings) -> Stage:
    from sdrtool.framing.symbols import Demodulator
    from sdrtool.pipeline.guard import Guarded

    if settings[BITS] and settings[LLR]:
        raise SdrtoolError("give --bits or --llr, not both")
    stage = Demodulator("bits" if settings[BITS] else "llr" if settings[LLR] else "frames")
    return Guarded(stage, SPEC.name, settings)


SPEC = StageSpec("demod", (BITS, LLR), build, reports=True)
