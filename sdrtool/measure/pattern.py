"""`ber --bare`: plain bits against a pattern that repeats, as a bit error rate tester has it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sdrtool.arrays import Array, Bits
from sdrtool.errors import SdrtoolError, counted
from sdrtool.io.text import decode_text
from sdrtool.measure.reference import name_of_reference, open_reference
from sdrtool.measure.results import Result, complete
from sdrtool.measure.table import as_json, as_table, one_line
from sdrtool.measure.tally import ErrorTally, FailureTally
from sdrtool.stage import Stage

if TYPE_CHECKING:
    from sdrtool.measure.limits import Limits

MAX_PATTERN_BITS = 1 << 21
BLOCK_BITS = 1024

# A block's correlation with the pattern must be so many standard deviations to gain a lock, and
# to keep one. Chance gains one once in 1e7 searches of the longest pattern.
_ACQUIRE_SIGMAS = 7.5
_HOLD_SIGMAS = 4.5
_MIN_BITS_TO_JUDGE = BLOCK_BITS // 8  # A shorter last block keeps the lock, whatever its errors.

# A search costs more for a longer pattern, so the next one waits a block for so many of its bits.
_SEARCH_BITS_PER_BLOCK = 1 << 13
# Some patterns are their own inverse at another place, and such a tie must not count as inverted.
_INVERSION_MARGIN = 1.001

_DIGIT_SEPARATORS = b" \t\r\n,"


def read_pattern(reference: str | bytes, option: str = "--reference") -> Bits:
    """Read a byte for each bit, or 0 and 1 as text, or else packed bytes with the top bit first."""
    with open_reference(reference) as file:
        data = file.read(2 * MAX_PATTERN_BITS + 1)  # Text may have a separator after each digit.
        is_cut = bool(file.read(1))
    digits = decode_text(data).encode().translate(None, _DIGIT_SEPARATORS)
    is_byte_per_bit = not data.strip(b"\0\1")
    is_text = bool(digits) and not digits.strip(b"01")
    if is_byte_per_bit or is_text:
        # The lowest bit of the characters 0 and 1 is their value too.
        bits: Bits = np.frombuffer(digits, np.uint8) & np.uint8(1)
    else:
        bits = np.unpackbits(np.frombuffer(data, np.uint8))
    if is_cut or bits.size > MAX_PATTERN_BITS:
        raise SdrtoolError(f"{option}: a pattern holds at most {MAX_PATTERN_BITS} bits")
    if bits.all() or not bits.any():
        name = name_of_reference(reference)
        raise SdrtoolError(f"{option}: {name} needs both zeros and ones to lock on to")
    return bits


class _Alignment(NamedTuple):
    """How the input lies against the pattern."""

    offset_bits: int  # The input's bit 0 is this bit of the pattern.
    inverted: bool


class PatternCounter(Stage):
    """Compares the input with the pattern, a block at a time.

    A block that has lost the pattern starts a new search, and counts as lost if that fails. So
    blocks stand where frames do in the result.
    """

    input_dtype = np.uint8
    output_dtype = np.uint8
    output_is_text = True

    def __init__(
        self, pattern: Bits, json: bool, limits: Limits | None = None, margin_bits: int = 0
    ) -> None:
        """So many bits are left out at each end of the input."""
        self._margin_bits = margin_bits
        self._bits_to_skip = margin_bits
        self._limits = limits
        self._json = json
        self._period = pattern.size
        # The pattern runs on for a block, so that a block at any place in it is one slice.
        self._pattern = np.resize(pattern, pattern.size + BLOCK_BITS)
        self._fft_size = 1 << (self._pattern.size - 1).bit_length()
        self._spectrum = np.fft.rfft(self._pattern - np.float32(pattern.mean()), self._fft_size)
        self._pending = np.empty(0, np.uint8)
        self._errors = ErrorTally()
        self._failures = FailureTally()
        self._alignment: _Alignment | None = None
        self._position = 0
        self._blocks = 0
        self._wrong_blocks = 0
        self._slips = 0
        self._next_search_block = 0

    def feed(self, block: Array) -> Iterator[Array]:
        if block.max() > 1:
            raise SdrtoolError("--bare takes a byte for each bit, 0 or 1, as from `demod --bits`")
        bits = np.concatenate([self._pending, block[self._bits_to_skip :]])
        self._bits_to_skip = max(self._bits_to_skip - block.size, 0)
        usable = max(bits.size - self._margin_bits, 0)
        whole, self._pending = np.split(bits, [usable - usable % BLOCK_BITS])
        outcomes = [self._compare(row) for row in whole.reshape(-1, BLOCK_BITS)]
        is_good = np.array([outcome == 0 for outcome in outcomes], bool)
        self._failures.add_good(self._blocks - len(outcomes) + np.flatnonzero(is_good))
        errors = [outcome for outcome in outcomes if outcome is not None]
        self._errors.add(np.full(len(errors), BLOCK_BITS), np.array(errors, np.int64))
        self.tell_progress()
        yield from ()

    def drain(self) -> Iterator[Array]:
        self._pending = self._pending[: max(self._pending.size - self._margin_bits, 0)]
        if self._pending.size:
            errors = self._compare(self._pending)
            if errors is not None:
                self._errors.add(np.array([self._pending.size]), np.array([errors]))
            if errors == 0:
                self._failures.add_good(np.array([self._blocks - 1]))
        result = self._result()
        if self._limits:
            self._limits.judge(self, result)
        text = as_json(result) if self._json else as_table(result, pattern=self._lock_state())
        yield np.frombuffer(text.encode(), np.uint8)

    def summary(self) -> str:
        return f"{one_line(self._result(), 'block')}; {self._lock_state()}"

    def _result(self) -> Result:
        counts = {
            **self._errors.counts(),
            "frames_sent": self._blocks,
            "frame_errors": self._wrong_blocks,
        }
        failure_variance = self._failures.dependent_variance(self._blocks)
        return {
            **complete(counts, self._errors.dependent_variance(), failure_variance),
            "locked": self._alignment is not None,
            "inverted": self._alignment.inverted if self._alignment else None,
            "slips": self._slips,
        }

    def _lock_state(self) -> str:
        if not self._alignment:
            return "no lock: the bits are not the pattern" if self._position else "no bits came"
        text = "locked, inverted" if self._alignment.inverted else "locked"
        if self._slips:
            text += f", {counted(self._slips, 'slip')}"
        return text

    def _compare(self, bits: Bits) -> int | None:
        """Return the errors in the next block, or None if it does not follow the pattern."""
        errors = self._hold_lock(bits)
        if errors is None and self._blocks >= self._next_search_block:
            self._next_search_block = self._blocks + self._period // _SEARCH_BITS_PER_BLOCK
            errors = self._acquire_lock(bits)
        self._position += bits.size
        self._blocks += 1
        if errors:
            self._wrong_blocks += 1
        return errors

    def _hold_lock(self, bits: Bits) -> int | None:
        """Return the block's errors if the alignment in force still fits, and else None."""
        if not self._alignment:
            return None
        sent = self._sent_bits(self._alignment, bits.size)
        errors = int(np.count_nonzero(sent != bits))
        if not errors or bits.size < _MIN_BITS_TO_JUDGE:
            return errors
        return errors if _correlates(bits, sent, errors, _HOLD_SIGMAS) else None

    def _acquire_lock(self, bits: Bits) -> int | None:
        """Lock on to the best alignment and return the block's errors, or None if none fits."""
        alignment = self._best_alignment(bits)
        sent = self._sent_bits(alignment, bits.size)
        errors = int(np.count_nonzero(sent != bits))
        if not _correlates(bits, sent, errors, _ACQUIRE_SIGMAS):
            return None
        if self._alignment:
            self._slips += 1
        self._alignment = alignment
        return errors

    def _sent_bits(self, alignment: _Alignment, count: int) -> Bits:
        """Return what the next `count` bits should be."""
        start = (alignment.offset_bits + self._position) % self._period
        return self._pattern[start : start + count] ^ np.uint8(alignment.inverted)

    def _best_alignment(self, bits: Bits) -> _Alignment:
        """Find the peak, of either sign, of the block's cross-correlation with the pattern."""
        spectrum = np.fft.rfft(bits - np.float32(bits.mean()), self._fft_size)
        correlation = np.fft.irfft(self._spectrum * spectrum.conj(), self._fft_size)[: self._period]
        inverted = bool(-correlation.min() > _INVERSION_MARGIN * correlation.max())
        peak = correlation.argmin() if inverted else correlation.argmax()
        return _Alignment((int(peak) - self._position) % self._period, inverted)


def _correlates(received: Bits, sent: Bits, errors: int, sigmas: float) -> bool:
    """Whether the covariance of two blocks is `sigmas` standard deviations above that of chance.

    The errors alone would not do, as a stuck input agrees with most of a lopsided pattern.
    """
    size = received.size
    received_ones = np.count_nonzero(received)
    sent_ones = np.count_nonzero(sent)
    shared_ones = (received_ones + sent_ones - errors) / 2
    # The covariance and its standard deviation are both scaled by size^2.
    covariance = size * shared_ones - received_ones * sent_ones
    received_variance = received_ones * (size - received_ones) / size
    deviation = math.sqrt(received_variance * sent_ones * (size - sent_ones))
    return bool(covariance > sigmas * deviation)
