"""The bits of IEEE 802.11n's DATA field at 20 MHz: one or two streams, in either of its codes.

A frame's ID holds what HT-SIG and L-SIG said. Each OFDM symbol has the first stream's cells, and
then the second's.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Indices, Mask, selection_if_any
from sdrtool.dsp.constellations import BITS_PER_SYMBOL, Scheme
from sdrtool.errors import SdrtoolError
from sdrtool.fec.code import Code
from sdrtool.fec.ldpc import Ldpc
from sdrtool.frames.bit_formats import CRC_BYTES, BitFormat, Coding, ends_in_crc32
from sdrtool.frames.wifi_bits import (
    MOST_PSDU_BYTES,
    SERVICE_BYTES,
    decode_psdus,
    descrambled,
    interleaver,
    reordered,
)
from sdrtool.kernels.bits import Permutation
from sdrtool.kernels.ragged import Ragged

# The scheme and the code rate of MCS 0 to 7. MCS 8 to 15 are the same on two streams.
MODULATIONS = (
    ("bpsk", "1/2"),
    ("qpsk", "1/2"),
    ("qpsk", "3/4"),
    ("16qam", "1/2"),
    ("16qam", "3/4"),
    ("64qam", "2/3"),
    ("64qam", "3/4"),
    ("64qam", "5/6"),
)
DATA_CARRIERS = 52
_INTERLEAVER_COLUMNS = 13
_ROTATION_CARRIERS = 22  # The interleaver moves the second stream down by so many subcarriers.


class Field(NamedTuple):
    """Some bits of a frame's ID."""

    first: int
    width: int = 1

    def of(self, ids: Indices) -> Indices:
        return ids >> self.first & (1 << self.width) - 1


# These are HT-SIG's bits in their order, less its length and its CRC; and then L-SIG's length.
MCS = Field(0, 7)
IS_40_MHZ = Field(7)
IS_AGGREGATE = Field(11)
STBC = Field(12, 2)
IS_LDPC = Field(14)
HAS_SHORT_GUARD = Field(15)
EXTENSION_STREAMS = Field(16, 2)
LEGACY_LENGTH = Field(18, 12)
_HAS_TWO_STREAMS = Field(3)


def spatial_streams(ids: Indices) -> Indices:
    """N_SS, for MCS 0 to 15."""
    return 1 + _HAS_TWO_STREAMS.of(ids)


class HtFormat(BitFormat):
    name = "802.11n"
    is_foreign = True
    max_payload_bytes = MOST_PSDU_BYTES - CRC_BYTES

    def check(self, code: Code, scheme: Scheme, payload_bytes: int = 0) -> None:
        if (scheme.name, getattr(code, "rate", None)) not in MODULATIONS:
            raise SdrtoolError(f"802.11n has no MCS for {scheme.name} with {code.name}")

    def frame_bits(self, body_bytes: Indices, coding: Coding) -> Indices:
        """Whole OFDM symbols, and with STBC whole pairs of them."""
        data_bits = 8 * (SERVICE_BYTES + body_bytes + CRC_BYTES)
        block_bits = _block_bits(coding)
        if isinstance(coding.code, Ldpc):
            from sdrtool.fec.ldpc_fitting import fit_words

            return fit_words(coding.code, data_bits, block_bits).sent_bits
        return -(-coding.code.coded_bits(data_bits) // block_bits) * block_bits

    def encode(self, bodies: Ragged, coding: Coding) -> Ragged:
        raise SdrtoolError("802.11n frames can be received, but not coded anew")

    def decode(self, received: Ragged, body_bytes: Indices, coding: Coding) -> tuple[Ragged, Mask]:
        """An A-MPDU passes if all its subframes do."""
        code = coding.code
        psdu_bytes = body_bytes + CRC_BYTES
        in_order = _in_coded_order(code.condense(received), coding)
        if isinstance(code, Ldpc):
            from sdrtool.fec.ldpc_fitting import decode_words

            data_bits = 8 * (SERVICE_BYTES + psdu_bytes)
            psdus = descrambled(decode_words(code, in_order, data_bits, _block_bits(coding)))
        else:
            psdus = decode_psdus(code, in_order, psdu_bytes)
        passed = ends_in_crc32(psdus)
        if (which := selection_if_any(IS_AGGREGATE.of(coding.ids) > 0)) is not None:
            from sdrtool.frames.ampdu import check_aggregates

            passed[which] = check_aggregates(psdus[which])
        return psdus, passed


def _block_bits(coding: Coding) -> Indices:
    """The coded bits of an OFDM symbol, N_CBPS, or with STBC those of a pair."""
    symbol_bits = DATA_CARRIERS * BITS_PER_SYMBOL[coding.schemes] * spatial_streams(coding.ids)
    return symbol_bits * (1 + (STBC.of(coding.ids) > 0))


def _in_coded_order(bits: Ragged, coding: Coding) -> Ragged:
    """Undo the stream parser and the interleaver, in rows of whole OFDM symbols."""
    is_interleaved = not isinstance(coding.code, Ldpc)
    kinds = 2 * BITS_PER_SYMBOL[coding.schemes] + _HAS_TWO_STREAMS.of(coding.ids)
    return reordered(bits, kinds, lambda kind: _places(kind // 2, 1 + kind % 2, is_interleaved))


@cache
def _places(bits_per_symbol: int, n_streams: int, is_interleaved: bool) -> Permutation:
    """The place in an OFDM symbol of each of its coded bits."""
    count = DATA_CARRIERS * bits_per_symbol
    half = max(bits_per_symbol // 2, 1)
    # The parser deals them to the streams, an axis of a constellation's point at a time.
    axes, within = np.divmod(np.arange(count * n_streams), half)
    streams = axes % n_streams
    k = axes // n_streams * half + within
    if is_interleaved:
        j = interleaver(bits_per_symbol, DATA_CARRIERS, _INTERLEAVER_COLUMNS)[k]
        k = (j - _ROTATION_CARRIERS * bits_per_symbol * streams) % count
    return (streams * count + k).astype(np.int32)
