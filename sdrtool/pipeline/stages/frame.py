from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.pipeline.frame_options import FEC, MESSAGE_IDS, SCHEME, SIZE
from sdrtool.pipeline.spec import Option, Settings, StageSpec
from sdrtool.pipeline.values import FLAG, Value, integer

if TYPE_CHECKING:
    from sdrtool.stage import Stage


def _parse_repeats(written: object) -> int | str:
    forever = str(written).strip().lower() == "forever"
    return "forever" if forever else integer(1, 1e15).parse(written)


TEST = Option("test", integer(0, 2**32), None, "Read nothing, and send N test frames for ber.")
ID = Option(
    "id", MESSAGE_IDS, None, "Message ID. Default: a hash of the data; 0 with --test.", ("frame",)
)
REPEAT = Option(
    "repeat", Value("N|forever", _parse_repeats), 1, "Times to send the message.", ("frame",)
)
LINES = Option("lines", FLAG, False, "Send each line at once, in a frame of its own.", ("frame",))


def build(settings: Settings) -> Stage:
    from sdrtool.dsp.constellations import SCHEMES
    from sdrtool.fec import CODES
    from sdrtool.framing.framer import FOREVER, FrameConfig, make_framer

    repeats = settings[REPEAT]
    config = FrameConfig(
        scheme=SCHEMES[settings[SCHEME]],
        code=CODES[settings[FEC]],
        payload_bytes=settings[SIZE],
        message_id=settings[ID],
        test_frames=settings[TEST],
        repeats=FOREVER if repeats == "forever" else repeats,
        lines=settings[LINES],
    )
    return make_framer(config)


SPEC = StageSpec("frame", (SIZE, FEC, SCHEME, TEST, ID, REPEAT, LINES), build, reads_samples=False)
