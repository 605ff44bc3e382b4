"""The samples between the input and the transmitter, and where their bursts begin."""

from __future__ import annotations

import threading
import time
from collections import deque
from itertools import pairwise

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.frozen import frozen
from sdrtool.radio.device import POLL_S

GAP_SAMPLES = 128  # So many zeros part two bursts. It is half of the transmitters' default --gap.
_STALE_S = 1.0  # A burst without a gap after it waits this long for more samples.


@frozen
class Piece:
    """Samples for one call to the radio."""

    samples: Samples
    opens_burst: bool  # Its first sample is the first of a burst.
    ends_in_gap: bool  # The radio may pause after it, and no burst suffers.


class Backlog:
    """A bounded queue of samples: one thread puts, and another takes.

    The start of a burst is held back until the burst is whole or the prebuffer is full, so a
    producer that is too slow only widens the gaps. With `split_bursts`, every burst begins a piece
    of its own, so that it can be given its own time.
    """

    def __init__(
        self, prebuffer_samples: int, piece_samples: int, split_bursts: bool, spare_samples: int = 0
    ) -> None:
        """It has room for `spare_samples` beyond those that keep the radio fed."""
        self._prebuffer_samples = prebuffer_samples
        self._piece_samples = piece_samples
        self._capacity_samples = 2 * prebuffer_samples + 4 * piece_samples + spare_samples
        self._split_bursts = split_bursts
        self._changed = threading.Condition()
        self._pieces: deque[Piece] = deque()
        self._samples_put = 0
        self._samples_taken = 0
        self._last_gap_position = 0  # Every burst before this position is whole.
        self._trailing_zeros = GAP_SAMPLES  # The stream begins as if after a gap.
        self._last_put_s = 0.0
        self._instant_shape: tuple[int, ...] = ()  # It is (channels,) if there are several.
        self.ended = False

    def put(self, samples: Samples) -> None:
        """Queue `samples` without a copy, and wait while there is no room.

        Zeros are told by their bits, so there must be no -0.0 in a gap.
        """
        pieces = self._cut(samples)
        self._instant_shape = samples.shape[1:]
        with self._changed:
            for piece in pieces:
                while self._samples_held > self._capacity_samples and not self.ended:
                    self._changed.wait(POLL_S)
                if self.ended:
                    return
                self._pieces.append(piece)
                self._samples_put += len(piece.samples)
                if piece.ends_in_gap:
                    self._last_gap_position = self._samples_put
                self._last_put_s = time.monotonic()
                self._changed.notify()

    def put_gap(self) -> int:
        """Add the zeros that the last burst lacks to count as whole, and return their number."""
        count = max(GAP_SAMPLES - self._trailing_zeros, 0)
        if count:
            self.put(np.zeros((count, *self._instant_shape), np.complex64))
        return count

    def end(self) -> None:
        """Accept no more samples. Those that are held can still be taken."""
        with self._changed:
            self.ended = True
            self._changed.notify_all()

    @property
    def is_empty(self) -> bool:
        return self._samples_held == 0

    @property
    def is_exhausted(self) -> bool:
        """Whether the input has ended, and all of it has been taken."""
        return self.ended and self.is_empty

    @property
    def is_primed(self) -> bool:
        """Whether the prebuffer is as full as it will get."""
        return self.ended or self._samples_held >= self._prebuffer_samples

    def can_flow(self) -> bool:
        """Whether enough is here to begin a burst, or to take one up again after an underflow."""
        with self._changed:
            if self.is_empty:
                return False
            holds_whole_burst = self._last_gap_position > self._samples_taken
            is_stale = time.monotonic() - self._last_put_s > _STALE_S
            return holds_whole_burst or self.is_primed or is_stale

    def take(self) -> Piece:
        """The next piece. Small ones are joined, or the radio would run dry between two calls."""
        with self._changed:
            enough = self._samples_taken + self._piece_samples // 2
            pieces = [self._pop()]
            while self._samples_taken < enough and self._next_may_join(pieces[-1]):
                pieces.append(self._pop())
            self._changed.notify()
        if len(pieces) == 1:
            return pieces[0]
        return Piece(
            np.concatenate([piece.samples for piece in pieces]),
            opens_burst=pieces[0].opens_burst,
            ends_in_gap=pieces[-1].ends_in_gap,
        )

    def wait_for_change(self, timeout_s: float, could_flow: bool) -> None:
        """Wait until samples are put or the input ends, unless `can_flow` has changed already."""
        with self._changed:
            if self.can_flow() == could_flow:
                self._changed.wait(timeout_s)

    def wait_while_empty(self, timeout_s: float) -> None:
        with self._changed:
            if self.is_empty:
                self._changed.wait(timeout_s)

    @property
    def _samples_held(self) -> int:
        return self._samples_put - self._samples_taken

    def _pop(self) -> Piece:
        piece = self._pieces.popleft()
        self._samples_taken += len(piece.samples)
        return piece

    def _next_may_join(self, previous: Piece) -> bool:
        if self.is_empty:
            return False
        if self._split_bursts and self._pieces[0].opens_burst:
            return False
        return not previous.ends_in_gap or self.can_flow()

    def _cut(self, samples: Samples) -> list[Piece]:
        """Cut before the last burst's start, or each one's, and to a size that is soon sent."""
        gap_ends = self._find_gap_ends(samples)
        burst_cuts = set(gap_ends if self._split_bursts else gap_ends[-1:])
        size_cuts = range(0, len(samples), self._piece_samples)
        cuts = sorted({*burst_cuts, *size_cuts, len(samples)})
        return [
            Piece(
                samples[start:end], opens_burst=start in burst_cuts, ends_in_gap=end in burst_cuts
            )
            for start, end in pairwise(cuts)
        ]

    def _find_gap_ends(self, samples: Samples) -> list[int]:
        """Where each gap ends in the next block. The block's end counts, if it lies in a gap."""
        bits = samples.view(np.uint64)
        if bits.ndim > 1:  # In a gap, every channel is silent.
            bits = np.bitwise_or.reduce(list(bits.T))
        is_nonzero = np.concatenate([[False], bits != 0, [False]])
        edges = np.flatnonzero(is_nonzero[1:] != is_nonzero[:-1])
        # These are the runs of zeros. There is one at each end of the block, which may be empty.
        run_starts = np.concatenate([[-self._trailing_zeros], edges[1::2]])
        run_ends = np.concatenate([edges[0::2], [len(samples)]])
        run_lengths = run_ends - run_starts
        self._trailing_zeros = int(run_lengths[-1])
        gap_ends: list[int] = run_ends[run_lengths >= GAP_SAMPLES].tolist()
        return gap_ends
