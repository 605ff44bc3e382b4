"""Short blocks that are sent as QPSK in several copies: csrc/header_code.h."""

from collections.abc import Sequence

import numpy as np

from sdrtool.arrays import Bits, Bytes, Floats, Indices, Mask, Samples
from sdrtool.kernels.bits import Permutation, crc_tables
from sdrtool.kernels.native import ffi, lib, pointer
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.viterbi import TAIL_BITS, inverse_tables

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


class CopyDecoder:
    """Soft combining, Viterbi decoding and the CRC, for blocks of `n_bytes` that end in `n_check`.

    places[c, i] is where copy c has coded bit i, among the bits as they came. Each of those is
    multiplied by its one of `signs`.
    """

    def __init__(
        self, n_bytes: int, n_check: int, places: Permutation, signs: Floats, mean_size: float
    ) -> None:
        copies, n_bits = places.shape
        if n_bits % 2 or not 0 <= places.min() <= places.max() < places.size:
            raise ValueError("the places must lie within whole symbols of the copies")
        if n_bits > lib.SDR_MOST_BLOCK_BITS or places.size > lib.SDR_MOST_COPIED_BITS:
            raise ValueError(f"{copies} copies of {n_bits} bits are too many")
        if not 0 <= n_check <= min(n_bytes, 4) or n_bits < 2 * (8 * n_bytes + TAIL_BITS):
            raise ValueError(f"{n_bits} bits can't hold {n_bytes} bytes with {n_check} of a CRC-32")
        self._n_bytes = n_bytes
        self._n_symbols = places.size // 2
        tables, inverse_bits = inverse_tables((1, 1))
        self._members = {  # These must live as long as the struct does.
            "n_bytes": n_bytes,
            "n_check": n_check,
            "n_bits": n_bits,
            "copies": copies,
            "places": pointer(places, np.int32),
            "signs": pointer(signs, np.float32, places.size),
            "mean_size": mean_size,
            "inverse_tables": pointer(tables, np.uint64),
            "inverse_bits": inverse_bits,
            "crc_table": pointer(crc_tables(), np.uint32),
        }
        self._block = ffi.new("sdr_copied_block *", self._members)

    def decode(self, symbols: Samples, reliability: Floats) -> tuple[Bytes, Mask]:
        """Each row's bytes, and whether its CRC passes. A row of `reliability` repeats."""
        count, length = symbols.shape
        period = reliability.shape[1]
        if length < self._n_symbols or not period:
            raise ValueError(f"expected rows of {self._n_symbols} symbols, and their weights")
        octets = np.empty((count, self._n_bytes), np.uint8)
        passes = np.empty(count, np.bool_)
        lib.sdr_decode_copies(
            self._block,
            pointer(symbols, np.complex64),
            count,
            length,
            pointer(reliability, np.float32, count * period),
            period,
            pointer(octets, np.uint8),
            pointer(passes, np.bool_),
        )
        return octets, passes
