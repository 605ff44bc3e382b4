from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.pipeline.frame_options import JSON, MESSAGE_IDS
from sdrtool.pipeline.spec import Option, Settings, StageSpec
from sdrtool.pipeline.values import FLAG, PATH, integer

if TYPE_CHECKING:
    from sdrtool.stage import Stage

FRAMES = Option(
    "frames",
    integer(0, 1e15),
    None,
    "Frames sent, repeats included. Default: judged from the sequence numbers heard.",
)
ID = Option("id", MESSAGE_IDS, None, "Count this message ID. Default: the first heard.", ("frame",))
REFERENCE = Option("reference", PATH, None, "The file that was sent. Default: the test pattern.")
BARE = Option("bare", FLAG, False, "Read plain bits, a byte each, that repeat the --reference.")


def build(settings: Settings) -> Stage:
    if settings[BARE]:
        from sdrtool.measure.pattern import PatternCounter, read_pattern

        if not settings[REFERENCE]:
            raise SdrtoolError("--bare needs --reference, the file that holds the pattern")
        return PatternCounter(read_pattern(settings[REFERENCE]), settings[JSON])

    from sdrtool.measure.counter import BerConfig, ErrorCounter
    from sdrtool.pipeline.guard import Guarded

    config = BerConfig(settings[JSON], settings[FRAMES], settings[ID], settings[REFERENCE])
    return Guarded(ErrorCounter(config), SPEC.name, settings)


SPEC = StageSpec("ber", (JSON, FRAMES, ID, REFERENCE, BARE), build, reports=True)
