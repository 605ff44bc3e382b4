"""How a frame's body becomes the bits of its payload symbols. The header names the format."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Indices, Mask
from sdrtool.dsp.constellations import BITS_PER_SYMBOL, Scheme
from sdrtool.dsp.sequences import random_bytes, splitmix64
from sdrtool.errors import SdrtoolError
from sdrtool.fec.code import Code
from sdrtool.kernels.bits import Crcs, Permutation, crc32, permute, xor_rows
from sdrtool.kernels.ragged import Ragged

CRC_BYTES = 4
_CRC_RESIDUE = 0x2144DF1C  # This is the CRC-32 of any bytes that are followed by their own.
_SCRAMBLER_SEED = 2**64 - 1  # The seed of a test frame would scramble that frame to zeros.
_INTERLEAVER_SEED = 2


class Coding(NamedTuple):
    """What a format is told of some frames that share a code. The arrays have an item for each."""

    code: Code
    schemes: Indices
    ids: Indices
    seqs: Indices


class BitFormat:
    """Rows are frames. Channel bits are those that the constellation maps, in sent order."""

    name: str
    is_foreign: bool  # Its frames are datagrams, and how they are coded depends on the scheme.
    max_payload_bytes: int

    def check(self, code: Code, scheme: Scheme, payload_bytes: int = 0) -> None:
        """Refuse what the format can't express."""

    def coded_bits(self, body_bytes: Indices, code: Code, schemes: Indices) -> Indices:
        raise NotImplementedError

    def frame_bits(self, body_bytes: Indices, coding: Coding) -> Indices:
        """The same, unless the format's IDs have a say in it."""
        return self.coded_bits(body_bytes, coding.code, coding.schemes)

    def encode(self, bodies: Ragged, coding: Coding) -> Ragged:
        """The channel bits."""
        raise NotImplementedError

    def decode(self, received: Ragged, body_bytes: Indices, coding: Coding) -> tuple[Ragged, Mask]:
        """Each body followed by its CRC, and which pass, from bits that are soft if the code is."""
        raise NotImplementedError


class NativeFormat(BitFormat):
    """CRC, scrambler, code, and an interleaver over the whole frame. docs/frames.md states it."""

    name = "sdrtool"
    is_foreign = False
    max_payload_bytes = 65535

    def coded_bits(self, body_bytes: Indices, code: Code, schemes: Indices) -> Indices:
        return code.coded_bits(8 * (body_bytes + CRC_BYTES))

    def encode(self, bodies: Ragged, coding: Coding) -> Ragged:
        checked = with_crc32(bodies, _crcs_of_numbers(coding))
        _scramble(checked)
        coded = coding.code.encode(unpack_bits(checked))
        return permute(coded, _interleaver_for(coded.lengths), coded.lengths)

    def decode(self, received: Ragged, body_bytes: Indices, coding: Coding) -> tuple[Ragged, Mask]:
        code = coding.code
        data_bits = 8 * (body_bytes + CRC_BYTES)
        coded_bits = code.coded_bits(data_bits)
        order = _interleaver_for(coded_bits)
        in_order = permute(code.condense(received), order, coded_bits, inverse=True)
        checked = pack_bits(code.decode(in_order, data_bits))
        _scramble(checked)
        return checked, ends_in_crc32(checked, _crcs_of_numbers(coding))


class BareSymbols(NativeFormat):
    """The user's own symbols. The header's length counts them, and they stand for no bits."""

    name = "bare-symbol"

    def coded_bits(self, body_bytes: Indices, code: Code, schemes: Indices) -> Indices:
        return body_bytes * BITS_PER_SYMBOL[schemes]

    def decode(self, received: Ragged, body_bytes: Indices, coding: Coding) -> tuple[Ragged, Mask]:
        raise SdrtoolError(
            "these frames hold bare symbols, not bytes: give the receiver --bare, as its sender had"
        )


class NodeFormat(NativeFormat):
    """The frames of `node`, which docs/node.md states.

    The header's sequence number differs each time that a frame is sent. The CRC leaves it out, so
    that all the copies have the same bits and can be combined.
    """

    name = "node"

    def encode(self, bodies: Ragged, coding: Coding) -> Ragged:
        return super().encode(bodies, coding._replace(seqs=0 * coding.seqs))

    def decode(self, received: Ragged, body_bytes: Indices, coding: Coding) -> tuple[Ragged, Mask]:
        return super().decode(received, body_bytes, coding._replace(seqs=0 * coding.seqs))


def with_crc32(bodies: Ragged, start: Crcs | None = None) -> Ragged:
    """Each body, followed by its CRC-32 with the low byte first."""
    crcs = crc32(bodies, start).view(np.uint8).reshape(-1, CRC_BYTES)
    return Ragged.join(bodies, Ragged.of_rows(crcs))


def ends_in_crc32(rows: Ragged, start: Crcs | None = None) -> Mask:
    return crc32(rows, start) == _CRC_RESIDUE


def unpack_bits(rows: Ragged, lowest_first: bool = False) -> Ragged:
    """Rows of bytes as rows of bits."""
    bits = np.unpackbits(rows.flat(), bitorder="little" if lowest_first else "big")
    return Ragged.of_flat(bits, 8 * rows.lengths)


def pack_bits(rows: Ragged, lowest_first: bool = False) -> Ragged:
    """The reverse, for rows that are whole bytes long."""
    packed = np.packbits(rows.flat(), bitorder="little" if lowest_first else "big")
    return Ragged.of_flat(packed, rows.lengths // 8)


@lru_cache(maxsize=8)
def interleaver(length: int) -> Permutation:
    """The coded bit that is sent in each place. Being random, it lines up with no carrier layout.

    That of fewer bits, n, is this one without its entries from n up.
    """
    return np.argsort(splitmix64(_INTERLEAVER_SEED, length)).astype(np.int32)


def _interleaver_for(lengths: Indices) -> Permutation:
    return interleaver(_table_size(lengths))


def _scramble(rows: Ragged) -> None:
    xor_rows(rows, _keystream(_table_size(rows.lengths)))


@lru_cache(maxsize=8)
def _keystream(length: int) -> Ragged:
    return Ragged.single(random_bytes(_SCRAMBLER_SEED, length))


def _table_size(lengths: Indices) -> int:
    """The longest, rounded up to two binary digits, so that few tables serve all the batches."""
    longest = int(lengths.max())
    step = 1 << max(longest.bit_length() - 2, 0)
    return -(-longest // step) * step


def _crcs_of_numbers(coding: Coding) -> Crcs:
    """The CRC covers the ID and the sequence number, though the payload does not carry them."""
    numbers: Array = np.empty((coding.ids.size, 2), "<u4")
    numbers[:, 0] = coding.ids
    numbers[:, 1] = coding.seqs
    return crc32(Ragged.of_rows(numbers.view(np.uint8)))
