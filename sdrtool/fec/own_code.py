"""A user's own code, which works on one frame at a time, as a code for whole batches."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from sdrtool import returned
from sdrtool.arrays import Bits, Indices
from sdrtool.fec.code import MOST_OWN_CODED_BITS, UnknownCode
from sdrtool.kernels.ragged import Ragged

if TYPE_CHECKING:
    from sdrtool import protocols


class OwnCode(UnknownCode):
    def __init__(self, code: protocols.Code) -> None:
        self._code = code
        self._coded_length = lru_cache(maxsize=None)(self._measure_length)

    def coded_bits(self, data_bits: Indices) -> Indices:
        return np.array([self._coded_length(count) for count in data_bits.tolist()], np.int64)

    def encode(self, bits: Ragged) -> Ragged:
        rows = [self._encode_one(bits.row(row).copy()) for row in range(len(bits))]
        lengths = self.coded_bits(bits.lengths)
        if [row.size for row in rows] != lengths.tolist():
            raise returned.fault(self._code.encode, "must give equal lengths for equal lengths")
        return Ragged.of_flat(np.concatenate(rows), lengths)

    def decode(self, condensed: Ragged, data_bits: Indices) -> Ragged:
        decode = self._code.decode
        rows = [
            returned.bits(decode, decode(condensed.row(row).copy()), least=count)[:count]
            for row, count in enumerate(data_bits.tolist())
        ]
        return Ragged.of_flat(np.concatenate(rows), data_bits)

    def _encode_one(self, bits: Bits) -> Bits:
        return returned.bits(self._code.encode, self._code.encode(bits))

    def _measure_length(self, data_bits: int) -> int:
        length = self._encode_one(np.zeros(data_bits, np.uint8)).size
        if length > MOST_OWN_CODED_BITS:
            limit = f"a frame holds at most {MOST_OWN_CODED_BITS}: lower --size"
            raise returned.fault(self._code.encode, f"gave {length} bits, but {limit}")
        return length
