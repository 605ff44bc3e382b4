"""`ber --bare`: plain bits against a pattern that repeats, as a bit error rate tester has it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Array, Bits
from sdrtool.errors import SdrtoolError, counted
from sdrtool.io.text import decode_text
from sdrtool.measure.results import Result, complete
from sdrtool.measure.table import as_json, as_table, one_line
from sdrtool.measure.tally import ErrorTally
from sdrtool.stage import Stage

MAX_PATTERN_BITS = 1 << 21
BLOCK_BITS = 1024
_LOCK_SIGMAS = 7.5  # chance passes once in 1e7 searches of the longest pattern
_HOLD_SIGMAS = 4.5
_SEARCH_BITS_PER_BLOCK = 1 << 13  # a long pattern is searched for less often


def read_pattern(path: str) -> Bits:
    """A byte for each bit, or the digits 0 and 1 as text, or else packed with the top bit first."""
    with open(path, "rb") as file:
        data = file.read(2 * MAX_PATTERN_BITS + 1)
        is_cut = bool(file.read(1))
    digits = decode_text(data).encode().translate(None, b" \t\r\n,")
    if not data.strip(b"\0\1") or (digits and not digits.strip(b"01")):
        bits: Bits = np.frombuffer(digits, np.uint8) & np.uint8(1)
    else:
        bits = np.unpackbits(np.frombuffer(data, np.uint8))
    if is_cut or bits.size > MAX_PATTERN_BITS:
        raise SdrtoolError(f"--reference: a pattern holds at most {MAX_PATTERN_BITS} bits")
    if bits.all() or not bits.any():
        raise SdrtoolError(f"--reference: {path} needs both zeros and ones to lock on to")
    return bits


class PatternCounter(Stage):
    """Compares a block at a time. One that has lost the pattern starts a new search, and counts
    as lost if that fails. So blocks stand where frames do in the result."""

    input_dtype = np.uint8
    output_dtype = np.uint8
    output_is_text = True

    def __init__(self, pattern: Bits, json: bool = False) -> None:
        self._period, self._json = pattern.size, json
        self._pattern = np.resize(pattern, pattern.size + BLOCK_BITS)
        self._fft_size = 1 << (self._pattern.size - 1).bit_length()
        self._spectrum = np.fft.rfft(self._pattern - np.float32(pattern.mean()), self._fft_size)
        self._pending = np.empty(0, np.uint8)
        self._errors = ErrorTally()
        self._lock: tuple[int, int] | None = None  # the place of the input's bit 0, and inversion
        self._position = self._blocks = self._wrong_blocks = self._slips = self._next_search = 0

    def feed(self, block: Array) -> Iterator[Array]:
        if block.max() > 1:
            raise SdrtoolError("--bare takes a byte for each bit, 0 or 1, as from `demod --bits`")
        bits = np.concatenate([self._pending, block])
        whole, self._pending = np.split(bits, [bits.size - bits.size % BLOCK_BITS])
        counts = [self._compare(row) for row in whole.reshape(-1, BLOCK_BITS)]
        self._errors.add(BLOCK_BITS, np.array([it for it in counts if it is not None], np.int64))
        self.tell_progress()
        yield from ()

    def drain(self) -> Iterator[Array]:
        if self._pending.size and (count := self._compare(self._pending)) is not None:
            self._errors.add(self._pending.size, np.array([count]))
        result = self._result()
        text = as_json(result) if self._json else as_table(result, pattern=self._state())
        yield np.frombuffer(text.encode(), np.uint8)

    def summary(self) -> str:
        return f"{one_line(self._result(), 'block')}; {self._state()}"

    def _result(self) -> Result:
        counts = {"frames_sent": self._blocks, "frame_errors": self._wrong_blocks}
        result = complete({**self._errors.counts(), **counts}, self._errors.dependent_spread())
        inverted = bool(self._lock[1]) if self._lock else None
        return {**result, "locked": bool(self._lock), "inverted": inverted, "slips": self._slips}

    def _state(self) -> str:
        if not self._lock:
            return "no lock: the bits are not the pattern" if self._position else "no bits came"
        text = "locked, inverted" if self._lock[1] else "locked"
        return text + (f", {counted(self._slips, 'slip')}" if self._slips else "")

    def _compare(self, bits: Bits) -> int | None:
        """The errors in the next block, or None if it does not follow the pattern."""
        errors = self._errors_at(self._lock, bits, is_held=True) if self._lock else None
        if errors is None and self._blocks >= self._next_search:
            self._next_search = self._blocks + self._period // _SEARCH_BITS_PER_BLOCK
            found = self._search(bits)
            if (errors := self._errors_at(found, bits, is_held=False)) is not None:
                self._slips += self._lock is not None
                self._lock = found
        self._position += bits.size
        self._blocks += 1
        self._wrong_blocks += bool(errors)
        return errors

    def _errors_at(self, lock: tuple[int, int], bits: Bits, is_held: bool) -> int | None:
        place = (lock[0] + self._position) % self._period
        sent = self._pattern[place : place + bits.size] ^ np.uint8(lock[1])
        size, errors = bits.size, int(np.count_nonzero(sent != bits))
        # Judged by correlation, as a stuck input agrees with most of a lopsided pattern.
        ones, sent_ones = np.count_nonzero(bits), np.count_nonzero(sent)
        covariance = size * (ones + sent_ones - errors) / 2 - ones * sent_ones
        spread = math.sqrt(ones * (size - ones) / size * sent_ones * (size - sent_ones))
        if is_held and (not errors or size < BLOCK_BITS // 8):  # exact, or too short to judge
            return errors
        return errors if covariance > (_HOLD_SIGMAS if is_held else _LOCK_SIGMAS) * spread else None

    def _search(self, bits: Bits) -> tuple[int, int]:
        heard = np.fft.rfft(bits - np.float32(bits.mean()), self._fft_size)
        matches = np.fft.irfft(self._spectrum * heard.conj(), self._fft_size)[: self._period]
        inverted = -matches.min() > 1.001 * matches.max()
        place = matches.argmin() if inverted else matches.argmax()
        return (int(place) - self._position) % self._period, int(inverted)
