"""A recording's annotations, placed in the file's own samples and around its centre frequency."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from sdrtool.io.capture import START_KEY, Labels
from sdrtool.io.relabel import COUNT_KEY, EDGE_KEYS, Timeline, as_number, move_labels
from sdrtool.stage import SignalMap

LABEL_KEY = "core:label"
COMMENT_KEY = "core:comment"
_NUMBER_KEY = "sdrtool:number"
_LONGEST_TEXT = 200


class Annotation(NamedTuple):
    start: int
    stop: int | None  # None stands for the end of the recording.
    band_hz: tuple[float, float] | None  # The edges are offsets from the centre frequency.
    label: str
    comment: str


def annotations_of(labels: Labels) -> dict[int, Annotation]:
    """Those that have a valid place, each by its number in the metadata, from 0."""
    numbered = [{**it, _NUMBER_KEY: number} for number, it in enumerate(labels.annotations)]
    moved = move_labels(replace(labels, annotations=numbered), SignalMap(keeps_centre=False), None)
    timeline = Timeline(labels)
    result = {}
    for item in moved.labels.annotations:
        start = item[START_KEY]
        count = as_number(item.get(COUNT_KEY))
        # With no count, an annotation lasts to the end of its capture.
        stop = timeline.ends[timeline.segment_at(start)] if count is None else start + count
        low_hz, high_hz = (as_number(item.get(key)) for key in EDGE_KEYS)
        result[item[_NUMBER_KEY]] = Annotation(
            start=start,
            stop=None if math.isinf(stop) else int(stop),
            band_hz=None if low_hz is None or high_hz is None else (low_hz, high_hz),
            label=_one_line(item.get(LABEL_KEY) or item.get("core:description")),
            comment=_one_line(item.get(COMMENT_KEY)),
        )
    return result


def _one_line(text: object) -> str:
    """Somebody's text, without what would break a line or steer a terminal."""
    letters = str(text or "")[:_LONGEST_TEXT]
    return "".join(it if it.isprintable() else " " for it in letters)
