"""Line codes: from bits to the symbols on the air, and softly back.

In sent order they are NRZI, the G3RUH scrambler, and a table of symbols. Any may be left out.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from sdrtool.arrays import Array, Bits, Floats, Indices
from sdrtool.frozen import frozen
from sdrtool.kernels.packet import decode_table, fed_back
from sdrtool.kernels.ragged import Ragged
from sdrtool.packet.layout import antipodal

Symbols = tuple[int, ...]
_G3RUH_DELAYS = (12, 17)
_CERTAIN = np.float32(1e30)  # This is the size of a soft symbol that is known beforehand.


@frozen
class LineCode:
    nrzi: bool  # A 0 changes the level, and a 1 keeps it.
    g3ruh: bool
    table: tuple[Symbols, ...] | None  # The symbols for each value of 1, 2, 4 or 8 bits.

    @cached_property
    def delays(self) -> tuple[int, ...]:
        """NRZI and G3RUH together are one shift register: their polynomials' product."""
        delays = {0, *_G3RUH_DELAYS} if self.g3ruh else {0}
        if self.nrzi:
            delays ^= {delay + 1 for delay in delays}
        return tuple(sorted(delays - {0}))

    @property
    def memory(self) -> int:
        """A bit depends on so many earlier symbols."""
        return max(self.delays, default=0)

    @property
    def symbols_per_bit(self) -> float:
        """On average."""
        return float(self._entries.lengths.mean()) / self.item_bits if self.table else 1.0

    def least_symbols(self, bit_counts: Indices) -> Indices:
        return self._symbols(bit_counts, min)

    def most_symbols(self, bit_counts: Indices) -> Indices:
        return self._symbols(bit_counts, max)

    @cached_property
    def closing(self) -> Bits:
        """What must follow the last bit. In PPM it is one more pulse, which ends the last gap."""
        table = self.table or ()
        if not any(a != b and a == b[: len(a)] for a in table for b in table):
            return np.empty(0, np.uint8)
        first, last = min(table), max(table)
        # What all the entries begin with, up to its first change of level, shows where one starts.
        count = 0
        while count < min(len(first), len(last)) and first[count] == last[count] == first[0]:
            count += 1
        return np.array(first[:count], np.uint8)

    def encode(self, bits: Ragged, history: Symbols) -> Ragged:
        """The symbols of each row. The shift register starts with `history` in it."""
        if self.delays:
            flipped = bits.like(bits.flat() ^ np.uint8(self.nrzi))
            bits = fed_back(flipped, self.delays, history)
        if not self.table:
            return bits
        weights = 1 << np.arange(self.item_bits)[::-1]
        entries = self._entries[bits.flat().reshape(-1, self.item_bits) @ weights]
        counts = Ragged.of_flat(entries.lengths, bits.lengths // self.item_bits).sums()
        return Ragged.of_flat(entries.flat(), counts)

    def decode(self, soft: Ragged, bit_counts: Indices, history: Symbols) -> tuple[Ragged, Indices]:
        """So many soft bits from the start of each row, and how many symbols they took."""
        if self.table:
            bits, used = decode_table(soft, self._entries, self.closing, bit_counts)
        else:
            bits, used = soft.part(0, bit_counts), bit_counts
        if self.delays:
            known = antipodal(np.array((0,) * self.memory + history)[-self.memory :]) * _CERTAIN
            rows = Ragged.join(Ragged.of_rows(np.tile(known, (len(bits), 1))), bits)
            # Each row's first results mix it with the row before, and are passed over.
            bits = Ragged(self.unscramble(rows.values), rows.starts, bit_counts)
        return bits.packed(), used

    def wrong_shares(self, soft: Ragged, bits: Ragged, history: Symbols) -> Array:
        """How much of each row differs from what its decoded bits would be sent as.

        Symbols weigh by the fourth power of their size, since those that noise turns are weak.
        The share is that of the worse level, since silence is close to a table with long gaps.
        """
        sent = self.encode(bits.like((bits.flat() < 0).view(np.uint8)), history)
        counts = np.minimum(sent.lengths, soft.lengths)
        rows = soft.part(0, counts).packed()
        symbols = sent.part(0, counts).flat()
        agreement = np.copysign(rows.values.astype(float) ** 4, rows.values) * antipodal(symbols)
        shares = np.zeros(len(rows))
        for level in 0, 1:
            of_level = agreement * (symbols == level)
            wrong = rows.like(np.maximum(-of_level, 0)).sums()
            shares = np.maximum(shares, wrong / (rows.like(np.abs(of_level)).sums() + 1e-300))
        return shares

    def unscramble(self, soft: Floats) -> Floats:
        """Undo NRZI and G3RUH, for all but the first `memory` soft symbols.

        Each bit is the XOR of some symbols. By the min-sum rule, it is as sure as the least sure.
        """
        count = max(soft.size - self.memory, 0)
        all_sizes = np.abs(soft)
        all_ones = soft < 0
        sizes = all_sizes[self.memory :]
        ones = all_ones[self.memory :] ^ self.nrzi
        for delay in self.delays:
            earlier = slice(self.memory - delay, self.memory - delay + count)
            sizes = np.minimum(sizes, all_sizes[earlier])
            ones ^= all_ones[earlier]
        return np.where(ones, -sizes, sizes)

    @cached_property
    def _entries(self) -> Ragged:
        return Ragged.concatenate(
            [Ragged.single(np.array(it, np.uint8)) for it in self.table or ()]
        )

    @property
    def item_bits(self) -> int:
        """So many bits are sent at once."""
        return len(self.table).bit_length() - 1 if self.table else 1

    def _symbols(self, bit_counts: Indices, extreme: Callable[[Iterable[int]], int]) -> Indices:
        if not self.table:
            return bit_counts
        return bit_counts // self.item_bits * extreme(map(len, self.table))

    def whole_items(self, bit_counts: Indices) -> Indices:
        """Rounded up to what the table takes at once."""
        return bit_counts + -bit_counts % self.item_bits
