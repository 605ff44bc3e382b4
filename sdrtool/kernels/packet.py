"""CRCs of any kind, shift registers and table codes: csrc/packet.h."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from sdrtool.arrays import Bits, Indices
from sdrtool.kernels.native import lib, pointer, scratch
from sdrtool.kernels.ragged import Ragged

_WORD_BITS = 64
_BAND_SPREADS = 4  # A table's decoder follows paths that are so many wrong entries from the best.


def crc_registers(
    rows: Ragged, width: int, poly: int, init: int, is_reflected: bool
) -> NDArray[np.uint64]:
    """The register of a CRC after each row of bytes, before any reflection or last XOR."""
    spare = _WORD_BITS - width
    registers = np.empty(len(rows), np.uint64)
    lib.sdr_crc_registers(
        rows.pointer(np.uint8),
        poly << spare,
        init << spare,
        is_reflected,
        pointer(registers, np.uint64),
    )
    return registers >> np.uint64(spare)


def fed_back(bits: Ragged, delays: Iterable[int], history: Iterable[int] = ()) -> Ragged:
    """y[n] = x[n] XOR each y[n - delay]. Each row follows `history`, and zeros before that."""
    taps = sum(1 << delay - 1 for delay in delays)
    earlier = 0
    for bit in history:
        earlier = (earlier << 1 | int(bit)) % (1 << _WORD_BITS)
    result = bits.copy()
    lib.sdr_feed_back(result.pointer(np.uint8), taps, earlier)
    return result


def decode_table(
    soft: Ragged, table: Ragged, closing: Bits, bit_counts: Indices
) -> tuple[Ragged, Indices]:
    """So many soft bits from each row of soft symbols, and how many symbols they took."""
    item_bits = len(table).bit_length() - 1
    if not 1 <= item_bits <= 8 or len(table) != 1 << item_bits or np.any(bit_counts % item_bits):
        raise ValueError("a table has 2 to 256 entries, a power of two, and rows hold whole values")
    band = 2 * _BAND_SPREADS * int(np.ptp(table.lengths)) + 1
    items = int(bit_counts.max(initial=0)) // item_bits
    bits = Ragged.empty(bit_counts, np.float32)
    used = np.empty(len(bits), np.int64)
    closings = Ragged.single(closing)
    lib.sdr_decode_table(
        soft.pointer(np.float32, len(bits)),
        table.pointer(np.uint8),
        item_bits,
        closings.pointer(np.uint8),
        band,
        scratch((items + 4) * band),
        pointer(np.empty(items + 1, np.int64), np.int64),
        bits.pointer(np.float32),
        pointer(used, np.int64),
    )
    return bits, used
