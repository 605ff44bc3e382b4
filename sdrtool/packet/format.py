"""A packet format: from frames to the symbols on the air, and from soft symbols back to frames.

    payload -> length field, CRC -> whitening -> bit order -> code or HDLC -> line code -> symbols

A symbol is 0 or 1: 1 is the higher frequency, carrier on, or a phase of pi. A soft symbol is a
float32 log-likelihood ratio, positive for 0, as everywhere. Only the soft output depends on its
scale. Rows are packets.

A transmitter sends `symbols(frames)`. A receiver has two ways:

- It finds `sync_symbols` by itself, as a burst waveform does. Its `read_headers` gives the
  `length_symbols` soft symbols that follow them to `read_lengths`, and its `demodulate` gives
  `symbols_needed` of them to `decode`.
- It hands an endless stream of soft symbols to the `HdlcReader`. HDLC has only this way,
  since nothing fixed on the air marks its packets.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from sdrtool.arrays import Array, Bits, Indices, Mask
from sdrtool.errors import SdrtoolError
from sdrtool.fec.code import Code
from sdrtool.frames.batch import Frames
from sdrtool.frames.bit_formats import unpack_bits
from sdrtool.frames.header import PACKET, Headers
from sdrtool.frames.packet_bits import whole_packets
from sdrtool.frozen import frozen
from sdrtool.kernels.ragged import Ragged
from sdrtool.packet import hdlc
from sdrtool.packet.layout import Layout, antipodal, hard_bytes
from sdrtool.packet.line_code import LineCode, Symbols
from sdrtool.packet.whitening import Whitening
from sdrtool.table import Table, amended

_CLOSING_FLAGS = 2  # The second lets a receiver's filters and descrambler finish the first.
_MOST_WRONG_SHARE = 0.01  # In a short packet, one symbol that is clearly wrong is more than this.


@frozen
class Decoded(Table):
    """Packets that have been received. Those that fail their CRC are frames too, for `ber`."""

    frames: Frames  # They lack only their `reception`. Its Es/N0 is that of one of their bits.
    passed: Mask
    used_symbols: Indices  # Each took so many after its sync word.


@frozen
class PacketFormat:
    """What a link's [packet] table says. options/packet.py makes one."""

    layout: Layout
    preamble: Symbols
    sync_word: Symbols  # HDLC has none.
    opening_flags: int  # Only HDLC has any.
    whitening: Whitening | None
    is_lsb_first: bool
    code: Code
    line_code: LineCode
    is_inverted: bool  # Every symbol on the air is the opposite. All the methods see to that.

    # What a waveform may know beforehand.

    @property
    def is_hdlc(self) -> bool:
        return self.layout.is_hdlc

    @cached_property
    def preamble_symbols(self) -> Bits:
        """Other people's transmitters may send more of them, or fewer."""
        return self._on_air(np.array(self.preamble, np.uint8))

    @cached_property
    def sync_symbols(self) -> Bits:
        return self._on_air(np.array(self.sync_word, np.uint8))

    @cached_property
    def opening_symbols(self) -> Bits:
        """All that our own bursts send before a packet: preamble, and sync word or flags."""
        flags = self.line_code.encode(Ragged.single(np.tile(hdlc.FLAG, self.opening_flags)), ())
        flag_symbols = self._on_air(flags.flat())
        return np.concatenate([self.preamble_symbols, self.sync_symbols, flag_symbols])

    def symbols_per_bit(self, headers: Headers) -> Array:
        """The symbols on the air for each bit of these frames' packets, on average.

        A frame has a symbol for each such bit. So a waveform's `symbol_energy`, and the Es/N0 that
        it reports, are those of a symbol on the air times this.
        """
        packet_bytes = self.layout.packet_bytes(headers)
        stuffing = hdlc.MEAN_STUFFING if self.is_hdlc else 1
        per_coded_bit = self.line_code.symbols_per_bit * stuffing
        return self._coded_bits(packet_bytes) * per_coded_bit / (8 * packet_bytes)

    def burst_symbols(self, headers: Headers) -> Indices:
        """The lengths of the rows of `symbols`. Where the data has a say, it is their mean."""
        bits = 8 * self.layout.packet_bytes(headers)
        closing = self.line_code.closing.size + self.is_hdlc * _CLOSING_FLAGS * hdlc.FLAG.size
        data = np.rint(bits * self.symbols_per_bit(headers)).astype(np.int64)
        return self.opening_symbols.size + data + closing

    def bit_error_rate(self, symbol_error_rate: float) -> float | None:
        """What independent symbol errors come to, unless there is a code or a table.

        NRZI and G3RUH make each bit of several symbols. It is wrong if an odd number of them are.
        """
        if self.code.name != "none" or self.line_code.table:
            return None
        if symbol_error_rate >= 0.5:
            return 0.5
        symbols = 1 + len(self.line_code.delays)
        return -math.expm1(symbols * math.log1p(-2 * symbol_error_rate)) / 2

    # Sending.

    def symbols(self, frames: Frames) -> Ragged:
        """A row for each burst, from its preamble to its last symbol.

        Each frame's payload becomes a packet of this format, whatever made the frame. A packet that
        failed its CRC is sent as it is. Frames with no payload, if not packets, get no row.
        """
        packets = self._packets_in(frames)
        count = len(packets)
        if not count:
            return packets
        bits = unpack_bits(packets)
        if self.whitening:
            bits = bits.like(bits.values ^ self.whitening.bits(bits.lengths))
        bits = self._in_other_order(bits)
        if self.is_hdlc:
            opening = _for_each(np.tile(hdlc.FLAG, self.opening_flags), count)
            closing = _for_each(np.tile(hdlc.FLAG, _CLOSING_FLAGS), count)
            bits = Ragged.join(opening, hdlc.stuffed(bits), closing)
        elif self.layout.unsent_bits:
            bits = self._without_unsent(bits)
        else:
            bits = self._encode_blocks(bits)
        rows = Ragged.join(
            _for_each(np.array(self.preamble + self.sync_word, np.uint8), count),
            self.line_code.encode(bits, self._history),
            _for_each(self.line_code.closing, count),
        )
        return rows.like(self._on_air(rows.values))

    # Receiving, after a sync word.

    @cached_property
    def length_symbols(self) -> int:
        """So many symbols after the sync word tell a packet's length. It is 0 if that is fixed."""
        head = int(self.line_code.most_symbols(self._head_coded_bits(1))[0])
        return head and head + self.line_code.closing.size

    def read_lengths(self, soft: Array) -> tuple[Headers, Mask]:
        """From soft symbols as [packet, `length_symbols`]: the headers of the frames to come.

        Also returns which rows have a header. The others state a length that is not allowed.
        """
        layout = self.layout
        lengths = np.full(len(soft), layout.longest)
        if layout.field and len(soft):
            rows = Ragged.of_rows(self.upright(soft))
            counts = self._head_coded_bits(len(rows))
            coded, _ = self.line_code.decode(rows, counts, self._history)
            head = self._decode_block(coded, np.full(len(rows), self._head_bits))
            lengths = layout.field.read(hard_bytes(self.unwhitened(head)))
        is_allowed = layout.allows(lengths)
        return layout.headers(lengths[is_allowed]), is_allowed

    def most_symbols(self, headers: Headers) -> Indices:
        """So many symbols after the sync word are sure to hold the packet."""
        coded_bits = self._coded_bits(self.layout.packet_bytes(headers))
        return self.line_code.most_symbols(coded_bits) + self.line_code.closing.size

    def least_symbols(self, headers: Headers) -> Indices:
        """It is less than `most_symbols` only for a table whose entries differ in length."""
        coded_bits = self._coded_bits(self.layout.packet_bytes(headers))
        return self.line_code.least_symbols(coded_bits) + self.line_code.closing.size

    def symbols_needed(
        self, headers: Headers, read: Callable[[Indices], tuple[Ragged, Mask]]
    ) -> Indices:
        """How many symbols `decode` needs of each packet, as far as can be told yet.

        Only its symbols tell where a packet ends whose table's entries differ in length.
        `read(counts)` gives so many soft symbols of each, and says which have all arrived. Each
        round asks for what the last one showed to be the least, so none reads far past the end.
        """
        counts = self.least_symbols(headers)
        most = self.most_symbols(headers)
        coded_bits = self._coded_bits(self.layout.packet_bytes(headers))
        is_open = counts < most
        while is_open.any():
            soft, has_arrived = read(counts)
            soft = soft.like(self.upright(soft.flat()))
            _, used = self.line_code.decode(soft, coded_bits, self._history)
            needed = np.minimum(used + self.line_code.closing.size, most)
            is_open &= has_arrived & (needed > counts)
            counts = np.where(is_open, needed, counts)
        return counts

    def decode(self, soft: Ragged, headers: Headers) -> Decoded:
        """The packets whose headers `read_lengths` gave, from the soft symbols after the sync word.

        A row has `symbols_needed`, or more.
        """
        packet_bytes = self.layout.packet_bytes(headers)
        soft = soft.like(self.upright(soft.flat()))
        coded, used = self.line_code.decode(soft, self._coded_bits(packet_bytes), self._history)
        is_plausible = np.ones(len(soft), bool)
        if self.line_code.table and not self.layout.crc and self.code.name == "none":
            # Where nothing else checks a packet, the redundancy of a table does.
            shares = self.line_code.wrong_shares(soft, coded, self._history)
            is_plausible = shares <= _MOST_WRONG_SHARE
        if self.layout.unsent_bits:
            bits = self._with_unsent(coded)
        else:
            bits = self._decode_blocks(coded, 8 * packet_bytes)
        frames, passed = self.layout.frames(self.unwhitened(bits), is_plausible)
        return Decoded(frames, passed, used + self.line_code.closing.size)

    def table_misfit(self, soft: Ragged) -> Array:
        """From 0 to 1: how badly the first symbols after each sync word fit the table."""
        line_code = self.line_code
        longest_entry = line_code.most_symbols(np.array([line_code.item_bits]))
        counts = np.maximum(soft.lengths // longest_entry, 1) * line_code.item_bits
        soft = soft.like(self.upright(soft.flat()))
        bits, _ = line_code.decode(soft, counts, self._history)
        return line_code.wrong_shares(soft, bits, self._history)

    # These two are for the HDLC reader too.

    def upright(self, soft: Array) -> Array:
        """Soft symbols as they would be with no inversion."""
        return (-soft if self.is_inverted else soft).astype(np.float32, copy=False)

    def unwhitened(self, soft: Ragged) -> Ragged:
        """Soft bits in sent order, as those of the packet's own bytes with the top bit first."""
        soft = self._in_other_order(soft)
        if not self.whitening:
            return soft
        return soft.like(soft.flat() * antipodal(self.whitening.bits(soft.lengths)))

    def _on_air(self, symbols: Bits) -> Bits:
        return symbols ^ np.uint8(self.is_inverted)

    @property
    def _history(self) -> Symbols:
        """NRZI alone goes on from the sync word's last level. Other registers start empty."""
        return () if self.line_code.g3ruh or self.line_code.table else self.sync_word

    def _in_other_order(self, bits: Ragged) -> Ragged:
        """From each byte's top bit first to the sent order, or back."""
        if not self.is_lsb_first:
            return bits
        return bits.like(bits.flat().reshape(-1, 8)[:, ::-1].ravel())

    def _packets_in(self, frames: Frames) -> Ragged:
        headers = frames.headers
        checked, passed = frames.decode()
        is_packet = headers.bit_format == PACKET
        if np.any(~passed & ~is_packet):
            raise SdrtoolError("a frame fails its CRC, and so can't be made into a good packet")
        is_sent = is_packet | (headers.payload_bytes > 0)
        payloads = checked.part(0, headers.payload_bytes * passed)[is_sent]
        packets = self.layout.packets_of(payloads)
        if not (bad := np.flatnonzero(~passed)).size:
            return packets
        as_they_are, _, _ = whole_packets(frames[bad].hard_bits(), headers.payload_bytes[bad])
        return amended(packets, np.flatnonzero(~passed[is_sent]), as_they_are)

    def _without_unsent(self, bits: Ragged) -> Ragged:
        counts = bits.lengths - self.layout.unsent_bits
        if bits.part(counts, bits.lengths - counts).flat().any():
            raise SdrtoolError(
                f"a packet has {counts[0]} bits, so the rest of its last byte must be 0: "
                "make such packets with `sdrtool frame --hex`"
            )
        return bits.part(0, counts)

    def _with_unsent(self, soft: Ragged) -> Ragged:
        """The zeros are as sure as the other bits are on average."""
        sizes = soft.like(np.abs(soft.flat())).sums() / soft.lengths
        zeros = sizes.astype(np.float32)[:, None].repeat(self.layout.unsent_bits, axis=1)
        return Ragged.join(soft, Ragged.of_rows(zeros))

    # With a code, the bytes up to the end of a length field are a block of their own, the head,
    # so that the length can be read before the rest has come.

    @property
    def _head_bits(self) -> int:
        return 8 * self.layout.field.end if self.layout.field else 0

    def _head_coded_bits(self, count: int) -> Indices:
        return self._block_bits(np.full(count, self._head_bits))

    def _block_bits(self, data_bits: Indices) -> Indices:
        """Zeros complete a block, for a table that takes several bits at once."""
        coded_bits = self.code.coded_bits(np.maximum(data_bits, 8))
        return self.line_code.whole_items(coded_bits) * (data_bits > 0)

    def _coded_bits(self, packet_bytes: Indices) -> Indices:
        rest_bits = 8 * packet_bytes - self._head_bits - self.layout.unsent_bits
        return self._head_coded_bits(1) + self._block_bits(rest_bits)

    def _encode_blocks(self, bits: Ragged) -> Ragged:
        if self.code.name == "none":
            return bits
        head_bits = np.minimum(bits.lengths, self._head_bits)
        blocks = bits.part(0, head_bits), bits.part(head_bits, bits.lengths - head_bits)
        return Ragged.join(*map(self._encode_block, blocks))

    def _encode_block(self, bits: Ragged) -> Ragged:
        block = Ragged.zeros(self._block_bits(bits.lengths), np.uint8)
        if (filled := np.flatnonzero(bits.lengths)).size:
            coded = self.code.encode(bits[filled].packed())
            block[filled].part(0, coded.lengths).fill(coded)
        return block

    def _decode_blocks(self, coded: Ragged, data_bits: Indices) -> Ragged:
        if self.code.name == "none":
            return coded
        head = self._decode_block(coded, np.full(len(coded), self._head_bits))
        skipped = self._head_coded_bits(len(coded))
        rest = coded.part(skipped, coded.lengths - skipped)
        return Ragged.join(head, self._decode_block(rest, data_bits - self._head_bits))

    def _decode_block(self, coded: Ragged, data_bits: Indices) -> Ragged:
        """A code's decoder gives hard bits. They get the mean size of its input."""
        code = self.code
        if code.name == "none":
            return coded.part(0, data_bits)
        soft = Ragged.zeros(data_bits, np.float32)
        if (filled := np.flatnonzero(data_bits)).size:
            received = coded[filled].part(0, code.coded_bits(data_bits[filled])).packed()
            sizes = received.like(np.abs(received.values)).sums() / received.lengths
            if not code.is_soft:
                received = received.like((received.values < 0).view(np.uint8))
            bits = code.decode(code.condense(received), data_bits[filled])
            soft.values[:] = antipodal(bits.flat()) * sizes.repeat(bits.lengths)
        return soft


def _for_each(bits: Bits, count: int) -> Ragged:
    """So many rows that are all the same."""
    return Ragged(bits, np.zeros(count, np.int64), np.full(count, bits.size))
