"""The samples between the input and the transmitter, and where their bursts begin."""

from __future__ import annotations

import threading
import time
from collections import deque
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.radio.device import POLL_S

GAP_SAMPLES = 128  # this many zeros part two bursts; the transmitters' default gap is 256
_STALE_S = 1.0  # a burst without a gap after it waits this long for more


@dataclass(frozen=True)
class Piece:
    samples: Samples
    opens_burst: bool  # its first sample is the first of a burst
    ends_in_gap: bool


class Backlog:
    """One thread puts, and another takes. The start of a burst is held back until the burst is
    whole or the prebuffer is full, so a producer that is too slow only widens the gaps."""

    def __init__(self, prebuffer_samples: int, piece_samples: int, split_bursts: bool) -> None:
        self._prebuffer, self._piece_samples = prebuffer_samples, piece_samples
        self._capacity = 2 * prebuffer_samples + 4 * piece_samples
        self._split_bursts = split_bursts
        self._changed = threading.Condition()
        self._pieces: deque[Piece] = deque()
        self._put = self._taken = 0
        self._quiet_to = 0  # the latest position that lies in a gap, or at its end
        self._zeros = GAP_SAMPLES  # at the end of what was put
        self._last_put_s = 0.0
        self.ended = False

    def put(self, samples: Samples) -> None:
        """Keeps `samples`, whose zeros must all be positive. Waits while there is no room."""
        for piece in self._cut(samples):
            with self._changed:
                while self._put - self._taken > self._capacity and not self.ended:
                    self._changed.wait(POLL_S)
                if self.ended:
                    return
                self._pieces.append(piece)
                self._put += piece.samples.size
                self._quiet_to = self._put if piece.ends_in_gap else self._quiet_to
                self._last_put_s = time.monotonic()
                self._changed.notify()

    def end(self) -> None:
        with self._changed:
            self.ended = True
            self._changed.notify_all()

    @property
    def is_empty(self) -> bool:
        return self._put == self._taken

    @property
    def is_primed(self) -> bool:
        return self.ended or self._put - self._taken >= self._prebuffer

    def can_flow(self) -> bool:
        """Whether enough is here to begin a burst, or to take one up again after an underflow."""
        with self._changed:
            is_stale = time.monotonic() - self._last_put_s > _STALE_S
            return not self.is_empty and (
                self._quiet_to > self._taken or self.is_primed or is_stale
            )

    def take(self) -> Piece:
        """Small pieces are joined: the radio would run dry between two calls that send them."""
        with self._changed:
            first, pieces = self._taken, [self._pop()]
            while self._taken - first < self._piece_samples // 2 and self._may_follow(pieces[-1]):
                pieces.append(self._pop())
            self._changed.notify()
        if len(pieces) == 1:
            return pieces[0]
        samples = np.concatenate([piece.samples for piece in pieces])
        return Piece(samples, pieces[0].opens_burst, pieces[-1].ends_in_gap)

    def wait(self, timeout_s: float, unless_held: bool = False) -> None:
        with self._changed:
            if self.is_empty or not unless_held:
                self._changed.wait(timeout_s)

    def _pop(self) -> Piece:
        piece = self._pieces.popleft()
        self._taken += piece.samples.size
        return piece

    def _may_follow(self, piece: Piece) -> bool:
        if self.is_empty or (self._split_bursts and self._pieces[0].opens_burst):
            return False
        return not piece.ends_in_gap or self.can_flow()

    def _cut(self, samples: Samples) -> list[Piece]:
        """Cut before the last burst's start, or each one's, and to a size that is soon sent."""
        sounding = np.concatenate([[False], samples.view(np.uint64) != 0, [False]])
        edges = np.flatnonzero(sounding[1:] != sounding[:-1])
        # Each run of zeros, the empty ones at the two ends included.
        run_starts = np.concatenate([[-self._zeros], edges[1::2]])
        run_ends = np.concatenate([edges[0::2], [samples.size]])
        self._zeros = int(run_ends[-1] - run_starts[-1])
        is_gap = run_ends - run_starts >= GAP_SAMPLES
        gap_ends = run_ends[is_gap] if self._split_bursts else run_ends[is_gap][-1:]
        quiet = set(gap_ends.tolist())
        cuts = sorted({*quiet, *range(0, samples.size, self._piece_samples), samples.size})
        return [
            Piece(samples[first:last], first in quiet, last in quiet)
            for first, last in pairwise(cuts)
        ]
