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
        self._symbols = np.zeros(packet_format.line_code.memory, np.float32)
        self._bits: Floats = np.empty(0, np.float32)  # These have been unscrambled.
        self._first = 0  # This is the place of the first of them.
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
        symbols = np.concatenate([self._symbols, self._format.upright(soft)])
        self._symbols = symbols[symbols.size - line_code.memory :]
        bits = np.concatenate([self._bits, line_code.unscramble(symbols)])
        flags, rows = hdlc.between_flags(bits)
        found = self._packets(flags + self._first, rows)
        keep_from = max(bits.size - self._most_held, 0)
        if flags.size:
            self._judged = self._first + int(flags[-1]) + 1
            keep_from = max(keep_from, int(flags[-1]) - _CONVINCING_FLAGS * hdlc.FLAG.size)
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
        is_real = is_announced | (passed & (layout.crc is not None))
        return Found(frames, passed, starts, flags[which + 1])[is_real] if is_real.any() else None
