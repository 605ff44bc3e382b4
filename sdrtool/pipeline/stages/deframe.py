from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.pipeline.frame_options import MESSAGE_IDS
from sdrtool.pipeline.spec import Option, Settings, StageSpec
from sdrtool.pipeline.values import FLAG

if TYPE_CHECKING:
    from sdrtool.stage import Stage

ID = Option("id", MESSAGE_IDS, None, "Take only this message ID. Default: all.", ("frame",))
ONCE = Option("once", FLAG, False, "End after the first whole message.")
PCAP = Option("pcap", FLAG, False, "Write Wi-Fi frames, with their FCS, as a radiotap capture.")
KEEP_BAD = Option("keep-bad", FLAG, False, "With --pcap, keep frames that fail their FCS, flagged.")


def build(settings: Settings) -> Stage:
    from sdrtool.framing.deframer import DeframeConfig, Deframer
    from sdrtool.pipeline.guard import Guarded

    if not settings[PCAP]:
        settings.refuse(KEEP_BAD, because="needs --pcap, where a bad frame can be flagged")
    config = DeframeConfig(settings[ID], settings[ONCE], settings[PCAP], settings[KEEP_BAD])
    return Guarded(Deframer(config), SPEC.name, settings)


SPEC = StageSpec("deframe", (ID, ONCE, PCAP, KEEP_BAD), build, reports=True)
