"""Finding packets in an endless stream of soft symbols, which may be joined anywhere.

How the stream is cut into blocks never changes what is found, and memory is bounded.
"""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Floats, Indices, Mask
from sdrtool.frames.batch import Frames
from sdrtool.frozen import frozen
from sdrtool.kernels.ragged import Ragged
from sdrtool.packet import hdlc
from sdrtool.packet.format import PacketFormat
from sdrtool.table import Table

# An HDLC packet that fails its CRC is told from noise by the flags before it. Noise has so many in
# a row once in 8 million symbols.
_CONVINCING_FLAGS = 3
# With fewer, its symbols must fail Geary's test for Gaussian noise. Their mean size over their RMS
# is 1 if they are clean, and 0.9 for BPSK at an Es/N0 of 3 dB, at which hardly any packet is right.
_NOISE_RATIO = math.sqrt(2 / math.pi)
_NOISE_RATIO_SPREAD = math.sqrt(1 - 3 / math.pi)  # For n symbols, divide by the root of n.
_LEAST_SIGMAS = 4


@frozen
class Found(Table):
    """Packets, with their places. Those count symbols from the start of the stream."""

    frames: Frames  # They lack only their `reception`.
    passed: Mask
    start: Indices  # The first symbol of the last flag before the packet.
    end: Indices  # The symbol after its CRC.


class HdlcReader:
    """Gives each packet as soon as its closing flag has come.

    Packets may share a flag. With NRZI, the symbols' polarity does not matter.
    """

    def __init__(self, packet_format: PacketFormat) -> None:
        self._format = packet_format
        # These are the line code's memory, and then the symbols from the place `_first` on.
        self._symbols: Floats = np.zeros(packet_format.line_code.memory, np.float32)
        self._bits: Floats = np.empty(0, np.float32)  # These are the latter, unscrambled.
        self._first = 0
        self._judged = 0  # Packets whose closing flags begin before this place have been given.
        stuffed_bits = math.ceil(8 * packet_format.layout.longest * hdlc.MOST_STUFFING)
        self._most_held = stuffed_bits + (_CONVINCING_FLAGS + 2) * hdlc.FLAG.size

    @property
    def needs_from(self) -> int:
        """No packet that is still to come starts before this place."""
        return self._first

    def read(self, soft: Floats) -> Found | None:
        """The packets that these soft symbols complete, if there are any."""
        line_code = self._format.line_code
        self._symbols = np.concatenate([self._symbols, self._format.upright(soft)])
        bits = np.concatenate([self._bits, line_code.unscramble(self._symbols[self._bits.size :])])
        flags, rows = hdlc.between_flags(bits)
        found = self._packets(flags + self._first, rows)
        keep_from = max(bits.size - self._most_held, 0)
        if flags.size:
            self._judged = self._first + int(flags[-1]) + 1
            keep_from = max(keep_from, int(flags[-1]) - _CONVINCING_FLAGS * hdlc.FLAG.size)
        self._symbols = self._symbols[keep_from:]
        self._bits = bits[keep_from:]
        self._first += keep_from
        return found

    def _packets(self, flags: Indices, rows: Ragged) -> Found | None:
        """Row k lies between the flags k and k + 1."""
        layout = self._format.layout
        is_whole = (rows.lengths % 8 == 0) & layout.allows(rows.lengths // 8)
        which = np.flatnonzero(is_whole & (flags[1:] >= self._judged))
        if not which.size:
            return None
        frames, passed = layout.frames(self._format.unwhitened(rows[which]))
        starts = flags[which]
        reach = (_CONVINCING_FLAGS - 1) * hdlc.FLAG.size
        is_announced = which - flags.searchsorted(starts - reach) >= _CONVINCING_FLAGS - 1
        ends = flags[which + 1]
        is_checked = passed & (layout.crc is not None)
        is_real = is_announced | (is_checked & self._is_signal(starts, ends + hdlc.FLAG.size))
        return Found(frames, passed, starts, ends)[is_real] if is_real.any() else None

    def _is_signal(self, starts: Indices, ends: Indices) -> Mask:
        firsts = starts - self._first + self._format.line_code.memory
        rows = Ragged(self._symbols, firsts, ends - starts).packed()
        sizes = np.abs(rows.values, dtype=float)
        least = _NOISE_RATIO + _LEAST_SIGMAS * _NOISE_RATIO_SPREAD / np.sqrt(rows.lengths)
        return rows.like(sizes).sums() > least * np.sqrt(rows.lengths * rows.like(sizes**2).sums())
