"""Frame synchronisation of a continuous stream: finding its sync words, and using their phase."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdrtool.arrays import Array, Indices, Samples
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.sync_word import SyncWord
from sdrtool.errors import SdrtoolError, counted
from sdrtool.kernels.correlate import correlate
from sdrtool.kernels.samples import match_rows

_FALSE_ALARM = 1e-9  # Random data passes for a run of words so often, at each symbol.
_BORNE_BER = 0.08  # A run has enough words to be found with this share of its bits wrong.
_LEAST_RUN_WORDS = 3  # The whole stretch, and the word after it, have then always arrived.
_MOST_RUN_WORDS = 64
_DOUBTFUL_SHARE = 0.15  # A word with more of its bits wrong needs a run on both sides of it.
_SWITCH_SHARE = 0.25  # Another place must be better by this share of one word's bits.


def _least_matches(bits: int, rotations: int, false_alarm: float) -> Iterator[int]:
    """For runs of 1, 2, ... words: the matching bits that random data reaches only so rarely.

    One word's matches are binomial, and the best of its rotations counts.
    """
    binomial = np.array([math.comb(bits, matches) / 2**bits for matches in range(bits + 1)])
    tail = np.minimum(rotations * binomial[::-1].cumsum(), 1)
    one_word = np.diff(tail, prepend=0)[::-1]
    run = np.ones(1)
    while True:
        run = np.convolve(run, one_word)
        yield int(np.count_nonzero(run[::-1].cumsum() > false_alarm))


class WordFinder:
    """Cuts the stream into rows of one period, and finds the word that starts in each.

    The decided bits are correlated with the word in each of the constellation's rotations. A short
    word is often matched by chance, so a place is judged by the runs of words before and after it.
    """

    def __init__(self, word: SyncWord, rotations: int) -> None:
        self._word = word
        scheme = word.scheme
        if scheme.differential:
            rotations = 1  # No rotation changes a step in phase.
        turns = np.exp(2j * np.pi * np.arange(rotations) / rotations).astype(np.complex64)
        self._signs = _signs(scheme.hard_bits(turns[:, None] * word.symbols))
        bits = word.bits.size
        # These go by the words in a run, less one. Two runs that confirm each other may be poorer.
        self._least_alone: list[int] = []
        self._least_of_two: list[int] = []
        alone = _least_matches(bits, rotations, _FALSE_ALARM)
        of_two = _least_matches(bits, rotations, math.sqrt(_FALSE_ALARM))
        for run_words in range(1, _MOST_RUN_WORDS + 1):
            self._least_alone.append(next(alone))
            self._least_of_two.append(next(of_two))
            bears_errors = self._least_alone[-1] <= (1 - _BORNE_BER) * bits * run_words
            if bears_errors and run_words >= _LEAST_RUN_WORDS:
                break
        else:
            raise SdrtoolError(f"--sync-word: {counted(bits, 'bit')} cannot be told from data")
        self.run_words = run_words
        # It holds the matches of the rows from a run before the next one that is to be judged.
        self._matches = np.zeros((self.run_words - 1, word.period), np.int32)
        self._measured_rows = 0
        self.judged_rows = 0
        self._place: int | None = None

    def find(self, symbols: SampleBuffer, total_rows: int | None) -> Indices:
        """Where the next words start. Once the stream has ended, its rows are known."""
        self._measure(symbols)
        run = self.run_words
        count = len(self._matches) - 2 * (run - 1)
        if count < 1:
            return np.empty(0, np.int64)
        sums = sliding_window_view(self._matches, run, axis=0).sum(axis=2)
        before = sums[:count]
        after = sums[run - 1 :]
        own = self._matches[run - 1 :][:count]
        rows = self.judged_rows + np.arange(count)
        self._matches = self._matches[count:]
        self.judged_rows += count

        # At the stream's two ends, the runs are shorter.
        words_before = np.minimum(rows, run - 1)[:, None]
        words_after = np.full((count, 1), run - 1)
        if total_rows is not None:
            words_after = np.clip(total_rows - 1 - rows, 0, run - 1)[:, None]
        alone = np.array(self._least_alone)
        of_two = np.array(self._least_of_two)
        is_clear = own >= (1 - _DOUBTFUL_SHARE) * self._word.bits.size
        is_word = is_clear & ((before >= alone[words_before]) | (after >= alone[words_after]))
        is_word |= (before >= of_two[words_before]) & (after >= of_two[words_after])
        has_word = is_word.any(axis=1)
        places = self._choose(((before + after - own) * is_word)[has_word])
        return rows[has_word] * self._word.period + places

    def _measure(self, symbols: SampleBuffer) -> None:
        """Count the matching bits at each place of the rows that have newly arrived."""
        word = self._word
        scheme = word.scheme
        start = self._measured_rows * word.period
        rows = (symbols.end - start - word.length) // word.period
        if rows < 1:
            return
        self._measured_rows += rows
        end = start + rows * word.period + word.length - 1
        received = _signs(scheme.hard_bits(symbols.view(start - scheme.differential, end)[None]))
        step = scheme.bits_per_symbol
        best = np.maximum.reduce([correlate(received[0], it).real[::step] for it in self._signs])
        matches = (best.astype(np.int32) + word.bits.size) // 2
        self._matches = np.concatenate([self._matches, matches.reshape(rows, -1)])

    def _choose(self, scores: Array) -> Indices:
        """The best place in each row. Data may mimic the word, so one stays until it is beaten."""
        margin = _SWITCH_SHARE * self._word.bits.size
        highest = scores.max(axis=1)
        places = np.empty(len(scores), np.int64)
        first = 0
        while first < len(scores):
            if self._place is None:
                self._place = int(scores[first].argmax())
            places[first:] = self._place
            beaten = np.flatnonzero(highest[first:] > scores[first:, self._place] + margin)
            if not beaten.size:
                break
            first += int(beaten[0])
            self._place = None
        return places


def _signs(bits: Array) -> Samples:
    return (1 - 2 * bits.astype(np.float32)).astype(np.complex64)


class WordOptions(NamedTuple):
    word: SyncWord
    keeps_words: bool  # They stay in the output.
    interpolates: bool  # The carrier's phase comes from the words alone.


class WordAligner:
    """Gives the data that follows each word, in the rotation in which that word reads right."""

    def __init__(self, options: WordOptions, rotations: int) -> None:
        self._options = options
        self._word = options.word
        self._rotations = rotations
        self._turns = np.exp(-2j * np.pi * np.arange(rotations) / rotations).round(12)
        self._finder = WordFinder(options.word, rotations)
        self._locked = SampleBuffer(history=1)
        self._equalised = SampleBuffer(history=1)
        self._last_start: int | None = None
        self._last_turn = 0
        self._last_advance_rad = 0.0
        self.words = 0
        self.cycle_slips = 0
        self.realignments = 0  # So often a word was not where the one before it had foretold.

    def process(self, locked: Samples, equalised: Samples) -> Samples:
        """From the symbols after carrier lock, and from the same before it."""
        self._locked.append(locked)
        if self._options.interpolates:
            self._equalised.append(equalised)
        return self._align(self._finder.find(self._locked, None), self._locked.end)

    def flush(self) -> Samples:
        end = self._locked.end
        period = self._word.period
        padding = np.zeros((self._finder.run_words + 2) * period, np.complex64)
        self._locked.append(padding)
        self._equalised.append(padding)
        starts = self._finder.find(self._locked, total_rows=-(-end // period))
        return self._align(starts[starts + self._word.length <= end], end)

    def _align(self, starts: Indices, end: int) -> Samples:
        """The stretches that begin at these words, as far as the stream's `end`."""
        word = self._word
        stretches = self._stretches(starts, end) if starts.size else np.empty(0, np.complex64)
        for buffer in self._locked, self._equalised:
            buffer.discard_before(self._finder.judged_rows * word.period - 1)
        return stretches

    def _stretches(self, starts: Indices, end: int) -> Samples:
        word = self._word
        is_first = not self.words
        rows = self._locked.rows(starts, word.period)
        if word.scheme.differential:
            turns = np.zeros(starts.size, np.int64)
            rows = (rows * self._unwinding(starts.size)[:, None]).astype(np.complex64)
        else:
            phases = np.angle(match_rows(rows[:, : word.length].copy(), word.symbols)[0])
            turns = np.rint(phases * (self._rotations / (2 * np.pi))).astype(np.int64)
            turns %= self._rotations
            rows = (rows * self._turns[turns, None]).astype(np.complex64)
        if self._options.interpolates:
            rows = self._interpolated(starts, end)
        self._count(starts, turns)

        places = np.arange(word.period)
        is_kept = starts[:, None] + places < end
        if not self._options.keeps_words:
            is_kept[:, : word.length] = False
        if is_first and word.scheme.differential:  # The first step needs a symbol to start from.
            if self._options.keeps_words:
                reference = self._locked.view(starts[0] - 1, starts[0])
                return np.concatenate([reference, rows[is_kept]])
            is_kept[0, word.length - 1] = True
        return rows[is_kept]

    def _unwinding(self, count: int) -> Array:
        """For each stretch: what undoes the steps in phase of the words that were taken out."""
        symbols = self._word.symbols
        word_turn = np.angle(symbols[-1] * symbols[0].conj()) * self._rotations / (2 * np.pi)
        removed = (self.words + np.arange(count)) * (not self._options.keeps_words)
        return self._turns[round(word_turn) * removed % self._rotations]

    def _interpolated(self, starts: Indices, end: int) -> Samples:
        """The phase goes in a line from each word's correlation peak to the next one's."""
        word = self._word
        own, _ = match_rows(self._equalised.rows(starts, word.length), word.symbols)
        following, _ = match_rows(
            self._equalised.rows(starts + word.period, word.length), word.symbols
        )
        has_next = starts + word.period + word.length <= end
        phases = np.angle(own.astype(complex))
        advances = np.angle(following.astype(complex) * np.exp(-1j * phases))
        # The stream's last stretch has no word behind it, and carries on the line before it.
        advances = np.where(has_next, advances, np.append(self._last_advance_rad, advances[:-1]))
        self._last_advance_rad = advances[-1]
        # A peak has the phase of the word's centre of energy.
        centre = np.average(np.arange(word.length), weights=np.abs(word.symbols) ** 2)
        times = (np.arange(word.period) - centre) / word.period
        carrier = np.exp(-1j * (phases[:, None] + advances[:, None] * times))
        return (carrier * self._equalised.rows(starts, word.period)).astype(np.complex64)

    def _count(self, starts: Indices, turns: Indices) -> None:
        if self._last_start is None:
            self._last_start = int(starts[0]) - self._word.period
            self._last_turn = int(turns[0])
        follows = np.diff(starts, prepend=self._last_start) == self._word.period
        has_turned = np.diff(turns, prepend=self._last_turn) != 0
        self.words += starts.size
        self.realignments += int(np.count_nonzero(~follows))
        self.cycle_slips += int(np.count_nonzero(follows & has_turned))
        self._last_start = int(starts[-1])
        self._last_turn = int(turns[-1])
