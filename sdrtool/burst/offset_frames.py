"""`sync` on frames at one sample a symbol: it takes out their DC, level and carrier offset."""

from sdrtool.burst.plain_frames import PlainFrames

DEFAULT_OFFSET = 0.013


class OffsetFrames(PlainFrames):
    """TEMPORARY: this stub corrects no offset."""

    receiver = "sync"

    def __init__(self, max_offset: float) -> None:
        self._max_offset = max_offset
