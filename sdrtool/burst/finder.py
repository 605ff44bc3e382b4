"""Finding bursts: the queue of candidates, their header attempts, and the budget for those."""

from __future__ import annotations

from collections import Counter

import numpy as np

from sdrtool.arrays import Indices, Mask, constant, is_everything, pieces, selection
from sdrtool.burst.waveform import AnyWaveform, Bursts, Signal
from sdrtool.errors import counted
from sdrtool.frames.header import Headers
from sdrtool.frozen import frozen
from sdrtool.table import Table

# The one rule for false preambles: a stretch of the stream is worth only so many header tries. A
# candidate is given up once this many later ones have been detected before its header ends. So no
# sample is read by more tries of one attempt than this, however densely preambles come; and the
# last of them, which may open a good frame, always gets all its attempts.
TRIES_PER_STRETCH = 3
SKIPPED_OPENING = "the input holds"  # `why_nothing` opens so if it read headers, but skipped them.
_MOST_HEADER_SAMPLES = 1 << 19  # Headers that span so many are read at once, which bounds memory.


@frozen
class Found(Table):
    """Bursts whose headers have been read."""

    known_at: Indices  # How far the stream had to come for that. It never falls.
    bursts: Bursts
    headers: Headers


class BurstFinder:
    """Gives each burst as soon as its header can be read. It holds no samples of its own."""

    def __init__(self, waveform: AnyWaveform) -> None:
        self.waveform = waveform
        self._look_ahead = constant(waveform.look_ahead, np.int64)
        self.headers_found = 0
        self.headers_unknown = 0
        self._skipped: Counter[str] = Counter()
        self.logs: list[list[Found]] = []  # It adds what it finds to each of these.
        self._searched = waveform.first_position  # All earlier positions have been judged.
        # The candidates that wait for samples, by the attempt that is next for them.
        self._waiting: dict[int, Bursts] = {}
        # These are the positions of all the candidates, from the first that waits.
        self._positions = np.empty(0, np.int64)

    def find(self, y: Signal) -> Found | None:
        """The bursts that have become known, now that the stream has come to `y.end`."""
        candidates = self._detect(y)
        found: list[Found] = []
        for attempt in range(self.waveform.header_attempts):
            if (waiting := self._waiting.pop(attempt, None)) is not None:
                candidates = (
                    waiting if candidates is None else waiting.concatenate([waiting, candidates])
                )
            if candidates is not None:
                candidates = self._attempt(y, candidates, attempt, found)
            elif not self._waiting:
                break
        if not found:
            return None
        bursts = _in_order(found)
        if (is_spurious := self.waveform.are_spurious(bursts.bursts)) is not None:
            bursts = bursts[selection(~is_spurious)]
            if not len(bursts):
                return None
        if self._waiting:
            self._give_up_before(int(bursts.bursts.position[-1]))
        self.headers_found += bursts.known_at.size
        for log in self.logs:
            log.append(bursts)
        return bursts

    @property
    def undecided_from(self) -> int:
        """No burst that is still to be given has an earlier position than this."""
        if not self._waiting:
            return self._searched
        return min([self._searched, *(int(it.position.min()) for it in self._waiting.values())])

    @property
    def needs_from(self) -> int:
        """The first sample that it may still read."""
        return self.undecided_from - self.waveform.look_back

    def why_nothing(self) -> str | None:
        skipped = self.skipped()
        return f"{SKIPPED_OPENING} {skipped}" if skipped else self.waveform.why_nothing()

    def skipped(self) -> str | None:
        """The headers with a good CRC that it could make nothing of, if there were any."""
        kinds = [f"{counted(n, 'frame')} of {kind}" for kind, n in sorted(self._skipped.items())]
        if unknown := self.headers_unknown:
            kinds.append(f"{counted(unknown, 'frame')} in a format that needs a newer sdrtool")
        return ", ".join(kinds) or None

    def _detect(self, y: Signal) -> Bursts | None:
        span = range(self._searched, y.end - self.waveform.look_ahead + 1)
        if not span:
            return None
        candidates: Bursts = self.waveform.detect(y, span)
        positions = candidates.position
        if self._waiting:
            recent = self._positions[self._positions.searchsorted(self.undecided_from) :]
            self._positions = np.concatenate([recent, positions])
        else:
            self._positions = positions
        self._searched = span.stop
        return candidates if positions.size else None

    def _attempt(
        self, y: Signal, candidates: Bursts, attempt: int, found: list[Found]
    ) -> Bursts | None:
        """Try the headers that have arrived, adding to `found`. Returns those to try again."""
        waveform = self.waveform
        detected_at = candidates.position + self._look_ahead
        known_at = np.maximum(waveform.header_end(candidates, attempt), detected_at)
        is_tried = known_at <= y.end
        tried = selection(is_tried)
        if not is_everything(tried):
            self._waiting[attempt] = candidates[selection(~is_tried)]
        if self._positions.size > TRIES_PER_STRETCH:
            tried = selection(is_tried & self._is_within_budget(candidates.position, known_at))
        known_at = known_at[tried]
        if not known_at.size:
            return None
        candidates = candidates[tried]
        if known_at.size == 1:
            return self._read(y, candidates, known_at, attempt, found)
        runs = pieces(known_at - candidates.position, _MOST_HEADER_SAMPLES)
        failed = [self._read(y, candidates[run], known_at[run], attempt, found) for run in runs]
        again = [bursts for bursts in failed if bursts is not None]
        return candidates.concatenate(again) if again else None

    def _read(
        self, y: Signal, candidates: Bursts, known_at: Indices, attempt: int, found: list[Found]
    ) -> Bursts | None:
        """One call of the waveform's `read_headers`. It adds and returns as `_attempt` does."""
        result = self.waveform.read_headers(y, candidates, attempt)
        self.headers_unknown += result.unknown
        if result.skipped:
            self._skipped.update(result.skipped)
        if len(result.headers) == known_at.size:
            found.append(Found(known_at, result.bursts, result.headers))
            return None
        if len(result.headers):
            passed = selection(result.is_found)
            found.append(Found(known_at[passed], result.bursts[passed], result.headers))
        is_settled = result.is_found
        if result.is_final is not None:
            is_settled = is_settled | result.is_final
        if np.count_nonzero(is_settled) == is_settled.size:
            return None
        return result.bursts[selection(~is_settled)]

    def _is_within_budget(self, positions: Indices, known_at: Indices) -> Mask:
        detected_by_then = self._positions.searchsorted(
            known_at - self.waveform.look_ahead, "right"
        )
        later = detected_by_then - self._positions.searchsorted(positions, "right")
        return later < TRIES_PER_STRETCH + self.waveform.false_candidates

    def _give_up_before(self, position: int) -> None:
        """The further copies of an earlier header would run into the burst at this position."""
        for attempt, waiting in list(self._waiting.items()):
            self._waiting[attempt] = waiting[selection(waiting.position > position)]
            if not len(self._waiting[attempt]):
                del self._waiting[attempt]


def _in_order(parts: list[Found]) -> Found:
    """By position, less any whose header was read only after a later burst's.

    Had the stream come in smaller blocks, those would have been given up, and the output must not
    depend on the blocks.
    """
    found = Found.concatenate(parts)
    if found.known_at.size == 1:
        return found
    positions = found.bursts.position
    if np.count_nonzero(positions[1:] < positions[:-1]):
        found = found[np.argsort(positions)]
    earliest_from_here = np.minimum.accumulate(found.known_at[::-1])[::-1]
    return found[selection(found.known_at == earliest_from_here)]
