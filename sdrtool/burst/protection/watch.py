"""Looking for evidence cheaply: when to look, and what a glance at a short spectrum shows."""

from __future__ import annotations

import math

from sdrtool.arrays import NEVER
from sdrtool.burst.waveform import Footprint
from sdrtool.kernels.evidence import GLANCE_SAMPLES, Glance, Looks

# After a change, glances are the first of these numbers of samples apart, and then ever further.
_LEAST_INTERVAL = 1024
_USUAL_INTERVAL = 16384
_CALM_INTERVAL = 65536  # It applies once the reviews have become as rare as they get.
_LONGEST_INTERVAL = 1 << 19  # They are this rare if the signal itself keeps looking suspicious.
_LONGEST_OPENING = 4096  # The first look comes after no more samples than this.
_FIRST_REVIEW = 8192
_SECOND_REVIEW_INTERVAL = 16384
_REVIEW_GROWTH = 8
_LONGEST_REVIEW_INTERVAL = 1 << 22
# Noise has a bin so many times its mean once in 3000 glances. A false suspicion only costs time.
_PEAK_RATIO = 14
_DEVIATIONS = 3.5  # The same holds for the density outside our band over that inside.


def glance_for(footprint: Footprint, seeks_tones: bool, seeks_neighbours: bool) -> Glance:
    """Suspects a tone where a bin stands out, and a neighbour where our band is not the densest."""
    reach_bins = min(math.ceil(footprint.reach_cycles * GLANCE_SAMPLES), GLANCE_SAMPLES // 2)
    inside = 2 * reach_bins + 1
    outside = GLANCE_SAMPLES - inside
    # These are the shares of all the power above which each is suspicious.
    peak_share = outside_share = math.inf
    if seeks_tones:
        peak_share = min(_PEAK_RATIO * footprint.peaking / GLANCE_SAMPLES, 0.25)
    if seeks_neighbours and outside > 0:
        ratio = math.exp(_DEVIATIONS * math.sqrt(2 / outside + 2 / inside))
        outside_share = ratio * outside / (ratio * outside + inside)
    return Glance(reach_bins, peak_share, outside_share)


class Schedule:
    """The positions of the looks. Each is a glance, and some are reviews regardless.

    Its `looks` are shared with the kernel, which passes the quiet glances by itself.
    """

    def __init__(self, opening_samples: int) -> None:
        first_look = min(opening_samples, _LONGEST_OPENING)
        self.looks = Looks(first_look, _LEAST_INTERVAL, _USUAL_INTERVAL, _FIRST_REVIEW)
        self._patience = _LEAST_INTERVAL  # This is the wait after a suspicion that came to nothing.
        self._next_review = _FIRST_REVIEW
        self._review_interval = _SECOND_REVIEW_INTERVAL
        self._next_iq = NEVER

    @property
    def next_look(self) -> int:
        return self.looks.fields.next_look

    @property
    def is_review_due(self) -> bool:
        return self.next_look >= self._next_review

    @property
    def is_iq_due(self) -> bool:
        return self.next_look >= self._next_iq

    def ask_for_iq(self, wait_samples: int | None) -> None:
        self._next_iq = self.next_look + wait_samples if wait_samples else NEVER

    def passed(self, has_changed: bool, was_suspicious: bool) -> None:
        """Move on from a look. One fault may hide another, so a change starts the looks afresh."""
        looks = self.looks.fields
        if has_changed:
            looks.most_interval = _USUAL_INTERVAL
            looks.interval = self._patience = _LEAST_INTERVAL
            self._review_interval = _SECOND_REVIEW_INTERVAL
            self._next_review = looks.next_look + _FIRST_REVIEW + _LEAST_INTERVAL
        elif self.is_review_due:
            is_calm = self._review_interval == _LONGEST_REVIEW_INTERVAL
            looks.most_interval = _CALM_INTERVAL if is_calm else _USUAL_INTERVAL
            self._next_review = looks.next_look + self._review_interval
            self._review_interval = min(
                _REVIEW_GROWTH * self._review_interval, _LONGEST_REVIEW_INTERVAL
            )
        looks.next_review = min(self._next_review, self._next_iq)
        if was_suspicious and not has_changed:
            looks.next_look = min(looks.next_look + self._patience, looks.next_review)
            self._patience = min(2 * self._patience, _LONGEST_INTERVAL)
        else:
            self.looks.pass_quietly()
