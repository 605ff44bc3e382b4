from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.pipeline.frame_options import SCHEME
from sdrtool.pipeline.spec import Option, Settings, StageSpec
from sdrtool.pipeline.values import FLAG

if TYPE_CHECKING:
    from sdrtool.stage import Stage

BITS = Option("bits", FLAG, False, "Write the payload's channel bits, a byte each.")
LLR = Option("llr", FLAG, False, "Write their log-likelihood ratios: float32, positive for 0.")
BARE = Option("bare", FLAG, False, "Take symbols alone, such as those of sync --continuous.")


def build(settings: Settings) -> Stage:
    from sdrtool.framing.symbols import Demodulator
    from sdrtool.pipeline.guard import Guarded

    if settings[BITS] and settings[LLR]:
        raise SdrtoolError("give --bits or --llr, not both")
    if settings[BARE]:
        from sdrtool.carrier.slicer import Slicer
        from sdrtool.dsp.constellations import SCHEMES

        output = "bits" if settings[BITS] else "llr" if settings[LLR] else "symbols"
        return Slicer(SCHEMES[settings[SCHEME]], output)
    settings.refuse(SCHEME, because="needs --bare: frames name their own")
    stage = Demodulator("bits" if settings[BITS] else "llr" if settings[LLR] else "frames")
    return Guarded(stage, SPEC.name, settings)


SPEC = StageSpec("demod", (BITS, LLR, BARE, SCHEME), build, reports=True)
