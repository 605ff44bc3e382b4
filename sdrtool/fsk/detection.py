"""Finding a sync word, at any time and carrier offset, in the contrast of the filter bank.

The statistic is Pearson's correlation with the known symbols. It is the same at any level, and
neither a steady tone nor coloured noise moves it, so a threshold holds its false-alarm rate.
"""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Mask
from sdrtool.burst.waveform import Signal
from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen
from sdrtool.fsk.config import Keying
from sdrtool.fsk.filter_bank import FRAMES_PER_SYMBOL, FilterBank
from sdrtool.fsk.squelch import BLOCK_SYMBOLS, Squelch
from sdrtool.kernels.keying import PATTERN_MATCH, Pattern, find_pattern
from sdrtool.kernels.native import aligned_empty
from sdrtool.kernels.ragged import Ragged
from sdrtool.packet.format import PacketFormat
from sdrtool.table import Table

_PEAK_SYMBOLS = 2  # A candidate is the strongest match within so many symbols, at any frequency.
# These are for each frame and bin. Only what passes the screen is correlated with the preamble.
_SCREEN_FALSE_ALARMS = 1e-3
_FALSE_ALARMS = 1e-7
_HIGHEST_SCREEN = 0.55
_HIGHEST_THRESHOLD = 0.72  # A short pattern gives more false alarms, rather than lose packets.
_HIGHEST_WORD_THRESHOLD = 0.8  # This is for a packet that lacks the preamble that it should have.
_LEAST_WORD_SYMBOLS = 12  # A shorter sync word takes the preamble's end with it.
_LEAST_KNOWN_SYMBOLS = 8
_MOST_KNOWN_SYMBOLS = 64  # Over more, a clock that is 1 % off would slip too far.
_CHUNK_CELLS = 1 << 18  # So much of the contrast stays in the cache.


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
        if self.known.size < _LEAST_KNOWN_SYMBOLS or self.known.min() == self.known.max():
            raise SdrtoolError(
                f"preamble and sync-word need {_LEAST_KNOWN_SYMBOLS} symbols or more between them, "
                "with both a 0 and a 1, or no packet can be told from noise"
            )
        self.skipped = opening.size - self.known.size  # So many come before the known ones.


class SyncWordDetector:
    def __init__(self, keying: Keying, bank: FilterBank, sync_word: SyncWord) -> None:
        self._bank = bank
        known = sync_word.known.size
        self._squelch = Squelch(keying, max(-(-known // BLOCK_SYMBOLS), 2))
        self._word = _pattern(bank.expected(sync_word.word), _HIGHEST_WORD_THRESHOLD)
        self._whole = _pattern(bank.expected(sync_word.known), _HIGHEST_THRESHOLD)
        # If the word is one pulse, the data's last may match it too, and must not hide it.
        self._peak_symbols = 1 if sync_word.word.sum() == 1 else _PEAK_SYMBOLS
        screen = correlation_threshold(sync_word.word.size, _SCREEN_FALSE_ALARMS)
        self._screen = min(screen, _HIGHEST_SCREEN)
        self._overlap = FRAMES_PER_SYMBOL * (known - 1)
        self._chunk_frames = max(_CHUNK_CELLS // bank.bins, 2 * self._overlap)
        # It reads so many symbols before a span, and after it.
        self.symbols_before = _PEAK_SYMBOLS + BLOCK_SYMBOLS + 1
        self.symbols_after = _PEAK_SYMBOLS + BLOCK_SYMBOLS * (self._squelch.blocks + 1) + 1

    def detect(self, y: Signal, span: range) -> Candidates:
        """Those whose known symbols begin within the span."""
        reach = FRAMES_PER_SYMBOL * self._peak_symbols
        first = self._bank.first_frame(span.start)
        end = self._bank.first_frame(span.stop)
        frames, matches = self._matches(y, self._worth_searching(y, first - reach, end + reach))
        peaks = _peaks(frames, matches["strength"], reach)
        peaks = peaks[(frames[peaks] >= first) & (frames[peaks] < end)]
        best = matches[peaks]
        # A preamble that is there lowers the correlation by little, if at all.
        whole = best["whole_correlation"] * np.sign(best["word_correlation"])
        has_preamble = whole > 0.9 * np.abs(best["word_correlation"])
        cfo_cycles = self._bank.cfo_cycles(best["bin"])
        return Candidates(frames[peaks], cfo_cycles, has_preamble, best["word_correlation"] < 0)

    def _worth_searching(self, y: Signal, first: int, end: int) -> tuple[Indices, Indices]:
        """The starts and ends of the runs of frames after which the squelch is open."""
        per_block = FRAMES_PER_SYMBOL * BLOCK_SYMBOLS
        blocks = range(first // per_block, (end - 1) // per_block + 2)
        is_open = self._squelch.is_open(y, blocks)
        is_searched = np.concatenate([[False], is_open[:-1] | is_open[1:], [False]])
        edges = per_block * (blocks.start + np.flatnonzero(is_searched[1:] != is_searched[:-1]))
        edges = edges.clip(first, end)
        return edges[::2], edges[1::2]

    def _matches(self, y: Signal, runs: tuple[Indices, Indices]) -> tuple[Indices, Array]:
        """The frames of those runs at which some bin matches, and how."""
        starts, ends = runs
        overlap = self._overlap
        # The runs are laid end to end, each with the further frames that its last match needs.
        lengths = ends - starts + overlap
        places = Ragged(starts, starts, lengths).places()
        frames = starts.repeat(lengths) + places
        count = max(frames.size - overlap, 0)
        is_wanted = places < (ends - starts).repeat(lengths)
        patterns = self._word, self._whole, self._screen
        matched = [np.empty(0, np.int64)]
        matches = [np.empty(0, PATTERN_MATCH)]
        contrast = _aligned_floats(overlap + min(self._chunk_frames, count), self._bank.bins)
        held = 0
        for done in range(0, count, self._chunk_frames):
            new = frames[done + held : done + overlap + self._chunk_frames]
            chunk = contrast[: held + new.size]
            self._bank.contrast(y, new, chunk[held:])
            found = find_pattern(chunk, FRAMES_PER_SYMBOL, is_wanted[done:], *patterns)
            hits = np.flatnonzero(found["strength"] > 0)
            matched.append(frames[done + hits])
            matches.append(found[hits])
            contrast[:overlap] = chunk[-overlap:]
            held = overlap
        return np.concatenate(matched), np.concatenate(matches)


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


def _aligned_floats(rows: int, columns: int) -> Floats:
    floats = aligned_empty((rows * columns // 2 + 1,)).view(np.float32)
    return floats[: rows * columns].reshape(rows, columns)


def _peaks(frames: Indices, strengths: Floats, reach: int) -> Indices:
    """Which of these rising frames are the strongest within `reach` of them, or the first such."""
    around = (np.arange(frames.size)[:, None] + np.arange(-reach, reach + 1)).clip(
        0, frames.size - 1
    )
    rivals = strengths[around] * (np.abs(frames[around] - frames[:, None]) <= reach)
    winners = np.take_along_axis(around, rivals.argmax(axis=1)[:, None], axis=1)[:, 0]
    return np.flatnonzero(winners == np.arange(frames.size))
