"""The batches of one point, and the rule that ends them.

Batch k's size and seed are fixed in advance, and a point ends with the first k batches that meet
the rule. So the result does not depend on which batches ran first, where, or how often.
"""

from __future__ import annotations

import hashlib
import json
from collections import Counter
from dataclasses import dataclass

from sdrtool.measure.results import COUNT_KEYS, Result, merge
from sdrtool.sweep.batch import Batch
from sdrtool.sweep.grid import Point
from sdrtool.sweep.model import PointModel
from sdrtool.sweep.template import Template
from sdrtool.version import __version__

_FIRST_BITS, _LARGEST_BITS = 1 << 17, 1 << 23
_FROZEN_BITS = 1 << 15  # more of the same fade would tell nothing new, so these never grow
# Where errors may hang together, only whole batches are known to be independent. So there are
# this many of each size, and never fewer in all.
_BATCHES_PER_SIZE = 8
_LOST_FRAMES = 200  # this many lost, and none heard, end a point


@dataclass(frozen=True)
class Rule:
    min_errors: int
    min_frame_errors: int
    max_bits: int


def batch_seed(sweep_seed: int, point: Point, index: int) -> int:
    """63 bits that depend on the point's values, so that adding a point changes no other."""
    text = json.dumps([sweep_seed, sorted(point.items()), index])
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little") >> 1


class PointRun:
    def __init__(
        self, template: Template, point: Point, model: PointModel, rule: Rule, seed: int
    ) -> None:
        self.point, self.model = point, model
        self._template, self._rule, self._seed = template, rule, seed
        self.result: Result | None = None  # set when it has ended
        self.totals: Counter[str] = Counter()
        self._per_size = 1 if model.is_steady else _BATCHES_PER_SIZE
        self._frames_left = -(-rule.max_bits // model.payload_bits)
        self._planned = self._planned_frames = 0
        self._counted: list[Result] = []
        self._early: dict[int, Result] = {}  # those that came before an earlier batch

    @property
    def has_more(self) -> bool:
        return self.result is None and self._frames_left > 0

    @property
    def pending(self) -> int:
        return self._planned - len(self._counted)

    @property
    def needs_more(self) -> bool:
        """Whether the batches under way are unlikely to end it. This only guides the order."""
        if not self.pending or self._planned < self._per_size:
            return True
        sent, totals = self.totals["frames_sent"], self.totals
        growth = self._planned_frames / sent if sent else float("inf")
        errors, frames = (growth * (totals[key] + 1) for key in ("bit_errors", "frame_errors"))
        return errors < self._rule.min_errors or frames < self._rule.min_frame_errors

    def plan(self) -> tuple[int, Batch]:
        """The next batch, and its number."""
        index = self._planned
        bits = min(_FIRST_BITS << min(index // self._per_size, 32), _LARGEST_BITS)
        bits = _FROZEN_BITS if self.model.is_frozen else bits
        frames = min(-(-bits // self.model.payload_bits), self._frames_left)
        self._planned, self._planned_frames = index + 1, self._planned_frames + frames
        self._frames_left -= frames
        seed = batch_seed(self._seed, self.point, index)
        return index, Batch(self._template, self.point, frames, seed, __version__)

    def add(self, index: int, result: Result) -> None:
        self._early[index] = result
        while self.result is None and len(self._counted) in self._early:
            self._counted.append(self._early.pop(len(self._counted)))
            self.totals.update({key: self._counted[-1][key] for key in COUNT_KEYS})
            self.result = self._final_result()

    def _final_result(self) -> Result | None:
        rule, totals, count = self._rule, self.totals, len(self._counted)
        if totals["bits"] >= rule.max_bits or not (self._frames_left or self.pending):
            return merge(self._counted)
        if count < self._per_size:
            return None
        if not totals["frames"] and totals["frames_sent"] >= _LOST_FRAMES:
            return merge(self._counted)
        if totals["bit_errors"] < rule.min_errors or totals["frame_errors"] < rule.min_frame_errors:
            return None
        if self.model.is_steady:
            return merge(self._counted)
        # Frames in one fade are not separate, so ask for as many batches with errors.
        with_errors = sum(bool(result["bit_errors"]) for result in self._counted)
        enough = with_errors >= min(rule.min_frame_errors, _BATCHES_PER_SIZE)
        return merge(self._counted) if enough else None
