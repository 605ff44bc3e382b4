"""Moving a capture's labels with its signal, by what a stage says in its `SignalMap`."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence, Set
from dataclasses import replace
from typing import Any, NamedTuple

from sdrtool.errors import counted
from sdrtool.io.capture import FREQUENCY_KEY, START_KEY, TIME_KEY, Label, Labels
from sdrtool.stage import SignalMap

JsonObject = dict[str, Any]
Band = tuple[float, float]

COUNT_KEY = "core:sample_count"
EDGE_KEYS = ("core:freq_lower_edge", "core:freq_upper_edge")
_OFFSET_KEY = "core:offset"
_STREAM_INDEX_KEY = "core:global_index"
_LARGEST_NUMBER = 2**63  # SigMF allows no larger index.
_DECIMALS = 6  # Rounding to these takes out the error of sums in floating point.


class Moved(NamedTuple):
    labels: Labels
    lost: list[str]  # Each names something that could not be carried on.


def move_labels(labels: Labels, where: SignalMap | None, rate_hz: float | None) -> Moved:
    """The labels of a stage's output. `rate_hz` is its input's, or None if nobody gave one."""
    if where == SignalMap():
        return Moved(labels, [])
    if where is None or not where.keeps_places:
        kept = Labels(frequency_hz=labels.frequency_hz if where else None)
        return Moved(kept, names_of_lost(labels, kept.kinds()))
    return _Mover(labels, where, rate_hz).moved()


def names_of_lost(labels: Labels, kept: Set[Label]) -> list[str]:
    """All that `labels` has beyond `kept`, as a message names it. The rate is left to callers."""
    lost = labels.kinds() - kept - {Label.RATE}
    return [
        counted(len(labels.annotations), "annotation") if kind is Label.ANNOTATIONS else kind.value
        for kind in Label
        if kind in lost
    ]


def mixed_labels(inputs: Sequence[Labels], rate_hz: float | None) -> Moved:
    """The labels of a sum: every input's annotations, and whatever else the inputs agree on."""
    frequencies_hz = {
        segment.get(FREQUENCY_KEY) for labels in inputs for segment in labels.segments()
    } - {None}
    common_hz = as_number(frequencies_hz.pop()) if len(frequencies_hz) == 1 else None
    # An input that has only a frequency has no say in the captures, if that is the common one.
    telling = {Label.TIME, Label.CAPTURES} | ({Label.FREQUENCY} if common_hz is None else set())
    captures = _agreed([it.segments() for it in inputs if it.kinds() & telling])
    fields = _agreed([it.fields for it in inputs if Label.FIELDS in it.kinds()])
    total = Labels(frequency_hz=common_hz, fields=fields or {}, captures=captures or [])
    lost = []
    for labels in inputs:
        # A band is written from the centre of the sum, which may differ from the input's.
        keeps_centre = common_hz is not None or labels.segments() == captures
        mover = _Mover(labels, SignalMap(centre_hz=common_hz, keeps_centre=keeps_centre), rate_hz)
        total.annotations += mover.annotations()
        lost += mover.lost_annotations()
    total.annotations.sort(key=lambda annotation: annotation[START_KEY])
    for labels in inputs:
        lost += names_of_lost(replace(labels, annotations=[]), total.kinds())
    return Moved(total, list(dict.fromkeys(lost)))


def _agreed(values: list[Any]) -> Any:
    """The value that all of them have, or None."""
    return values[0] if values and all(value == values[0] for value in values) else None


def as_number(value: Any) -> float | None:
    """A JSON value as a number, which may stand in quotes, or None if it is none."""
    try:
        number = value if type(value) is int else float(value)
    except (TypeError, ValueError):
        return None
    return number if abs(number) < _LARGEST_NUMBER else None


class Timeline:
    """A recording's captures in order, with their starts in the file's own samples."""

    def __init__(self, labels: Labels) -> None:
        self.segments = sorted(labels.segments(), key=lambda it: as_number(it[START_KEY]) or 0)
        starts = [as_number(segment[START_KEY]) or 0 for segment in self.segments]
        # core:offset is the index of the file's first sample, but not every writer counts from it.
        offset = as_number(labels.fields.get(_OFFSET_KEY)) or 0
        self.offset = offset if starts[0] >= offset else 0
        self.starts = [start - self.offset for start in starts]
        self.ends = [*self.starts[1:], math.inf]
        self.centres_hz = [as_number(segment.get(FREQUENCY_KEY)) for segment in self.segments]

    def segment_at(self, sample: float) -> int:
        return max(bisect_right(self.starts, sample) - 1, 0)

    def centre_hz_at(self, sample: float) -> float | None:
        return self.centres_hz[self.segment_at(sample)]


class _Mover:
    """Applies one map to the captures and annotations of one recording."""

    def __init__(self, labels: Labels, where: SignalMap, rate_hz: float | None) -> None:
        self._labels = labels
        self._where = where
        self._rate_hz = rate_hz
        self._stop = math.inf if where.stop is None else where.stop
        self._timeline = Timeline(labels)
        self._dropped: Counter[str] = Counter()  # It counts annotations, by a message's wording.
        self._has_lost_time = False

    def moved(self) -> Moved:
        captures = self._captures()
        frequencies_hz = {capture.get(FREQUENCY_KEY) for capture in captures} - {None}
        labels = Labels(
            frequency_hz=frequencies_hz.pop() if len(frequencies_hz) == 1 else None,
            fields={key: it for key, it in self._labels.fields.items() if key != _OFFSET_KEY},
            captures=captures,
            annotations=self.annotations(),
        )
        lost = self.lost_annotations()
        if self._has_lost_time:
            lost.append(Label.TIME.value)
        old_centres_hz = set(self._timeline.centres_hz) - {None}
        if old_centres_hz and not self._where.keeps_centre:
            lost.append(Label.FREQUENCY.value)
        if len(old_centres_hz) > 1 and self._where.centre_hz is not None:
            lost.append("each capture's own frequency")
        return Moved(labels, lost)

    def annotations(self) -> list[JsonObject]:
        moved = map(self._annotation, self._labels.annotations)
        return [annotation for annotation in moved if annotation is not None]

    def lost_annotations(self) -> list[str]:
        return [text.format(counted(count, "annotation")) for text, count in self._dropped.items()]

    def _place(self, index: float) -> float:
        """Where an input sample leaves. One that was cut off goes to the nearer end."""
        where = self._where
        kept = min(max(index, where.start), self._stop) - where.start
        place = kept * where.scale + where.delay
        return round(place, _DECIMALS)

    def _new_centre_hz(self, old_hz: float | None) -> float | None:
        """A signal that is shifted up lies over a centre frequency that is lower by as much."""
        where = self._where
        if where.centre_hz is not None:
            return where.centre_hz
        return old_hz - where.shift_hz if old_hz is not None and where.keeps_centre else None

    def _captures(self) -> list[JsonObject]:
        first = self._timeline.segment_at(self._where.start)
        # Of several that land on one sample, the last holds.
        by_start = {}
        for index in range(first, len(self._timeline.segments)):
            if index == first or self._timeline.starts[index] < self._stop:
                capture = self._capture(index)
                by_start[capture[START_KEY]] = capture
        return list(by_start.values())

    def _capture(self, index: int) -> JsonObject:
        where = self._where
        capture = dict(self._timeline.segments[index])
        start = self._timeline.starts[index]
        skipped = max(where.start - start, 0)
        # The zeros that a delay puts in front belong to the first capture. Others begin later.
        is_at_front = start <= where.start
        capture[START_KEY] = 0 if is_at_front else math.ceil(self._place(start))
        later = skipped if is_at_front else where.delay / where.scale

        capture.pop(FREQUENCY_KEY, None)
        if (centre_hz := self._new_centre_hz(self._timeline.centres_hz[index])) is not None:
            capture[FREQUENCY_KEY] = centre_hz
        if (stream_index := as_number(capture.get(_STREAM_INDEX_KEY))) is not None:
            capture[_STREAM_INDEX_KEY] = round((stream_index + later) * where.scale)
        if later and TIME_KEY in capture:
            if time := self._time_after(capture.pop(TIME_KEY), later):
                capture[TIME_KEY] = time
            else:
                self._has_lost_time = True
        return capture

    def _time_after(self, time: object, samples: float) -> str | None:
        from fractions import Fraction  # Few runs need these two.

        from sdrtool.io.times import format_time, parse_time

        unix_time = parse_time(time)
        if unix_time is None or not self._rate_hz:
            return None
        return format_time(unix_time + Fraction(samples) / Fraction(self._rate_hz))

    def _annotation(self, old: JsonObject) -> JsonObject | None:
        start = as_number(old.get(START_KEY))
        count = as_number(old.get(COUNT_KEY))
        if start is None or (count or 0) < 0:
            self._dropped["{} with no valid place"] += 1
            return None
        start -= self._timeline.offset
        # With no count, an annotation lasts to the end of its capture.
        segment = self._timeline.segment_at(start)
        end = self._timeline.ends[segment] if count is None else start + count
        if start >= self._stop or (start < self._where.start and end <= self._where.start):
            return None  # It went with the samples that were cut off.

        new = {**old, START_KEY: math.floor(self._place(start))}
        if count is not None:
            new[COUNT_KEY] = math.ceil(self._place(end)) - new[START_KEY] if count else 0
        low_hz, high_hz = (as_number(old.get(key)) for key in EDGE_KEYS)
        if low_hz is None or high_hz is None:
            return new
        if not self._where.keeps_bands:
            self._dropped["the frequency edges of {}"] += 1
            return {key: value for key, value in new.items() if key not in EDGE_KEYS}
        band = self._band((low_hz, high_hz), self._timeline.centres_hz[segment])
        if band is None:
            self._dropped["{} outside the band that is kept"] += 1
            return None
        new.update(zip(EDGE_KEYS, band, strict=True))
        return new

    def _band(self, band: Band, centre_hz: float | None) -> Band | None:
        """The new edges: at RF if the output has a centre frequency, and else at baseband."""
        where = self._where
        middle_hz = sum(band) / 2
        # SigMF asks for edges at RF, but some writers give them from the centre all the same.
        is_at_rf = centre_hz and abs(middle_hz - centre_hz) <= abs(middle_hz)
        origin_hz = centre_hz if centre_hz and is_at_rf else 0
        sign = -1 if where.is_mirrored else 1
        step_hz = where.shift_hz + where.cfo_hz
        if step_hz and self._rate_hz:
            # What passes half the sample rate comes back at the other edge.
            step_hz -= self._rate_hz * round((middle_hz - origin_hz + step_hz) / self._rate_hz)
        low_hz, high_hz = sorted(sign * (edge_hz - origin_hz) + step_hz for edge_hz in band)
        if where.pass_bands_hz:
            passed = [it for it in where.pass_bands_hz if it[0] <= high_hz and low_hz <= it[1]]
            if not passed:
                return None
            low_hz = max(low_hz, passed[0][0])
            high_hz = min(high_hz, passed[-1][1])
        new_origin_hz = self._new_centre_hz(centre_hz) or 0
        return round(low_hz + new_origin_hz, _DECIMALS), round(high_hz + new_origin_hz, _DECIMALS)
