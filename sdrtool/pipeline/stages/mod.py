from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.pipeline.frame_options import SCHEME_NAMES
from sdrtool.pipeline.spec import Option, Settings, StageSpec

if TYPE_CHECKING:
    from sdrtool.stage import Stage

# Not read from the link: the frames already come in the link's scheme, or in one that overrode it.
SCHEME = Option("scheme", SCHEME_NAMES, None, "Constellation. Default: as the frames came.")


def build(settings: Settings) -> Stage:
    from sdrtool.dsp.constellations import SCHEMES
    from sdrtool.framing.symbols import Remapper
    from sdrtool.pipeline.guard import Guarded

    return Guarded(Remapper(SCHEMES.get(settings[SCHEME])), SPEC.name, settings)


SPEC = StageSpec("mod", (SCHEME,), build)
