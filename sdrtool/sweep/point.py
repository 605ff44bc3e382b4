"""The batches of one point, and the rule that ends them.

Batch k's size and seed are fixed in advance, and a point ends with the first k batches that meet
the rule. So the result does not depend on which batches ran first, where, or how often. Stored
journals know a batch by its size and seed, so neither may change between releases.
"""

from __future__ import annotations

import hashlib
import json
import math
from collections import Counter

from sdrtool.frozen import frozen
from sdrtool.measure.results import COUNT_KEYS, FIRST_KEYS, THEORY_KEY, Result, merge
from sdrtool.sweep.batch import Batch
from sdrtool.sweep.grid import Point
from sdrtool.sweep.model import PointModel
from sdrtool.sweep.template import Template

# Batches double in size, so a noisy point ends soon and a clean one needs few of them.
_FIRST_BATCH_BITS = 1 << 17
_MAX_DOUBLINGS = 6
# More of the same fade would tell nothing new, so these batches never grow.
_STATIC_FADE_BATCH_BITS = 1 << 15
# Where errors may hang together, only whole batches are known to be independent. So there are
# this many of each size, and never fewer in all.
_BATCHES_PER_SIZE = 8
# A point is given up when this many frames have been sent and none received.
_MAX_LOST_FRAMES = 200


@frozen
class StoppingRule:
    """A point ends when it has both counts of errors, or else at `max_bits`."""

    min_errors: int
    min_frame_errors: int
    max_bits: int

    def has_enough(self, bit_errors: float, frame_errors: float) -> bool:
        return bit_errors >= self.min_errors and frame_errors >= self.min_frame_errors


def _batch_seed(sweep_seed: int, point: Point, index: int) -> int:
    """63 bits that depend on the point's values, so that adding a point changes no other."""
    text = json.dumps([sweep_seed, sorted(point.items()), index])
    digest = hashlib.blake2b(text.encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 1


class PointRun:
    """Plans one point's batches, and counts their results in order until the rule is met."""

    def __init__(
        self, template: Template, point: Point, model: PointModel, rule: StoppingRule, seed: int
    ) -> None:
        self.point = point
        self.model = model
        self.result: Result | None = None  # It is set when the point has ended.
        self.totals: Counter[str] = Counter()
        self._template = template
        self._rule = rule
        self._seed = seed
        self._batches_per_size = 1 if model.has_independent_frames else _BATCHES_PER_SIZE
        self._frames_left = self._frames_for(rule.max_bits)
        self._planned_batches = 0
        self._planned_frames = 0
        self._counted: list[Result] = []
        self._early: dict[int, Result] = {}  # These wait for a batch with a lower number.

    @property
    def can_plan(self) -> bool:
        return self.result is None and self._frames_left > 0

    @property
    def pending(self) -> int:
        """How many batches have been planned and not yet counted."""
        return self._planned_batches - len(self._counted)

    @property
    def needs_more(self) -> bool:
        """Whether the batches under way are unlikely to end it. This only guides the order."""
        if not self.pending or self._planned_batches < self._batches_per_size:
            return True
        sent = self.totals["frames_sent"]
        growth = self._planned_frames / sent if sent else math.inf
        # One error is added, so that a count of none still forecasts some.
        return not self._rule.has_enough(
            bit_errors=growth * (self.totals["bit_errors"] + 1),
            frame_errors=growth * (self.totals["frame_errors"] + 1),
        )

    def plan(self) -> tuple[int, Batch]:
        """The next batch, after its number."""
        index = self._planned_batches
        frames = self._next_frames()
        self._planned_batches += 1
        self._planned_frames += frames
        self._frames_left -= frames
        seed = _batch_seed(self._seed, self.point, index)
        return index, Batch(self._template, self.point, frames, seed)

    def add(self, index: int, result: Result) -> None:
        """Take the result of the batch with this number. Results may come in any order."""
        self._early[index] = result
        while self.result is None and len(self._counted) in self._early:
            next_result = self._early.pop(len(self._counted))
            self._counted.append(next_result)
            self.totals.update({key: next_result[key] for key in COUNT_KEYS})
            if self._has_ended():
                self.result = merge(self._counted)

    def row(self) -> Result:
        """The columns of a point that has ended, in the table's order."""
        assert self.result
        # Newer columns go last, so that the others keep their numbers.
        first = {key: self.result[key] for key in FIRST_KEYS}
        return {**first, THEORY_KEY: self.model.theory_ber(self.result), **self.result}

    def _next_frames(self) -> int:
        return min(self._frames_for(self._batch_bits(self._planned_batches)), self._frames_left)

    def _frames_for(self, bits: int) -> int:
        """How many frames hold so many bits, rounded up."""
        return -(-bits // self.model.payload_bits)

    def _batch_bits(self, index: int) -> int:
        if self.model.has_static_fade:
            return _STATIC_FADE_BATCH_BITS
        return _FIRST_BATCH_BITS << min(index // self._batches_per_size, _MAX_DOUBLINGS)

    def _is_exhausted(self) -> bool:
        has_more = self._frames_left or self.pending
        return self.totals["bits"] >= self._rule.max_bits or not has_more

    def _is_given_up(self) -> bool:
        has_lost_all = not self.totals["frames"] and self.totals["frames_sent"] >= _MAX_LOST_FRAMES
        return has_lost_all and len(self._counted) >= self._batches_per_size

    def _has_ended(self) -> bool:
        rule = self._rule
        totals = self.totals
        if self._is_exhausted() or self._is_given_up():
            return True
        if len(self._counted) < self._batches_per_size:
            return False
        if not rule.has_enough(totals["bit_errors"], totals["frame_errors"]):
            return False
        if self.model.has_independent_frames:
            return True
        # Frames in one fade are not separate trials, so as many batches must have errors.
        with_errors = [result for result in self._counted if result["bit_errors"]]
        return len(with_errors) >= min(rule.min_frame_errors, _BATCHES_PER_SIZE)


class InspectionRun(PointRun):
    """A point of a template that ends with `info`. It is one batch, of the rule's `max_bits`."""

    def add(self, index: int, result: Result) -> None:
        self.result = result

    def row(self) -> Result:
        assert self.result
        return self.result

    def _batch_bits(self, index: int) -> int:
        return self._rule.max_bits
