"""Sending bits that have no frame around them: reading them, adding sync words, and mapping."""

from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Array, Bits
from sdrtool.dsp.constellations import Scheme
from sdrtool.errors import SdrtoolError, counted
from sdrtool.stage import BLOCK_ITEMS, Stage

# What each byte stands for, where there is one for each bit.
_SEPARATOR = 2
_NO_BIT = 3
_MEANINGS = np.full(256, _NO_BIT, np.uint8)
_MEANINGS[list(b"\0\x0101")] = 0, 1, 0, 1
_MEANINGS[list(b" \t\r\n,")] = _SEPARATOR


class BitReader(Stage):
    """Takes a byte or a digit for each bit, or else packed bytes with the top bit first."""

    input_dtype = np.uint8
    output_dtype = np.uint8

    def __init__(self, packed: bool) -> None:
        self._packed = packed
        self._bytes = 0

    def feed(self, block: Array) -> Iterator[Array]:
        if self._packed:
            yield np.unpackbits(block)
            return
        meanings = _MEANINGS[block]
        strays = np.flatnonzero(meanings == _NO_BIT)
        usable = meanings[: strays[0]] if strays.size else meanings
        yield usable[usable != _SEPARATOR]
        if strays.size:
            raise SdrtoolError(
                f"byte {self._bytes + strays[0]} is {block[strays[0]]:#04x}, and --bits takes "
                "only 0 and 1: for text or any other bytes, give --packed"
            )
        self._bytes += block.size


class PatternSource(Stage):
    """Repeats a pattern until so many bits are out, or with None for ever."""

    input_dtype = None
    output_dtype = np.uint8

    def __init__(self, pattern: Bits, bits: int | None) -> None:
        self._period = pattern.size
        # The pattern runs on for a block, so that a block at any place in it is one slice.
        self._pattern = np.resize(pattern, pattern.size + BLOCK_ITEMS)
        self._bits = bits

    def drain(self) -> Iterator[Array]:
        sent = 0
        while sent != self._bits:
            count = BLOCK_ITEMS if self._bits is None else min(BLOCK_ITEMS, self._bits - sent)
            yield self._pattern[sent % self._period :][:count]
            sent += count


class WordInserter(Stage):
    """Puts a word before each run of so many items, which are bits or symbols as the word's are."""

    def __init__(self, word: Array, run: int) -> None:
        self.input_dtype = self.output_dtype = word.dtype.type
        self._word = word
        self._run = run
        self._items = 0

    def feed(self, block: Array) -> Iterator[Array]:
        starts = np.arange(-self._items % self._run, block.size, self._run)
        self._items += block.size
        yield np.insert(block, starts.repeat(self._word.size), np.tile(self._word, starts.size))


class BitMapper(Stage):
    """Bits to symbols. A differential scheme sends one reference symbol before the first step."""

    input_dtype = np.uint8

    def __init__(self, scheme: Scheme) -> None:
        self._scheme = scheme
        self._spare = np.empty(0, np.uint8)  # These bits do not fill a symbol yet.
        self._last_symbol = scheme.points[0]
        self._symbols = 0

    def feed(self, block: Array) -> Iterator[Array]:
        bits = np.concatenate([self._spare, block])
        whole, self._spare = np.split(bits, [bits.size - bits.size % self._scheme.bits_per_symbol])
        yield from self._map(whole)

    def drain(self) -> Iterator[Array]:
        if self._spare.size:
            added = self._scheme.bits_per_symbol - self._spare.size
            self.warn(f"the last symbol is completed with {counted(added, 'zero')}")
        yield from self._map(self._spare)

    def summary(self) -> str:
        return counted(self._symbols, f"{self._scheme.name} symbol")

    def _map(self, bits: Bits) -> Iterator[Array]:
        if not bits.size:
            return
        scheme = self._scheme
        if scheme.differential and self._symbols:
            # Mapping starts from the reference, so one more step leads to where the stream was.
            resume = scheme.hard_bits(np.array([[scheme.points[0], self._last_symbol]]))[0]
            symbols = scheme.modulate(np.concatenate([resume, bits])[None])[0, 2:]
        else:
            symbols = scheme.modulate(bits[None])[0]
        self._last_symbol = symbols[-1]
        self._symbols += symbols.size
        yield symbols
