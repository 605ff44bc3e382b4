"""Link adaptation: the constellation and code follow the SNR that the other end reports."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

_BITS_PER_SYMBOL = {
    "bpsk": 1,
    "qpsk": 2,
    "8psk": 3,
    "16qam": 4,
    "64qam": 6,
    "256qam": 8,
    "dbpsk": 1,
    "dqpsk": 2,
}
# At these Es/N0, in dB, one full frame in ten fails through the default OFDM receiver in white
# noise. The columns are the LDPC codes of rates 1/2, 2/3, 3/4 and 5/6.
_LDPC_THRESHOLDS_DB = {
    "bpsk": (-1.6, 0.3, 1.5, 2.8),
    "qpsk": (1.4, 3.6, 4.5, 5.5),
    "8psk": (5.0, 7.2, 8.5, 10.0),
    "16qam": (6.7, 9.2, 10.5, 12.0),
    "64qam": (11.4, 14.5, 16.1, 17.7),
    "256qam": (15.4, 19.2, 21.0, 23.5),
    "dbpsk": (2.4, 3.8, 4.6, 5.5),
    "dqpsk": (5.0, 6.8, 7.6, 8.5),
}
# Each code's rate, the column above that it is compared with, and how many dB more it needs.
_CODES = {
    "ldpc": (1 / 2, 0, 0.0),
    "ldpc-2/3": (2 / 3, 1, 0.0),
    "ldpc-3/4": (3 / 4, 2, 0.0),
    "ldpc-5/6": (5 / 6, 3, 0.0),
    "conv": (1 / 2, 0, 2.8),
    "conv-2/3": (2 / 3, 1, 2.3),
    "conv-3/4": (3 / 4, 2, 2.3),
    "hamming": (26 / 31, 3, 5.0),
    "none": (1, 3, 7.5),
}
_ADAPTIVE_SCHEMES = ("bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam")
_ADAPTIVE_CODES = ("ldpc", "ldpc-2/3", "ldpc-3/4", "ldpc-5/6")

# A full frame is a whole number of LDPC words. So many symbols keep the preamble's share small,
# and are still short beside a fade at walking pace.
_WORD_BITS = 1944
_FULL_FRAME_SYMBOLS = 4 * _WORD_BITS
_LEAST_WORDS = 12
_CRC_BYTES = 4

_STATUS_MARGIN_DB = 5  # A lost status stalls a whole link, and a safe one costs little.
_COMBINING_GAIN_DB = 3
_TRIES_BEFORE_FALLBACK = 4

# The outer loop settles where this share of new frames is damaged, or else at one of its limits.
_TARGET_DAMAGED_SHARE = 0.05
_MARGIN_STEP_DB = 0.4
_LEAST_MARGIN_DB = 0.0
_MOST_MARGIN_DB = 10.0
_FIRST_MARGIN_DB = 0.5


class Mode(NamedTuple):
    """A constellation and a code, by the names of their options."""

    scheme: str
    fec: str

    @property
    def data_bits_per_symbol(self) -> float:
        return _BITS_PER_SYMBOL[self.scheme] * _CODES[self.fec][0]

    @property
    def threshold_db(self) -> float:
        _, column, penalty_db = _CODES[self.fec]
        return _LDPC_THRESHOLDS_DB[self.scheme][column] + penalty_db

    @property
    def full_frame_bytes(self) -> int:
        bits = max(_FULL_FRAME_SYMBOLS * _BITS_PER_SYMBOL[self.scheme], _LEAST_WORDS * _WORD_BITS)
        return int(bits * _CODES[self.fec][0] / 8) - _CRC_BYTES


SAFEST = Mode("bpsk", "ldpc")
_STATUS_MODES = (SAFEST, Mode("qpsk", "ldpc"), Mode("16qam", "ldpc"))


def ladder(scheme: str | None = None, fec: str | None = None) -> list[Mode]:
    """The modes to choose among, slowest first. Each needs less SNR than any that is faster."""
    schemes = [scheme] if scheme else _ADAPTIVE_SCHEMES
    codes = [fec] if fec else _ADAPTIVE_CODES
    allowed = [Mode(one, other) for one in schemes for other in codes]
    useful: list[Mode] = []
    for mode in sorted(allowed, key=lambda it: it.threshold_db):
        if not useful or mode.data_bits_per_symbol > useful[-1].data_bits_per_symbol:
            useful.append(mode)
    return useful


class RateControl:
    """Outer-loop link adaptation: the SNR picks the mode, less a margin that damaged frames raise.

    A frame that vanished whole leaves the margin alone. Its header is in the safest code, so a
    slower payload would not have saved it.
    """

    def __init__(self, modes: Sequence[Mode]) -> None:
        self._modes = modes
        self._margin_db = _FIRST_MARGIN_DB
        self._usable_db = -float("inf")
        self.esn0_db: float | None = None  # The other end has reported it.
        self.mode = modes[0]  # It is that of new data.
        self.status_mode = SAFEST

    def take_report(self, esn0_db: float) -> None:
        self.esn0_db = esn0_db
        self._usable_db = esn0_db - self._margin_db
        self.mode = _fastest(self._modes, self._usable_db)
        self.status_mode = _fastest(_STATUS_MODES, self._usable_db - _STATUS_MARGIN_DB)

    def take_outcome(self, mode: Mode, is_damaged: bool) -> None:
        """Learn from a frame that was heard on its first try."""
        if not is_damaged:
            self._margin_db -= _MARGIN_STEP_DB * _TARGET_DAMAGED_SHARE / (1 - _TARGET_DAMAGED_SHARE)
        elif mode != self._modes[0]:
            self._margin_db += _MARGIN_STEP_DB
        self._margin_db = min(max(self._margin_db, _LEAST_MARGIN_DB), _MOST_MARGIN_DB)

    def mode_for_retry(self, last: Mode, was_damaged: bool, tries: int) -> Mode:
        """The same mode again, if combining should then be enough. Many tries make it slower."""
        if tries >= _TRIES_BEFORE_FALLBACK:
            place = self._modes.index(self.mode) - 1 - (tries - _TRIES_BEFORE_FALLBACK)
            return self._modes[max(place, 0)]
        if was_damaged and last.threshold_db <= self._usable_db + _COMBINING_GAIN_DB:
            return last
        return self.mode


def _fastest(modes: Sequence[Mode], esn0_db: float) -> Mode:
    """The fastest that works at this SNR, or else the slowest."""
    for mode in reversed(modes):
        if mode.threshold_db <= esn0_db:
            return mode
    return modes[0]
