"""A CRC of any kind, by the six parameters of the usual catalogue."""

import numpy as np

from sdrtool.frozen import frozen
from sdrtool.kernels.packet import crc_registers
from sdrtool.kernels.ragged import Ragged


@frozen
class Crc:
    width: int
    poly: int
    init: int
    refin: bool
    refout: bool
    xorout: int
    is_big_endian: bool
    first_byte: int  # It covers the packet from this byte on.

    @property
    def size(self) -> int:
        """In bytes. One that does not fill them stands in their low bits."""
        return -(-self.width // 8)

    def of(self, rows: Ragged) -> Ragged:
        """The bytes that follow each of these, which are whole packets but for their CRC."""
        covered = rows.part(self.first_byte, rows.lengths - self.first_byte)
        values = crc_registers(covered, self.width, self.poly, self.init, self.refin)
        if self.refout:
            bits = np.unpackbits(values.astype(">u8").view(np.uint8))
            values = np.packbits(bits, bitorder="little").view("<u8") >> np.uint64(64 - self.width)
        values ^= np.uint64(self.xorout)
        low_first = values.astype("<u8").view(np.uint8).reshape(-1, 8)[:, : self.size]
        return Ragged.of_rows(low_first[:, ::-1] if self.is_big_endian else low_first)
