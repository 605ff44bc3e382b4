"""Looks for cases in which a lower SNR, or a simpler option, beats the default receiver.

    python -m scripts.faults.cases [FIRST_SEED [COUNT]]

Each case is tried on its waterfall and well above it. A rival gets the same data, faults and noise,
but half a dB less SNR, and a sign test compares the two frame by frame. A rival that seems ahead is
a suspect, and is tried again on fresh seeds. The exit status is 1 if any is confirmed.
"""

from __future__ import annotations

import math
import sys
from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scripts.faults.draw import Case, draw_case
from scripts.faults.trial import Options, Trial, rough_threshold_db

HANDICAP_DB = 0.5
FRAMES = {"ofdm": 40, "carrier": 40, "spread": 20}
SIMPLER: dict[str, list[Options]] = {
    "ofdm": [
        {"protect": "none"},
        {"tracking": "pilots"},
        {"tracking": "decisions"},
        {"tracking": "none"},
        {"estimator": "ls"},
        {"estimator": "linear"},
    ],
    "carrier": [{"protect": "none"}, {"eq": "none"}, {"eq": "lms"}, {"eq": "cma"}],
    "spread": [{"protect": "none"}, {"fingers": 1}, {"track": False}],
}
SUSPECT_CHANCE = 0.26  # Two frames to none are enough for a closer look.
# A suspect gets up to so many fresh trials. If it is no better, they confirm it once in 1000 times.
FRESH_TRIALS = 5
FRESH_FRAMES_RATIO = 2
CONFIRMED_CHANCE = 1e-3 / FRESH_TRIALS
_WATERFALL_LOSSES = 0.15, 0.7
_WATERFALL_STEPS_DB = 2, 4, 8, 8


class Match(NamedTuple):
    """The default at `snr_db`, against a receiver with these `choices` at `rival_snr_db`."""

    snr_db: float
    choices: Options
    rival_snr_db: float


class Score(NamedTuple):
    """In how many frames each side did better than the other."""

    rival: int = 0
    default: int = 0

    @property
    def chance(self) -> float:
        """That of so many wins for the rival, or more, if it is no better."""
        frames = self.rival + self.default
        return sum(math.comb(frames, wins) for wins in range(self.rival, frames + 1)) / 2**frames


class Judge:
    """Plays matches on one trial of a case. `default` has the options of the receiver on trial."""

    def __init__(self, case: Case, default: Options, count: int, seed: int) -> None:
        self._trial = Trial(case.link, case.frame, case.faults, count, seed)
        self._is_coded = case.frame.get("fec") != "none" and case.link.preset != "gnuradio-ofdm"
        self._air = cache(self._trial.air)
        self._default = cache(lambda snr_db: self._harm(snr_db, default))

    def _harm(self, snr_db: float, choices: Options) -> NDArray[np.float64]:
        """A coded frame is right or wrong. An uncoded one is judged by its bit errors."""
        errors = self._trial.errors(self._air(snr_db), choices)
        return np.ceil(errors) if self._is_coded else errors

    def loss(self, snr_db: float) -> float:
        return float(np.mean(self._default(snr_db) > 0))

    def play(self, match: Match) -> Score:
        ours = self._default(match.snr_db)
        if not ours.any():
            return Score()
        if match.choices:
            theirs = self._harm(match.rival_snr_db, match.choices)
        else:
            theirs = self._default(match.rival_snr_db)
        return Score(int(np.sum(theirs < ours)), int(np.sum(ours < theirs)))


def find_waterfall(judge: Judge, snr_db: float) -> float:
    """An SNR at which some frames are lost and some are not, or else the last that was tried."""
    least, most = _WATERFALL_LOSSES
    too_low, too_high = -math.inf, math.inf
    for step_db in _WATERFALL_STEPS_DB:
        loss = judge.loss(snr_db)
        if least <= loss <= most:
            break
        if loss > most:
            too_low = snr_db
            snr_db = min(snr_db + step_db, (snr_db + too_high) / 2)
        else:
            too_high = snr_db
            snr_db = max(snr_db - step_db, (snr_db + too_low) / 2)
    return snr_db


def matches(case: Case, waterfall_db: float) -> Iterator[Match]:
    high_db = waterfall_db + case.margin_db
    for lower_db in waterfall_db, (waterfall_db + high_db) / 2:
        yield Match(high_db, {}, lower_db)
    for choices in SIMPLER[case.link.waveform]:
        if _suits(case.link.preset, choices):
            for snr_db in waterfall_db, high_db:
                yield Match(snr_db, choices, snr_db - HANDICAP_DB)


def _suits(preset: str, choices: Options) -> bool:
    if choices.get("estimator") == "linear":
        return preset.endswith("-comb")
    return choices.get("tracking") != "pilots" or preset != "ofdm-512-bpsk"  # That has no pilots.


def confirm(case: Case, default: Options, match: Match) -> Score | None:
    """The score on fresh seeds, if it leaves no doubt. The frames that raised it do not count."""
    total = Score()
    count = FRESH_FRAMES_RATIO * FRAMES[case.link.waveform]
    for number in range(1, FRESH_TRIALS + 1):
        score = Judge(case, default, count, case.seed + number * 10**6).play(match)
        total = Score(total.rival + score.rival, total.default + score.default)
        if total.chance < CONFIRMED_CHANCE:
            return total
        if total.rival <= total.default + number:
            break
    return None


def examine(case: Case, default: Options, tally: Counter[str]) -> str | None:
    """What beats the receiver with the options `default` in this case, if anything does."""
    judge = Judge(case, default, FRAMES[case.link.waveform], case.seed)
    waterfall_db = find_waterfall(judge, round(rough_threshold_db(case.link, case.frame), 1))
    tally["beyond the receiver at any SNR"] += judge.loss(waterfall_db + case.margin_db) > 0.9
    chances = [(judge.play(match).chance, match) for match in matches(case, waterfall_db)]
    for chance, match in sorted(chances, key=lambda it: it[0]):
        if chance >= SUSPECT_CHANCE:
            break
        tally["suspects"] += 1
        if score := confirm(case, default, match):
            rival = match.choices or "the default"
            return (
                f"{case}\n  {rival} at {match.rival_snr_db:.1f} dB beats the default at "
                f"{match.snr_db:.1f} dB, by {score.rival} frames to {score.default}"
            )
    return None


def main(first_seed: int = 0, count: int = 200) -> int:
    tally: Counter[str] = Counter()
    for seed in range(first_seed, first_seed + count):
        finding = examine(draw_case(seed), {}, tally)
        tally["confirmed"] += finding is not None
        if finding:
            print(finding, flush=True)
    print(f"{count} cases: " + ", ".join(f"{number} {what}" for what, number in tally.items()))
    return 1 if tally["confirmed"] else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
