"""Looking for evidence cheaply: when to look, and what a glance at a short spectrum shows."""

from __future__ import annotations

import math

from sdrtool.arrays import NEVER, Samples
from sdrtool.burst.waveform import Footprint
from sdrtool.kernels.excision import summarise_spectra
from sdrtool.kernels.fft import fft

GLANCE_SAMPLES = 512
# After a change, glances are the first of these numbers of samples apart, and then ever further.
_LEAST_INTERVAL = 1024
_USUAL_INTERVAL = 16384
_CALM_INTERVAL = 65536  # It applies once the reviews have become as rare as they get.
_LONGEST_INTERVAL = 1 << 19  # They are this rare if the signal itself keeps looking suspicious.
_LONGEST_OPENING = 4096
_FIRST_REVIEW = 8192
_SECOND_REVIEW_INTERVAL = 16384
_REVIEW_GROWTH = 8
_LONGEST_REVIEW_INTERVAL = 1 << 22
# Noise has a bin so many times its mean once in 3000 glances. A false suspicion only costs time.
_PEAK_RATIO = 14
_DEVIATIONS = 3.5  # The same holds for the density outside our band over that inside.


class SpectrumWatch:
    """Suspects a tone where a bin stands out, and a neighbour where our band is not the densest."""

    def __init__(self, footprint: Footprint, seeks_tones: bool, seeks_neighbours: bool) -> None:
        self._reach_bins = min(
            math.ceil(footprint.reach_cycles * GLANCE_SAMPLES), GLANCE_SAMPLES // 2
        )
        inside = 2 * self._reach_bins + 1
        outside = GLANCE_SAMPLES - inside
        # These are the shares of all the power above which each is suspicious.
        self._peak_share = self._outside_share = math.inf
        if seeks_tones:
            self._peak_share = min(_PEAK_RATIO * footprint.peaking / GLANCE_SAMPLES, 0.25)
        if seeks_neighbours and outside > 0:
            ratio = math.exp(_DEVIATIONS * math.sqrt(2 / outside + 2 / inside))
            self._outside_share = ratio * outside / (ratio * outside + inside)

    def first_suspect(self, snapshots: Samples) -> int | None:
        """The first row of GLANCE_SAMPLES that looks suspicious, if any does."""
        summaries = summarise_spectra(fft(snapshots), self._reach_bins).tolist()
        for row, (peak, total, outside) in enumerate(summaries):
            if peak > self._peak_share * total or outside > self._outside_share * total:
                return row
        return None


class Schedule:
    """The positions of the looks. Each is a glance, and some are reviews regardless."""

    def __init__(self, opening_samples: int) -> None:
        self.next_look = min(opening_samples, _LONGEST_OPENING)
        self._interval = _LEAST_INTERVAL
        self._patience = _LEAST_INTERVAL  # This is the wait after a suspicion that came to nothing.
        self._next_review = _FIRST_REVIEW
        self._review_interval = _SECOND_REVIEW_INTERVAL
        self._next_iq = NEVER
        self._is_calm = False

    @property
    def is_review_due(self) -> bool:
        return self.next_look >= self._next_review

    @property
    def is_iq_due(self) -> bool:
        return self.next_look >= self._next_iq

    def glances_until(self, end: int) -> range:
        """The next looks that are evenly spaced and are no reviews, if they find nothing."""
        if self._interval < self._steady_interval:
            end = min(end, self.next_look)
        return range(self.next_look, min(end + 1, self._next_review, self._next_iq), self._interval)

    def ask_for_iq(self, wait_samples: int | None) -> None:
        self._next_iq = self.next_look + wait_samples if wait_samples else NEVER

    def passed_quietly(self, glances: int = 1) -> None:
        self._wait(glances * self._interval)
        self._interval = min(2 * self._interval, self._steady_interval)

    def passed(self, has_changed: bool, was_suspicious: bool) -> None:
        """Move on from a look. One fault may hide another, so a change starts the looks afresh."""
        if has_changed:
            self._is_calm = False
            self._interval = self._patience = _LEAST_INTERVAL
            self._review_interval = _SECOND_REVIEW_INTERVAL
            self._next_review = self.next_look + _FIRST_REVIEW + _LEAST_INTERVAL
        elif self.is_review_due:
            self._is_calm = self._review_interval == _LONGEST_REVIEW_INTERVAL
            self._next_review = self.next_look + self._review_interval
            self._review_interval = min(
                _REVIEW_GROWTH * self._review_interval, _LONGEST_REVIEW_INTERVAL
            )
        if was_suspicious and not has_changed:
            self._wait(self._patience)
            self._patience = min(2 * self._patience, _LONGEST_INTERVAL)
        else:
            self.passed_quietly()

    @property
    def _steady_interval(self) -> int:
        return _CALM_INTERVAL if self._is_calm else _USUAL_INTERVAL

    def _wait(self, samples: int) -> None:
        self.next_look = min(self.next_look + samples, self._next_review, self._next_iq)
