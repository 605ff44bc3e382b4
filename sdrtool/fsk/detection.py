"""Finding a sync word, at any time and carrier offset, in the contrast of the filter bank.

The statistic is Pearson's correlation with the known symbols. It is the same at any level, and
neither a steady tone nor coloured noise moves it, so a threshold holds its false-alarm rate.
"""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Mask
from sdrtool.burst.waveform import Signal
from sdrtool.frozen import frozen
from sdrtool.fsk.filter_bank import FRAMES_PER_SYMBOL, FilterBank
from sdrtool.kernels.keying import PATTERN_MATCH, Pattern, find_pattern
from sdrtool.packet.format import PacketFormat
from sdrtool.table import Table

PEAK_SYMBOLS = 2  # A candidate is the strongest match within so many symbols, at any frequency.
# These are for each frame and bin. Only what passes the screen is correlated with the preamble.
_SCREEN_FALSE_ALARMS = 1e-3
_FALSE_ALARMS = 1e-7
_HIGHEST_SCREEN = 0.55
_HIGHEST_THRESHOLD = 0.8  # A short pattern gives more false alarms, rather than lose packets.
_HIGHEST_WORD_THRESHOLD = 0.88  # This is for a packet that lacks the preamble that it should have.
_LEAST_WORD_SYMBOLS = 12  # A shorter sync word takes the preamble's end with it.
_MOST_KNOWN_SYMBOLS = 64  # Over more, a clock that is 1 % off would slip too far.
_CHUNK_CELLS = 1 << 17  # So much of the contrast stays in the cache.


@frozen
class Candidates(Table):
    frame: Indices  # That of the first known symbol.
    cfo_cycles: Array
    has_preamble: Mask  # All the known symbols match, and not just the word.
    is_inverted: Mask


class SyncWord:
    """The symbols by which packets are found: `known`, which ends in `word`."""

    def __init__(self, packet_format: PacketFormat) -> None:
        sync_size = packet_format.sync_symbols.size
        opening = packet_format.opening_symbols
        self.known = opening[-_MOST_KNOWN_SYMBOLS:]
        self.word = self.known[-max(sync_size, _LEAST_WORD_SYMBOLS) :]
        if self.word.min() == self.word.max():
            self.word = self.known
        self.skipped = opening.size - self.known.size  # So many come before the known ones.


class SyncWordDetector:
    """It keeps the contrast and the matches that the next span will need again."""

    def __init__(self, bank: FilterBank, sync_word: SyncWord) -> None:
        self._bank = bank
        self._word = _pattern(bank.expected(sync_word.word), _HIGHEST_WORD_THRESHOLD)
        self._whole = _pattern(bank.expected(sync_word.known), _HIGHEST_THRESHOLD)
        screen = correlation_threshold(sync_word.word.size, _SCREEN_FALSE_ALARMS)
        self._screen = min(screen, _HIGHEST_SCREEN)
        self._overlap = FRAMES_PER_SYMBOL * (sync_word.known.size - 1)
        self._chunk_frames = max(_CHUNK_CELLS // bank.bins, 2 * self._overlap)
        self._contrast = np.empty((self._overlap + self._chunk_frames, bank.bins), np.float32)
        self._held = 0  # So many of its frames are filled.
        self._next_frame: int | None = None
        self._matches = np.zeros(FRAMES_PER_SYMBOL * PEAK_SYMBOLS, PATTERN_MATCH)

    def detect(self, y: Signal, span: range) -> Candidates:
        """Those whose known symbols begin within the span."""
        first = self._bank.first_frame(span.start)
        end = self._bank.first_frame(span.stop)
        reach = FRAMES_PER_SYMBOL * PEAK_SYMBOLS
        needed = end + reach + self._overlap
        frames = np.arange(first if self._next_frame is None else self._next_frame, needed)
        self._next_frame = needed
        chunks = range(0, frames.size, self._chunk_frames)
        found = [self._match(y, frames[it : it + self._chunk_frames]) for it in chunks]
        matches = np.concatenate([self._matches, *found])  # They begin at frame first - reach.
        self._matches = matches[-2 * reach :]
        peaks = _peaks(matches["strength"], reach)
        best = matches[peaks]
        # A preamble that is there lowers the correlation by little, if at all.
        whole = best["whole_correlation"] * np.sign(best["word_correlation"])
        has_preamble = whole > 0.9 * np.abs(best["word_correlation"])
        cfo_cycles = self._bank.cfo_cycles(best["bin"])
        is_inverted = best["word_correlation"] < 0
        return Candidates(first - reach + peaks, cfo_cycles, has_preamble, is_inverted)

    def _match(self, y: Signal, frames: Indices) -> Array:
        contrast = self._contrast[: self._held + frames.size]
        self._bank.contrast(y, frames, contrast[self._held :])
        matches = find_pattern(contrast, FRAMES_PER_SYMBOL, self._word, self._whole, self._screen)
        self._held = min(self._overlap, len(contrast))
        contrast[: self._held] = contrast[len(contrast) - self._held :]
        return matches


def correlation_threshold(count: int, false_alarms: float) -> float:
    """What Pearson's correlation of so many Gaussian values exceeds with this chance.

    Its density goes as (1 - r^2)^(count / 2 - 2), which gives the tail's leading term.
    """
    freedom = max(count - 2, 1)
    bound = false_alarms * math.sqrt(math.pi * freedom / 2)
    return math.sqrt(1 - bound ** (2 / freedom))


def centred(symbols: Array) -> Floats:
    """With a mean of 0 and an energy of 1, along the last axis."""
    values = symbols - symbols.mean(axis=-1, keepdims=True, dtype=np.float64)
    sizes = np.sqrt(np.square(values).sum(axis=-1, keepdims=True))
    return (values / np.maximum(sizes, 1e-300)).astype(np.float32)


def _pattern(symbols: Array, highest_threshold: float) -> Pattern:
    threshold = correlation_threshold(symbols.size, _FALSE_ALARMS)
    return Pattern(centred(symbols), min(threshold, highest_threshold))


def _peaks(strengths: Floats, reach: int) -> Indices:
    """The places, further than `reach` from the ends, that are the strongest within it."""
    places = reach + np.flatnonzero(strengths[reach:-reach])
    around = strengths[places[:, None] + np.arange(-reach, reach + 1)]
    return places[around.argmax(axis=1) == reach]
