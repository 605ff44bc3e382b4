"""Short blocks that are sent as QPSK in several copies: csrc/header_code.h."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrtool.arrays import Bits, Bytes, Floats, Indices, Mask, Samples
from sdrtool.kernels.bits import Permutation, crc_tables
from sdrtool.kernels.native import lib, pointer, scratch
from sdrtool.kernels.ragged import Ragged

_ROW_ALIGNMENT_BITS = 512
_MOST_FIELD_BITS = 63
_MOST_MESSAGE_BITS = 256


class BlockEncoder:
    """A code in which each bit of a message flips a fixed set of the codeword's bits.

    `codewords` has that of the message of zeros, and then those of each bit alone. A message is
    fields of these `widths`, each with its lowest bit first. Two bits, the first highest, pick one
    of the four `points`.
    """

    def __init__(self, widths: Sequence[int], codewords: Bits, points: Samples) -> None:
        if (
            max(widths) > _MOST_FIELD_BITS
            or not len(codewords) - 1 == sum(widths) <= _MOST_MESSAGE_BITS
        ):
            raise ValueError(f"{len(codewords)} codewords for fields of {widths} bits")
        count, length = codewords.shape
        bits = np.zeros((count, length + -length % _ROW_ALIGNMENT_BITS), np.uint8)
        bits[:, :length] = codewords
        generator = np.packbits(bits, axis=1)
        generator[1:] ^= generator[0]
        quads = points[np.arange(256)[:, None] >> np.array([6, 4, 2, 0]) & 3]
        self._n_fields = len(widths)
        self._arguments = (
            pointer(np.array(widths, np.uint8), np.uint8),
            len(widths),
            pointer(generator, np.uint8),
            generator.shape[1],
            pointer(quads, np.complex64),
        )

    def encode(self, fields: Indices, symbols: Ragged) -> None:
        """Fill each row of `symbols` with the start of a codeword. `fields` is [field, row]."""
        if fields.shape[1] != symbols.starts.size:
            raise ValueError(f"{fields.shape[1]} messages for {len(symbols)} rows")
        source = pointer(fields, np.int64, self._n_fields * fields.shape[1])
        if not lib.sdr_encode_block(source, *self._arguments, symbols.pointer(np.complex64)):
            raise IndexError("a row is longer than the codewords")


class CopyCombiner:
    """Soft combining. places[c, i] is where copy c has coded bit i, among the bits as they came.

    Each of those is multiplied by its one of `signs`.
    """

    def __init__(self, places: Permutation, signs: Floats, mean_size: float) -> None:
        copies, self._n_bits = places.shape
        if self._n_bits % 2 or not 0 <= places.min() <= places.max() < places.size:
            raise ValueError("the places must lie within whole symbols of the copies")
        self._n_symbols = places.size // 2
        self._arguments = (
            pointer(signs, np.float32, places.size),
            pointer(places, np.int32),
            copies,
            self._n_bits,
            mean_size,
        )

    def combine(self, symbols: Samples, reliability: Floats) -> NDArray[np.int8]:
        """Rounded soft bits for each row of QPSK symbols. A row of `reliability` repeats."""
        count, length = symbols.shape
        period = reliability.shape[1]
        if length < self._n_symbols or not period:
            raise ValueError(f"expected rows of {self._n_symbols} symbols, and their weights")
        soft = np.empty((count, self._n_bits), np.int8)
        lib.sdr_combine_copies(
            pointer(symbols, np.complex64),
            count,
            length,
            pointer(reliability, np.float32, count * period),
            period,
            *self._arguments,
            scratch(2 * self._n_symbols + self._n_bits),
            pointer(soft, np.int8),
        )
        return soft


def check_short_crcs(rows: Bytes, n_check: int) -> Mask:
    """Which rows end in the low `n_check` bytes of the CRC-32 of their other bytes."""
    count, length = rows.shape
    if not 0 <= n_check <= min(length, 4):
        raise ValueError(f"rows of {length} bytes can't end in {n_check} of a CRC-32")
    passes = np.empty(count, bool)
    source = pointer(rows, np.uint8)
    lib.sdr_check_short_crcs(source, count, length, n_check, _table(), pointer(passes, np.bool_))
    return passes


@cache
def _table() -> Any:
    return pointer(crc_tables(), np.uint32)
